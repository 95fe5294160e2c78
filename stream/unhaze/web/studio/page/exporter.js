// The export dialog.

import { allSaved, isTrimmed } from "./edits.js";
import { describe } from "./gallery.js";
import { ask, byId, counted, question, sentence } from "./parts.js";
import { pickFolder } from "./picker.js";
import { showQueue } from "./queue.js";
import { onStatus, refreshStatus } from "./status.js";
import { setText } from "./text.js";

const MOST_NAMES_LISTED = 5;

const [dialog, megabytes, destination, note, start] = [
  "exporter",
  "megabytes",
  "destination",
  "export-note",
  "start-export",
].map(byId);

let chosen = [];

export function offerExport(items) {
  if (!items.length) return;
  chosen = items;
  const [first] = items;
  const what = items.length > 1 ? describe(items) : isTrimmed(first) ? `the marked part of ${first.name}` : first.name;
  setText(byId("export-title"), `Export ${what}`);
  setText(note, "");
  dialog.showModal();
}

async function queue(existing) {
  const preset = dialog.querySelector("[name=preset]:checked").value;
  if (preset === "limit" && !megabytes.reportValidity()) return;
  await allSaved();
  const items = chosen.map((item) => item.id);
  const { existing: names } = await ask("export", { items, preset, megabytes: megabytes.valueAsNumber, existing });
  if (names.length) {
    const answer = await askAbout(names);
    return answer && queue(answer);
  }
  dialog.close();
  await refreshStatus();
  showQueue(true);
}

function askAbout(names) {
  const more = names.length - MOST_NAMES_LISTED;
  const lines = [...names.slice(0, MOST_NAMES_LISTED), ...(more > 0 ? [`and ${more} more`] : [])];
  const title = names.length > 1 ? `${counted(names.length, "file")} are there already` : "That file is there already";
  const skip = names.length < chosen.length && { skip: "Export the rest" };
  return question(title, lines.join("\n"), { keep: "Keep both", ...skip, replace: "Replace", "": "Cancel" });
}

start.addEventListener("click", async () => {
  start.disabled = true;
  await queue("ask").catch((error) => setText(note, sentence(error.message)));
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
