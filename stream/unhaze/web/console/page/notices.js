// What the page tells its user: the state of the signal, and standing problems.

import { setText, withText } from "./text.js";

const STATES = {
  live: ["Live", "", ""],
  waiting: ["Waiting", "Waiting for the source", "The picture appears as soon as it starts to send."],
  lost: ["No signal", "Signal lost", "The picture is frozen. It returns when the source does."],
  stalled: ["Stalled", "Picture stalled", "The source is live, but its pictures are not reaching this page."],
  offline: ["Offline", "Server lost", "unhaze has stopped, or the network is down. Reconnecting…"],
  expired: ["Offline", "This link has expired", "unhaze was restarted. Open the link that it printed."],
  full: ["Offline", "Too many viewers", "This page connects as soon as another one closes."],
};

export function showState(state) {
  const [short, title, advice] = STATES[state];
  document.body.dataset.state = state;
  document.title = state === "live" ? "unhaze" : `${title} · unhaze`;
  setText(document.getElementById("signal"), short);
  setText(document.querySelector("#outage h2"), title);
  setText(document.querySelector("#outage p"), advice);
}

export function showProblems(problems) {
  const list = document.getElementById("problems");
  if (list.textContent === problems.join("")) return;
  list.replaceChildren(...problems.map((problem) => withText("li", problem)));
}
