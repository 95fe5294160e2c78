// Bypass, snapshot, record, and copy the command.

import { post } from "./server.js";
import { currentCommand } from "./settings.js";
import { clock, complain, setText, tell } from "./text.js";

const [bypass, bypassed, snapshot, record, copy] = ["bypass", "bypassed", "snapshot", "record", "copy"].map(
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
  record.classList.toggle("recording", recording !== null);
  setText(record.querySelector("span"), recording ? `Stop ${clock(recording.seconds)}` : isSaving ? "Saving…" : "Record");
}

export function forgetActions() {
  bypass.disabled = true;
  status = null;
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
