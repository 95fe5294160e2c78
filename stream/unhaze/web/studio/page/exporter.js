// The export dialog.

import { isTrimmed, usesAuto } from "./edits.js";
import { describe } from "./gallery.js";
import { ask, byId, sentence } from "./helpers.js";
import { pickFolder } from "./picker.js";
import { addToQueue, showQueue } from "./queue.js";
import { onStatus, refreshStatus } from "./status.js";
import { setText } from "./text.js";

const [dialog, megabytes, destination, note, start] = [
  "exporter",
  "megabytes",
  "destination",
  "export-note",
  "start-export",
].map(byId);

let chosen = [];

function showLutChoice(items) {
  const lut = dialog.querySelector("[value=lut]");
  const other = items.find((item) => !usesAuto(item));
  lut.disabled = Boolean(other);
  if (lut.disabled && lut.checked) dialog.querySelector("[value=full]").checked = true;
  const usual = "No picture, only its correction, to load in Resolve, Premiere, CapCut or OBS.";
  setText(byId("lut-note"), other ? `Only auto can be written as a LUT, and ${other.name} uses another method.` : usual);
}

export function offerExport(items) {
  if (!items.length) return;
  chosen = items;
  const [first] = items;
  const what = items.length > 1 ? describe(items) : isTrimmed(first) ? `the marked part of ${first.name}` : first.name;
  setText(byId("export-title"), `Export ${what}`);
  setText(note, "");
  showLutChoice(items);
  dialog.showModal();
}

async function queue() {
  const preset = dialog.querySelector("[name=preset]:checked").value;
  if (preset === "limit" && !megabytes.reportValidity()) return;
  const items = chosen.map((item) => item.id);
  if (!(await addToQueue("export", { items, preset, megabytes: megabytes.valueAsNumber }))) return;
  dialog.close();
  await refreshStatus();
  showQueue(true);
}

start.addEventListener("click", async () => {
  start.disabled = true;
  await queue().catch((error) => setText(note, sentence(error.message)));
  start.disabled = false;
});

dialog.addEventListener("keydown", ({ key, target }) => key === "Enter" && target.matches("input") && start.click());
megabytes.addEventListener("input", () => (dialog.querySelector("[value=limit]").checked = true));

byId("change-destination").addEventListener("click", () =>
  pickFolder({
    title: "Where should exports go?",
    button: "Save here",
    from: destination.textContent,
    async accept(path) {
      setText(destination, (await ask("destination", { path })).destination);
      setText(note, "");
    },
  }),
);

onStatus((status) => {
  setText(destination, status.destination);
  byId("change-destination").hidden = !status.may_browse;
});
