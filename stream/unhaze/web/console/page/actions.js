// Bypass, hold, snapshot, record, and copy the command.

import { post } from "./server.js";
import { currentCommand } from "./settings.js";
import { clock, complain, setText, tell } from "./text.js";

const [bypass, bypassed, hold, snapshot, record, copy] = ["bypass", "bypassed", "hold", "snapshot", "record", "copy"].map(
  (id) => document.getElementById(id),
);

let status;
let isSwitching = false;

export function showActions(newStatus) {
  // The socket and the answer to a request can overtake each other.
  if (newStatus.serial < status?.serial) return;
  status = newStatus;
  const { recording, is_saving: isSaving } = status;
  const isUntouched = status.bypass || status.engine_failed;
  bypass.disabled = false;
  bypass.setAttribute("aria-pressed", status.bypass);
  document.body.classList.toggle("bypass", isUntouched);
  bypassed.hidden = !isUntouched;
  setText(bypassed.querySelector("b"), status.bypass ? "Bypass" : "Not restored");
  showHold();
  record.classList.toggle("recording", recording !== null);
  setText(record.querySelector("span"), recording ? `Stop ${clock(recording.seconds)}` : isSaving ? "Saving…" : "Record");
}

/** It stays pressable with another method, since a finger cannot read a tooltip and the server says why. */
function showHold() {
  const canHold = status.settings.method === "auto";
  hold.setAttribute("aria-pressed", status.locked);
  hold.setAttribute("aria-disabled", !canHold);
  setText(hold.querySelector("span"), status.locked ? "Held" : "Hold");
  if (!canHold) hold.title = "Only auto can hold its correction";
  else hold.title = status.locked ? "Let the correction follow the scene again (H)" : "Keep the present correction, whatever comes into view (H)";
}

export function forgetActions() {
  bypass.disabled = true;
  status = null;
}

function onClick(button, action) {
  button.addEventListener("click", () => action().catch(complain));
}

onClick(bypass, () => post("bypass"));

onClick(hold, async () => {
  // Not a switch-over, so that two viewers who press at once do not undo each other.
  const answer = await (await post("lock", { on: !status.locked })).json();
  showActions(answer);
  tell(answer.locked ? "The correction is held on every output" : "The correction follows the scene again");
});

onClick(snapshot, async () => {
  const response = await post("snapshot");
  const [, download] = response.headers.get("Content-Disposition").match(/filename="(.+)"/);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  const failure = response.headers.get("Unhaze-Failure");
  if (failure) throw new Error(`The snapshot is only in your downloads, without the untouched one. ${decodeURIComponent(failure)}`);
  tell("Snapshot downloaded, and saved with the untouched one on the computer that runs unhaze", download);
});

onClick(record, async () => {
  const starting = status.recording === null;
  // A press while the last one is under way is impatience. A slow disk must not block a new start.
  if (isSwitching && !status.is_saving) return;
  isSwitching = true;
  try {
    const answer = await (await post(starting ? "record/start" : "record/stop")).json();
    showActions(answer.status);
    tell(starting ? "Recording on the computer that runs unhaze" : "Recording saved", answer.file);
  } finally {
    isSwitching = false;
  }
});

onClick(copy, async () => {
  const command = await currentCommand();
  const reference = command.includes("--lock") ? ", and an untouched snapshot of the held scene after --lock" : "";
  const shown = tell(`Copied. Put your file or folder in place of INPUT${reference}.`, command);
  try {
    await navigator.clipboard.writeText(command);
  } catch {
    // Browsers keep the clipboard interface from plain HTTP pages on other machines.
    getSelection().selectAllChildren(shown);
    if (document.execCommand("copy")) getSelection().removeAllRanges();
    else getSelection().selectAllChildren(tell("Copy this command:", command));
  }
});
