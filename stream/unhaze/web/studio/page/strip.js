// The reel's strip along the bottom: opening, reordering and removing its parts.

import { onEdit } from "./edits.js";
import { byId, counted, fromTemplate, question, tenths, within } from "./helpers.js";
import { cropOf, movePart, onReel, parts, removeParts, secondsOf } from "./reel.js";
import { setText, tell } from "./text.js";
import { release, want } from "./thumbnails.js";
import { onFrame, view } from "./viewer.js";

const SLOP_PIXELS = 6;
const EDGE_PIXELS = 40;
const SCROLL_PIXELS = 12;
// A thumbnail waits until a slider has come to rest.
const REDRAW_MS = 400;

const [section, list] = ["reel", "parts"].map(byId);
const cards = new Map();

let drag = null;
let wasDragged = false;
let current = null;
let redrawTimer = null;

export const addressOf = (part) => `#${part.clip.id}/${part.id}`;
const partAt = (element) => parts.find((part) => cards.get(part).contains(element));
const faceOf = (part) => cards.get(part).querySelector("button");

export function focusReel() {
  if (parts.length) faceOf(view.part ?? parts[0]).focus();
}

function draw(part) {
  const card = cards.get(part);
  const body = part.clip && { item: part.clip.id, settings: part.clip.edit.settings, time: part.edit.start ?? 0 };
  if (!body || card.drawn === JSON.stringify(body)) return;
  card.drawn = JSON.stringify(body);
  want(card.querySelector("canvas"), body, ({ failure }) => failure && (card.drawn = null));
}

function showCard(part, index) {
  const [card, crop] = [cards.get(part), cropOf(part)];
  const length = tenths(secondsOf(part));
  card.classList.toggle("missing", !part.clip);
  card.style.setProperty("--aspect", crop?.aspect ?? 16 / 9);
  card.style.setProperty("--position", `${100 * (crop?.position ?? 0.5)}%`);
  setText(card.querySelector("bdi"), part.name);
  setText(card.querySelector("small"), part.clip ? length : "Missing");
  faceOf(part).ariaLabel = `Part ${index + 1}: ${part.name}, ${part.clip ? length : "missing"}`;
  faceOf(part).title = part.clip ? `${part.name}\nDrag to reorder` : `${part.name} is not in the opened folder. Was its card taken out?`;
  card.querySelector(".remove").ariaLabel = `Remove part ${index + 1}`;
}

function showFacts() {
  parts.forEach(showCard);
  const missing = parts.filter(({ clip }) => !clip).length;
  setText(byId("reel-length"), tenths(parts.reduce((sum, part) => sum + secondsOf(part), 0)));
  setText(byId("reel-facts"), counted(parts.length, "part") + (missing ? `, ${missing} missing` : ""));
  byId("reel-facts").classList.toggle("problem", missing > 0);
  byId("play-reel").disabled = byId("export-reel").disabled = missing === parts.length;
}

function layOut() {
  const [focused, isLonger] = [document.activeElement, cards.size > 0 && parts.length > cards.size];
  for (const [part, card] of cards) {
    if (parts.includes(part)) continue;
    release(card.querySelector("canvas"));
    card.remove();
    cards.delete(part);
  }
  parts.forEach((part, index) => {
    if (!cards.has(part)) cards.set(part, fromTemplate("part"));
    if (list.children[index] !== cards.get(part)) list.insertBefore(cards.get(part), list.children[index] ?? null);
  });
  section.hidden = !parts.length;
  if (isLonger) list.scrollLeft = list.scrollWidth;
  if (list.contains(focused)) focused.focus();
  showFacts();
  parts.forEach(draw);
}

