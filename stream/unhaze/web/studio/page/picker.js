// The folder picker. A page cannot learn a path from the system's own dialog, so this asks the server.

import { ask, byId, counted, icon } from "./helpers.js";
import { withText } from "./text.js";

const [dialog, path, folders, note, choose] = ["picker", "path", "folders", "picker-note", "choose"].map(byId);
const [nameForm, newName] = ["name-form", "new-name"].map(byId);

let here = null;
let purpose = null;
let visits = 0;

/** `accept` gets the path. If it throws, the picker stays open and shows why. */
export async function pickFolder(wanted) {
  purpose = wanted;
  byId("picker-title").textContent = wanted.title;
  choose.textContent = wanted.button;
  byId("new-folder").hidden = Boolean(wanted.isSource);
  nameForm.hidden = true;
  dialog.showModal();
  await visit(wanted.from, true);
  if (!here) await visit(null);
}

function say(text, isProblem = false) {
  note.textContent = text;
  note.classList.toggle("problem", isProblem);
}

function entry({ name, path: target }, kind) {
  const button = document.createElement("button");
  button.append(icon(kind), withText("bdi", name));
  button.ariaCurrent = target === here.path;
  button.addEventListener("click", () => visit(target));
  return button;
}

async function visit(target, orAbove = false) {
  const number = ++visits;
  const found = await ask("browse", { path: target, or_above: orAbove }).catch((error) => error);
  if (number !== visits) return;
  if (found instanceof Error) return say(found.message, true);
  here = found;
  nameForm.hidden = true;
  path.value = here.path;
  path.scrollLeft = path.scrollWidth;
  byId("go-up").disabled = !here.parent;
  folders.replaceChildren(...here.folders.map((place) => entry(place, "folder")));
  folders.scrollTop = 0;
  byId("starts").replaceChildren(
    withText("h3", "Cards and drives"),
    ...here.drives.map((place) => entry(place, "drive")),
    withText("h3", "Your folders"),
    ...here.usual.map((place) => entry(place, "folder")),
  );
  const direct = here.files ? `${counted(here.files, "file")} to restore here. ` : "";
  say(purpose.isSource ? direct + (here.folders.length ? "Folders inside are opened too." : "") : "");
  (here.files || !here.folders.length ? choose : folders.firstElementChild).focus();
}

byId("go-up").addEventListener("click", () => visit(here.parent));

byId("path-form").addEventListener("submit", (event) => {
  event.preventDefault();
  visit(path.value);
});

const makeFolder = async () => visit((await ask("new-folder", { path: here.path, name: newName.value })).path);

byId("new-folder").addEventListener("click", () => {
  nameForm.hidden = false;
  newName.value = "";
  newName.focus();
  say(`It will be made in ${here.path}`);
});

nameForm.addEventListener("submit", (event) => {
  event.preventDefault();
  makeFolder().catch((error) => say(error.message, true));
});

nameForm.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  event.preventDefault();
  nameForm.hidden = true;
  say("");
  byId("new-folder").focus();
});

folders.addEventListener("keydown", (event) => {
  const step = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  if (!step) return;
  event.preventDefault();
  event.target[step]?.focus();
});

choose.addEventListener("click", async () => {
  choose.disabled = true;
  if (purpose.isSource) say("Looking for clips and photos…");
  try {
    if (!nameForm.hidden && newName.value.trim()) await makeFolder();
    // A field drops the line breaks that a folder's name may hold.
    await purpose.accept(path.value === here?.path.replace(/[\r\n]/g, "") ? here.path : path.value);
  } catch (error) {
    say(error.message, true);
    return;
  } finally {
    choose.disabled = false;
  }
  dialog.close();
  purpose.after?.();
});
