// One tile of the gallery. It holds a picture only while it is on or near the screen.

import { isAdjusted, isTrimmed, onEdit } from "./edits.js";
import { byId, fromTemplate, sentence } from "./parts.js";
import { clock } from "./text.js";
import { release, want } from "./thumbnails.js";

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
  Object.assign(tile.querySelector("button"), { title: item.name, tabIndex: -1 });
  tile.querySelector("input").ariaLabel = `Select ${item.name}`;
  showMarks(item);
  watcher.observe(tile);
  return tile;
}

export function forgetTiles() {
  watcher.disconnect();
  for (const { tile } of near) release(tile.querySelector("canvas"));
  near.clear();
}

export function showMarks(item) {
  const edited = isAdjusted(item) ? "Edited" : isTrimmed(item) ? "Trimmed" : "";
  item.tile.querySelector(".marks").textContent = item.isExported ? "Exported" : edited;
}

function draw(item) {
  const { tile, edit } = item;
  const canvas = tile.querySelector("canvas");
  want(canvas, { item: item.id, settings: edit.settings, time: edit.start ?? 0 }, ({ failure, length }) => {
    item.isBroken = Boolean(failure);
    tile.classList.toggle("broken", item.isBroken);
    tile.classList.toggle("drawn", !failure);
    tile.querySelector(".why").textContent = sentence(failure ?? "");
    const kept = (edit.end ?? length) - (edit.start ?? 0);
    tile.querySelector(".length").textContent = length ? clock(Math.max(1, Math.round(kept))) : "";
    canvas.classList.toggle("tall", canvas.height > canvas.width);
  });
}

onEdit((item) => {
  item.isExported = false;
  showMarks(item);
  outdated.add(item);
  if (document.body.dataset.screen === "gallery") redrawEdited();
});

export function redrawEdited() {
  for (const item of outdated) if (near.has(item)) draw(item);
  outdated.clear();
}