export function showOpenPart() {
  if (view.part === current) return;
  cards.get(current)?.removeAttribute("aria-current");
  current = view.part;
  cards.get(current)?.setAttribute("aria-current", "true");
  cards.get(current)?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

async function remove(part) {
  const [index, hadFocus] = [parts.indexOf(part), list.contains(document.activeElement)];
  await removeParts([part]);
  if (hadFocus && parts.length) faceOf(parts[Math.min(index, parts.length - 1)]).focus();
}

/** The dragged card follows the pointer, and the others make room for it. */
function showDrag() {
  if (!drag) return;
  const { left, right } = list.getBoundingClientRect();
  list.scrollLeft += SCROLL_PIXELS * ((drag.x > right - EDGE_PIXELS) - (drag.x < left + EDGE_PIXELS));
  const from = parts.indexOf(drag.part);
  const moved = within(drag.x + list.scrollLeft - drag.from, -from * drag.pitch, (parts.length - 1 - from) * drag.pitch);
  drag.by = Math.round(moved / drag.pitch);
  parts.forEach((part, index) => {
    const givesWay = (index > from && index <= from + drag.by) || (index < from && index >= from + drag.by);
    cards.get(part).style.translate = `${index === from ? moved : givesWay ? -Math.sign(drag.by) * drag.pitch : 0}px`;
  });
  requestAnimationFrame(showDrag);
}

list.addEventListener("pointerdown", (event) => {
  const part = partAt(event.target);
  wasDragged = false;
  // Anywhere but on the grip, a finger scrolls the strip.
  if (!part || event.button || parts.length < 2 || event.target.closest(".remove")) return;
  if (event.pointerType === "touch" && !event.target.closest(".grip")) return;
  const pitch = list.children[1].offsetLeft - list.children[0].offsetLeft;
  drag = { part, pitch, from: event.clientX + list.scrollLeft, x: event.clientX, by: 0 };
});
addEventListener("pointermove", (event) => {
  if (!drag) return;
  drag.x = event.clientX;
  if (wasDragged || Math.abs(drag.x + list.scrollLeft - drag.from) < SLOP_PIXELS) return;
  wasDragged = true;
  cards.get(drag.part)?.classList.add("dragged");
  showDrag();
});
for (const type of ["pointerup", "pointercancel"]) {
  addEventListener(type, async ({ clientX }) => {
    if (!drag) return;
    if (wasDragged && type === "pointerup") {
      drag.x = clientX;
      showDrag();
    }
    const { part, by } = drag;
    drag = null;
    if (by && type === "pointerup") await movePart(part, by);
    for (const card of cards.values()) {
      card.classList.remove("dragged");
      card.style.translate = "";
    }
  });
}

list.addEventListener("click", (event) => {
  const part = partAt(event.target);
  if (!part || (wasDragged && event.detail)) return;
  if (event.target.closest(".remove")) remove(part);
  else if (part.clip) location.hash = addressOf(part);
  else tell(`${part.name} is not in the opened folder. Put its card back, or open the folder that holds it.`);
});

list.addEventListener("keydown", (event) => {
  const part = partAt(event.target);
  const index = parts.indexOf(part);
  const by = { ArrowLeft: -1, ArrowRight: 1, Home: -index, End: parts.length - 1 - index }[event.key];
  if (event.key === "Delete" || event.key === "Backspace") remove(part);
  else if (by === undefined || event.altKey || event.metaKey) return;
  else if (event.shiftKey) movePart(part, by);
  else faceOf(parts[within(index + by, 0, parts.length - 1)]).focus();
  event.preventDefault();
});

byId("clear-reel").addEventListener("click", async () => {
  const text = `This removes ${counted(parts.length, "part")} from the reel. Your clips and their edits stay as they are.`;
  if (await question("Clear the reel?", text, { "": "Keep it", clear: "Clear" })) removeParts(parts);
});

onReel(layOut);
onFrame(showOpenPart);
onEdit(() => {
  // While the reel is being adopted, a new part has no card yet.
  if (!parts.length || !parts.every((part) => cards.has(part))) return;
  showFacts();
  clearTimeout(redrawTimer);
  redrawTimer = setTimeout(() => parts.forEach(draw), REDRAW_MS);
});
