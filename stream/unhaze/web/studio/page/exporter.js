// The export dialog.

import { isTrimmed, usesAuto } from "./edits.js";
import { describe } from "./gallery.js";
import { ask, byId, counted, sentence } from "./helpers.js";
import { pickFolder } from "./picker.js";
import { addToQueue, showQueue } from "./queue.js";
import { cropOf, parts } from "./reel.js";
import { onStatus, refreshStatus } from "./status.js";
import { setText } from "./text.js";

const [dialog, megabytes, destination, note, start] = [
  "exporter",
  "megabytes",
  "destination",
  "export-note",
  "start-export",
].map(byId);

// The files to export, or null for the reel.
let chosen = null;
// A reel is usually for posting, and files for keeping. Each remembers its own choice.
const presets = { files: "full", reel: "share" };

const kind = () => (chosen ? "files" : "reel");

function offer(items, what) {
  chosen = items;
  const lut = dialog.querySelector("[value=lut]");
  const other = items?.find((item) => !usesAuto(item));
  lut.disabled = Boolean(other);
  lut.closest("label").hidden = !items;
  if (other && presets.files === "lut") presets.files = "full";
  const usual = "No picture, only its correction, to load in Resolve, Premiere, CapCut or OBS.";
  setText(byId("lut-note"), other ? `Only auto can be written as a LUT, and ${other.name} uses another method.` : usual);
  dialog.querySelector(`[value=${presets[kind()]}]`).checked = true;
  setText(byId("export-title"), `Export ${what}`);
  setText(byId("each"), items?.length > 1 ? " each" : "");
  setText(note, "");
  dialog.showModal();
}

export function offerExport(items) {
  if (!items.length) return;
  const [first] = items;
  offer(items, items.length > 1 ? describe(items) : isTrimmed(first) ? `the marked part of ${first.name}` : first.name);
}

export function offerReel() {
  const facts = [counted(parts.length, "part"), byId("reel-length").textContent, cropOf(parts[0])?.shape];
  offer(null, `the reel (${facts.filter(Boolean).join(", ")})`);
}

async function queue() {
  const preset = dialog.querySelector("[name=preset]:checked").value;
  if (preset === "limit" && !megabytes.reportValidity()) return;
  presets[kind()] = preset;
  const body = { items: chosen?.map((item) => item.id), preset, megabytes: megabytes.valueAsNumber };
  if (!(await addToQueue(chosen ? "export" : "export-reel", body))) return;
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
