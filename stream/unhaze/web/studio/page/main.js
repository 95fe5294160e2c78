// Moves between the screens. The address's fragment names the open file, so Back and Reload work.

import "./clicks.js";
import { allSaved, commit, watchChanges } from "./edits.js";
import { offerExport } from "./exporter.js";
import { beginCopying, focusTile, items, selection, showGallery, showSelection, updateGallery } from "./gallery.js";
import "./keys.js";
import { showPanel } from "./panel.js";
import { ask, byId, counted, question } from "./helpers.js";
import { pickFolder } from "./picker.js";
import { pause } from "./playback.js";
import { isPending, showQueue } from "./queue.js";
import { keepAsking, onStatus, refreshStatus, status } from "./status.js";
import { complain, setText } from "./text.js";
import { redrawEdited } from "./tiles.js";
import { clearFilmstrip } from "./timeline.js";
import { onFrame, openItem, showFileNotes, view } from "./viewer.js";

let opened = null;
let isOpening = false;
let isCatchingUp = false;

function showScreen() {
  if (!opened) return;
  commit();
  const left = view.item;
  const item = items.find(({ id }) => `#${id}` === location.hash) ?? null;
  const screen = item ? "viewer" : opened.path ? "gallery" : "welcome";
  document.body.dataset.screen = screen;
  document.title = [item?.name ?? opened.title, "unhaze studio"].filter(Boolean).join(" · ");
  showSelection();
  showQueue(false);
  clearFilmstrip();
  openItem(item);
  showPanel();
  if (!item) redrawEdited();
  if (screen === "welcome") byId("open-first").focus();
  else if (screen === "gallery") focusTile(items.includes(left) ? left : undefined);
  else if (!left) byId("stage").focus();
}

function adopt(gallery) {
  if (gallery.opening <= opened?.opening) return;
  opened = gallery;
  showGallery(gallery);
  showScreen();
}

async function load(path, body) {
  isOpening = true;
  try {
    await allSaved();
    adopt(await ask(path, body));
  } finally {
    isOpening = false;
  }
}

/** Catches up with other tabs, the card and the exports. If that must wait, the next status asks again. */
async function catchUp() {
  const isCurrent = watchChanges();
  isCatchingUp = true;
  const fresh = await ask("gallery").catch(() => null);
  isCatchingUp = false;
  if (!fresh || fresh.opening !== opened?.opening || !isCurrent()) return;
  opened = fresh;
  updateGallery(fresh);
  const shown = view.item;
  if (shown && !items.includes(shown)) {
    const successor = items.find(({ name, folder }) => name === shown.name && folder === shown.folder);
    location.replace(`#${successor?.id ?? ""}`);
  } else if (shown) {
    showFileNotes();
    showPlace();
  }
}

function chooseFolder() {
  pickFolder({
    title: "Open a card or a folder",
    button: "Open this folder",
    from: opened.path,
    isSource: true,
    accept: (path) => load("open", { path }),
    after: () => focusTile(),
  });
}

function turn(by) {
  const item = items[items.indexOf(view.item) + by];
  if (item) location.replace(`#${item.id}`);
}

async function quit() {
  await Promise.all([allSaved(), refreshStatus()]);
  const unfinished = status.exports.filter(isPending).length;
  const text = `Quitting now cancels ${counted(unfinished, "export")}. Those that are done are kept.`;
  if (unfinished && !(await question("Still exporting", text, { "": "Keep going", quit: "Quit anyway" }))) return;
  const unstored = "Some edits could not be stored, and quitting loses them. If the disk is full, make room and wait a moment.";
  if (status.has_unstored && !(await question("Edits are not stored", unstored, { "": "Keep going", quit: "Quit anyway" }))) return;
  await ask("quit");
  opened = null;
  document.body.dataset.screen = "ended";
}

function showPlace() {
  const { item, frame } = view;
  const at = items.indexOf(item);
  setText(byId("file-name"), item.name);
  setText(byId("file-facts"), [`${at + 1} of ${items.length}`, frame?.size.join(" × ")].filter(Boolean).join(" · "));
  byId("previous").disabled = at === 0;
  byId("next").disabled = at === items.length - 1;
  byId("copy").disabled = items.length < 2 || !byId("failure").hidden;
}

onFrame(showPlace);

onStatus(({ opening, revision, may_browse: mayBrowse }) => {
  byId("open").disabled = byId("open-other").hidden = !mayBrowse;
  // Another tab has opened another folder.
  if (opening > opened?.opening && !isOpening) load("gallery").catch(complain);
  else if (revision > opened?.revision && !isOpening && !isCatchingUp) catchUp();
});

for (const id of ["open", "open-first", "open-other"]) byId(id).addEventListener("click", chooseFolder);
byId("back").addEventListener("click", () => (location.hash = ""));
byId("previous").addEventListener("click", () => turn(-1));
byId("next").addEventListener("click", () => turn(1));
byId("quit").addEventListener("click", () => quit().catch(complain));
byId("copy").addEventListener("click", () => {
  beginCopying(view.item);
  location.hash = "";
});
byId("export").addEventListener("click", () => {
  pause();
  const chosen = view.item ? [view.item] : selection();
  offerExport(chosen.length ? chosen : items);
});
addEventListener("hashchange", showScreen);

load("gallery").catch(complain);
keepAsking();
