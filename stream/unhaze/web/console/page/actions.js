// Bypass, snapshot, record, and copy the command.

import { post } from "./server.js";
import { currentCommand } from "./settings.js";
import { clock, complain, setText, tell } from "./text.js";

const [bypass, snapshot, record, copy] = ["bypass", "snapshot", "record", "copy"].map(
  (id) => document.getElementById(id),
);

let status;

export function showActions(newStatus) {
  status = newStatus;
  const { recording } = status;
  bypass.disabled = false;
  bypass.setAttribute("aria-pressed", status.bypass);
  document.body.classList.toggle("bypass", status.bypass);
  document.getElementById("bypassed").hidden = !status.bypass;
  record.classList.toggle("recording", recording !== null);
  setText(record.querySelector("span"), recording ? `Stop ${clock(recording.seconds)}` : "Record");
}

export function forgetActions() {
  bypass.disabled = true;
}

function onClick(button, action) {
  button.addEventListener("click", () => action().catch(complain));
}

onClick(bypass, () => post("bypass"));

onClick(snapshot, async () => {
  const response = await post("snapshot");
  const [, download] = response.headers.get("Content-Disposition").match(/filename="(.+)"/);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  tell("Snapshot sent to your downloads", download);
});

onClick(record, async () => {
  const starting = status.recording === null;
  const { file } = await (await post(starting ? "record/start" : "record/stop")).json();
  tell(starting ? "Recording on the computer that runs unhaze" : "Recording saved", file);
});

onClick(copy, async () => {
  const command = await currentCommand();
  const shown = tell("Copied. Put your file or folder in place of INPUT.", command);
  try {
    await navigator.clipboard.writeText(command);
  } catch {
    // Browsers keep the clipboard interface from plain HTTP pages on other machines.
    getSelection().selectAllChildren(shown);
    if (document.execCommand("copy")) getSelection().removeAllRanges();
    else getSelection().selectAllChildren(tell("Copy this command:", command));
  }
});
