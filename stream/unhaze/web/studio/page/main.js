// Moves between the screens. The address's fragment names the open file and part, so Back and Reload work.

import "./clicks.js";
import "./crop.js";
import { allSaved, commit, setStartingSettings, watchChanges } from "./edits.js";
import { offerExport, offerReel } from "./exporter.js";
import { beginCopying, endCopying, focusTile, items, selection, showGallery, showSelection, updateGallery } from "./gallery.js";
import "./keys.js";
import { showPanel } from "./panel.js";
import { ask, byId, counted, question } from "./helpers.js";
import { pickFolder } from "./picker.js";
import { pause, playOnceShown } from "./playback.js";
import { isPending, showQueue } from "./queue.js";
import { addParts, adoptReel, onReel, parts } from "./reel.js";
import { keepAsking, onStatus, refreshStatus, status } from "./status.js";
import { addressOf, showOpenPart } from "./strip.js";
import { complain, setText } from "./text.js";
import { redrawEdited } from "./tiles.js";
import { afterMarking, clearFilmstrip } from "./timeline.js";
import { onFollow, onFrame, openItem, showFileNotes, showRestoredAlone, subject, view } from "./viewer.js";

let opened = null;
let isOpening = false;
let isCatchingUp = false;
let shownAddress = null;

function showScreen() {
  if (!opened) return;
  commit();
  shownAddress = location.hash;
  const left = view.item;
  const [itemId, partId] = location.hash.slice(1).split("/");
  const item = items.find(({ id }) => id === itemId) ?? null;
  const part = (item && parts.find(({ id, clip }) => id === partId && clip === item)) ?? null;
  const screen = item ? "viewer" : opened.path ? "gallery" : "welcome";
  document.body.dataset.screen = screen;
  document.body.classList.toggle("in-reel", part !== null);
  showSelection();
  showQueue(false);
  clearFilmstrip();
  openItem(item, part);
  showOpened();
  if (!item) redrawEdited();
  if (screen === "welcome") byId("open-first").focus();
  else if (screen === "gallery") focusTile(items.includes(left) ? left : undefined);
  else if (!left && !byId("reel").contains(document.activeElement)) byId("stage").focus();
}

function followAddress() {
  if (location.hash !== shownAddress) showScreen();
}

function showOpened() {
  document.title = [view.item?.name ?? opened.title, "unhaze studio"].filter(Boolean).join(" · ");
  showPanel();
  showOpenPart();
}

function adopt(gallery) {
  if (gallery.opening <= opened?.opening) return;
  opened = gallery;
  setStartingSettings(gallery.starting_settings);
  showGallery(gallery);
  adoptReel(gallery.reel);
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
  adoptReel(fresh.reel);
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

/** The addresses to which Previous and Next go. */
function neighbours() {
  const all = view.part ? parts.filter(({ clip }) => clip) : items;
  const at = all.indexOf(subject());
  return [all[at - 1], all[at + 1]].map((each) => each && (view.part ? addressOf(each) : `#${each.id}`));
}

function playReel() {
  if (view.part && view.isPlaying) return pause();
  const first = parts.find(({ clip }) => clip);
  showRestoredAlone();
  playOnceShown(first);
  if (location.hash === addressOf(first)) showScreen();
  else location.hash = addressOf(first);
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
  const { item, part, frame } = view;
  const place = part ? `Part ${parts.indexOf(part) + 1} of ${parts.length} in the reel` : `${items.indexOf(item) + 1} of ${items.length}`;
  setText(byId("file-name"), item.name);
  setText(byId("file-facts"), [place, frame?.size.join(" × ")].filter(Boolean).join(" · "));
  [byId("previous").disabled, byId("next").disabled] = neighbours().map((address) => !address);
  byId("copy").disabled = items.length < 2 || !byId("failure").hidden;
}

onFrame(showPlace);

onFollow(() => {
  if (view.part.clip) {
    history.replaceState(null, "", addressOf(view.part));
    shownAddress = location.hash;
  }
  showOpened();
});

let reelAsPlayed = "";
onReel(() => {
  const earlier = reelAsPlayed;
  reelAsPlayed = parts.map(({ id, clip }) => `${id}/${clip?.id}`).join();
  if (!view.part || reelAsPlayed === earlier) return;
  pause();
  if (parts.includes(view.part)) showPlace();
  else location.replace(`#${view.item.id}`);
});

onStatus(({ opening, revision, may_browse: mayBrowse }) => {
  byId("open").disabled = byId("open-other").hidden = !mayBrowse;
  // Another tab has opened another folder.
  if (opening > opened?.opening && !isOpening) load("gallery").catch(complain);
  else if (revision > opened?.revision && !isOpening && !isCatchingUp) catchUp();
});

for (const id of ["open", "open-first", "open-other"]) byId(id).addEventListener("click", chooseFolder);
byId("back").addEventListener("click", () => (location.hash = ""));
byId("previous").addEventListener("click", () => location.replace(neighbours()[0]));
byId("next").addEventListener("click", () => location.replace(neighbours()[1]));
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
byId("add-part").addEventListener("click", () => afterMarking(() => addParts([view.item])));
byId("add-selected").addEventListener("click", () => {
  addParts(selection().filter((item) => item.is_clip));
  endCopying();
});
byId("open-clip").addEventListener("click", () => (location.hash = view.item.id));
byId("play-reel").addEventListener("click", playReel);
byId("export-reel").addEventListener("click", () => {
  pause();
  offerReel();
});
addEventListener("hashchange", followAddress);
// A busy browser delivers a key before the hashchange, and the key would act on the screen that was left.
addEventListener("keydown", followAddress, { capture: true });

load("gallery").catch(complain);
keepAsking();
