// What the page tells its user: the state of the signal, and standing problems.

import { dismisser, setText, withText } from "./text.js";

const STATES = {
  live: ["Live", "", ""],
  preparing: ["Starting", "Getting ready for this computer", "The first time, this can take a minute or two. The picture follows by itself."],
  waiting: ["Waiting", "Waiting for the source", "The picture appears as soon as it starts to send."],
  lost: ["No signal", "Signal lost", "The picture is frozen. It returns when the source does."],
  stalled: ["Stalled", "Picture stalled", "The source is live, but its pictures are not reaching this page."],
  offline: ["Offline", "Server lost", "unhaze has stopped, or the network is down. Reconnecting…"],
  expired: ["Offline", "This link has expired", "unhaze was restarted. Open the link that it printed."],
  stopped: ["Stopped", "This camera is not running", "The page of all cameras says why. This page connects as soon as it runs."],
  full: ["Offline", "Too many viewers", "This page connects as soon as another one closes."],
};

const rows = new Map();
// A service has each camera's console in a folder of its name.
const camera = document.getElementById("back") && location.pathname.split("/").at(-2);
if (camera) document.querySelector("h1").lastChild.textContent = camera;

export function showState(state) {
  const [short, title, advice] = STATES[state];
  document.body.dataset.state = state;
  document.title = [title, camera, "unhaze"].filter(Boolean).join(" · ");
  setText(document.getElementById("signal"), short);
  setText(document.querySelector("#outage h2"), title);
  setText(document.querySelector("#outage p"), advice);
}

/** One that was dismissed is shown again only after it has passed and returned. */
export function showProblems(problems) {
  for (const [problem, row] of rows) if (!problems.includes(problem) && rows.delete(problem)) row.remove();
  for (const problem of problems.filter((each) => !rows.has(each))) {
    const row = withText("li", problem);
    row.append(dismisser(() => (row.hidden = true)));
    rows.set(problem, document.getElementById("problems").appendChild(row));
  }
}
