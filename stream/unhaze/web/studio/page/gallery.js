// The gallery: its files, which of them are selected, and copying settings to those.

import { adoptEdit, commit, forgetHistory, propose, takeBack } from "./edits.js";
import { byId, counted, within } from "./helpers.js";
import { offer, setText, tell, withText } from "./text.js";
import { dropTile, itemAt, makeTile, showMarks, showPresence } from "./tiles.js";

const [gallery, tiles, copying] = ["gallery", "tiles", "copying"].map(byId);

export let items = [];
const selected = new Set();
let focused = null;
let lastSelected = null;
let copySource = null;

export const selection = () => items.filter((item) => selected.has(item) && !item.isBroken);
const selectable = () => items.filter((item) => item !== copySource && !item.isBroken);
const faceOf = (item) => item.tile.querySelector("button");

/** A folder that has just been opened. */
export function showGallery(opened) {
  forgetHistory();
  endCopying();
  layOut(opened.items);
  gallery.scrollTop = 0;
  setText(byId("folder-name"), opened.title);
  showNotes(opened.notes);
}

/** The same folder as it is now. Files that are still there keep their tiles, history and selection. */
export function updateGallery({ items: fresh, notes }) {
  const known = new Map(items.map((item) => [item.id, item]));
  for (const { edit, ...facts } of fresh.filter(({ id }) => known.has(id))) {
    const item = known.get(facts.id);
    const hasMoved = item.is_gone !== facts.is_gone;
    adoptEdit(item, edit);
    if (Object.entries(facts).every(([name, value]) => String(item[name]) === String(value))) continue;
    showMarks(Object.assign(item, facts));
    if (hasMoved) showPresence(item);
  }
  if (fresh.length !== items.length || fresh.some(({ id }, at) => id !== items[at].id)) {
    const hadFocus = tiles.contains(document.activeElement);
    layOut(fresh.map((item) => known.get(item.id) ?? item));
    if (hadFocus && focused) faceOf(focused).focus({ preventScroll: true });
  }
  showNotes(notes);
}

function showNotes(notes) {
  if (byId("notes").textContent !== notes.join("")) byId("notes").replaceChildren(...notes.map((note) => withText("li", note)));
}

function layOut(listed) {
  const staying = new Set(listed);
  const leaving = items.filter((item) => !staying.has(item));
  leaving.forEach(dropTile);
  items = listed;
  select(leaving, false);
  const sections = document.createDocumentFragment();
  for (const [folder, inside] of byFolder()) {
    const grid = Object.assign(document.createElement("div"), { className: "grid" });
    for (const item of inside) grid.append(item.tile ?? makeTile(item));
    if (folder) {
      const heading = withText("h2", folder);
      heading.append(withText("small", describe(inside)));
      sections.append(heading);
    }
    sections.append(grid);
  }
  tiles.replaceChildren(sections);
  byId("empty").hidden = items.length > 0;
  setText(byId("count"), describe(items));
  if (!staying.has(lastSelected)) lastSelected = null;
  if (!staying.has(focused)) focused = null;
  if (items.length) makeTabStop(focused ?? items[0]);
}

function byFolder() {
  const folders = new Map();
  for (const item of items) {
    if (!folders.has(item.folder)) folders.set(item.folder, []);
    folders.get(item.folder).push(item);
  }
  return folders;
}

export function describe(some) {
  const clips = some.filter((item) => item.is_clip).length;
  const photos = some.length - clips;
  return [clips && counted(clips, "clip"), photos && counted(photos, "photo")].filter(Boolean).join(" and ");
}

function makeTabStop(item) {
  if (focused) faceOf(focused).tabIndex = -1;
  focused = item;
  faceOf(item).tabIndex = 0;
}

export function focusTile(item = focused) {
  if (!item) return;
  makeTabStop(item);
  faceOf(item).focus();
}

function select(some, isOn) {
  for (const item of some) {
    const isSelected = isOn && item !== copySource && !item.isBroken;
    selected[isSelected ? "add" : "delete"](item);
    item.tile.querySelector("input").checked = isSelected;
  }
  showSelection();
}

export function showSelection() {
  const count = selected.size;
  const inGallery = document.body.dataset.screen === "gallery";
  gallery.classList.toggle("selecting", count > 0 || copySource !== null);
  setText(byId("select-all"), count ? "Select none" : "Select all");
  setText(byId("export").querySelector("span"), !inGallery ? "Export" : count ? `Export ${count}` : "Export all");
  byId("export").disabled = inGallery && (!items.length || copySource !== null);
  byId("add-selected").hidden = copySource !== null || !selection().some((item) => item.is_clip);
  byId("select-all").disabled = !items.length;
  setText(byId("copy-apply"), count ? `Apply to ${counted(count, "file")}` : "Apply");
  byId("copy-apply").disabled = !count;
}

export const selectAll = () => select(selectable(), true);

function toggle(item, withRange) {
  const ends = [item, (withRange && lastSelected) || item].map((each) => items.indexOf(each));
  select(items.slice(Math.min(...ends), Math.max(...ends) + 1), !selected.has(item));
  lastSelected = item;
}

export function beginCopying(item) {
  endCopying();
  copySource = item;
  item.tile.classList.add("source");
  copying.querySelector("bdi").textContent = item.name;
  copying.hidden = false;
  showSelection();
}

/** Also clears the selection. */
export function endCopying() {
  copySource?.tile.classList.remove("source");
  copySource = null;
  copying.hidden = true;
  select([...selected], false);
}

/** The tile that is nearest to straight above or below, whatever headings lie between. */
function neighbour(item, direction) {
  const from = item.tile.getBoundingClientRect();
  let best = null;
  for (let at = items.indexOf(item) + direction; items[at]; at += direction) {
    const { top, left } = items[at].tile.getBoundingClientRect();
    if (top === from.top) continue;
    if (best && top !== best.top) break;
    const distance = Math.abs(left - from.left);
    if (!best || distance < best.distance) best = { item: items[at], top, distance };
  }
  return best?.item ?? item;
}

const MOVES = {
  ArrowLeft: (item) => items[within(items.indexOf(item) - 1, 0, items.length - 1)],
  ArrowRight: (item) => items[within(items.indexOf(item) + 1, 0, items.length - 1)],
  ArrowUp: (item) => neighbour(item, -1),
  ArrowDown: (item) => neighbour(item, 1),
  Home: () => items[0],
  End: () => items.at(-1),
};

tiles.addEventListener("keydown", (event) => {
  const item = itemAt(event.target);
  if (event.altKey || event.metaKey) return;
  if (event.key === " ") toggle(item, event.shiftKey);
  else if (event.key in MOVES) focusTile(MOVES[event.key](item));
  else return;
  event.preventDefault();
});

tiles.addEventListener("click", (event) => {
  const item = itemAt(event.target);
  if (!item) return;
  focusTile(item);
  const isChoosing = copySource || event.shiftKey || event.ctrlKey || event.metaKey;
  if (isChoosing || event.target.type === "checkbox") toggle(item, event.shiftKey);
  else location.hash = item.id;
});

byId("select-all").addEventListener("click", () => (selected.size ? select([...selected], false) : selectAll()));
byId("copy-cancel").addEventListener("click", endCopying);
byId("copy-apply").addEventListener("click", () => {
  const chosen = selection();
  for (const item of chosen) propose(item, { settings: copySource.edit.settings });
  const step = commit();
  endCopying();
  focusTile();
  tell(`Settings copied to ${counted(chosen.length, "file")}`);
  if (step.size) offer("Undo", () => tell(takeBack(step) ? "The copying is undone" : "That was undone already"));
});
