// One tile of the gallery. It holds a picture only while it is on or near the screen.

import { isAdjusted, isTrimmed, onEdit } from "./edits.js";
import { byId, fromTemplate, sentence } from "./helpers.js";
import { clock, setText } from "./text.js";
import { release, want } from "./thumbnails.js";

const RETRY_MS = 2000;

const itemOf = new WeakMap();
const near = new Set();
const outdated = new Set();

const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      const item = itemOf.get(target);
      if (isIntersecting) {
        near.add(item);
        draw(item);
      } else if (near.delete(item)) {
        release(target.querySelector("canvas"));
        target.classList.remove("drawn");
      }
    }
  },
  { root: byId("gallery"), rootMargin: "200px 0px" },
);

export const itemAt = (element) => itemOf.get(element.closest(".tile"));

export function makeTile(item) {
  const tile = fromTemplate("tile");
  item.tile = tile;
  itemOf.set(tile, item);
  tile.querySelector("bdi").textContent = item.name;
  tile.querySelector("button").tabIndex = -1;
  tile.querySelector("input").ariaLabel = `Select ${item.name}`;
  showMarks(item);
  showPresence(item);
  watcher.observe(tile);
  return tile;
}

export function dropTile(item) {
  watcher.unobserve(item.tile);
  if (near.delete(item)) release(item.tile.querySelector("canvas"));
}

export function showMarks(item) {
  const { tile, damage } = item;
  const edited = isAdjusted(item) ? "Edited" : isTrimmed(item) ? "Trimmed" : item.edit.crop ? "Cropped" : "";
  setText(tile.querySelector(".marks"), item.is_exported ? "Exported" : edited);
  const isCutOff = damage.every((line) => line.startsWith("cut off at"));
  setText(tile.querySelector(".flaw"), !damage.length ? "" : isCutOff ? "Cut off" : "Damaged");
  tile.querySelector("button").title = [item.name, ...damage.map(sentence)].join("\n");
}

/** A missing file can still be given settings, but a broken one cannot. */
function showFailure(item, failure, isMissing) {
  item.isBroken = Boolean(failure) && !isMissing;
  item.tile.classList.toggle("broken", item.isBroken);
  item.tile.classList.toggle("missing", isMissing);
  setText(item.tile.querySelector(".why"), isMissing ? "Was its card taken out?" : sentence(failure));
}

/** After the file has gone or returned. */
export function showPresence(item) {
  showFailure(item, "", item.is_gone);
  if (near.has(item)) draw(item);
}

function draw(item) {
  if (item.is_gone) return;
  const { tile, edit } = item;
  const canvas = tile.querySelector("canvas");
  want(canvas, { item: item.id, settings: edit.settings, time: edit.start ?? 0 }, ({ failure = "", isMissing = false, length }) => {
    showFailure(item, failure, isMissing || item.is_gone);
    // It may be back before the server has missed it.
    if (isMissing) return setTimeout(() => near.has(item) && draw(item), RETRY_MS);
    tile.classList.toggle("drawn", !failure);
    const kept = (edit.end ?? length) - (edit.start ?? 0);
    tile.querySelector(".length").textContent = length ? clock(Math.max(1, Math.round(kept))) : "";
    canvas.classList.toggle("tall", canvas.height > canvas.width);
  });
}

onEdit((item) => {
  if (!item.tile) return;
  // Until the server says whether this edit is the exported one.
  item.is_exported = false;
  showMarks(item);
  outdated.add(item);
  if (document.body.dataset.screen === "gallery") redrawEdited();
});

export function redrawEdited() {
  for (const item of outdated) if (near.has(item)) draw(item);
  outdated.clear();
}
