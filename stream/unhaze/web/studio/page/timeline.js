// The timeline: its filmstrip, the playhead, and the marks between which a clip is exported.

import { change, commit, isTrimmed, onEdit, propose } from "./edits.js";
import { byId, within } from "./helpers.js";
import { INSTANT, pause, seek } from "./playback.js";
import { clock, setText } from "./text.js";
import { release, want } from "./thumbnails.js";
import { onFrame, pendingPictures, saveFrame, subject, view } from "./viewer.js";

const MOST_PICTURES = 40;

const [timeline, filmstrip, playhead] = ["timeline", "filmstrip", "playhead"].map(byId);

let stripOf = null;
// A mark is set from the server's answer, so that it lies exactly between two frames.
let marking = null;
let isDragging = false;
const afterMark = [];

function exactly(seconds) {
  const hundredths = Math.round(100 * seconds);
  return `${clock(Math.floor(hundredths / 100))}.${String(hundredths % 100).padStart(2, "0")}`;
}

// The strip is too slow to follow a slider, but a hold or another method changes all its pictures.
const correctionOf = ({ edit: { settings } }) => JSON.stringify([settings.method, settings.lock]);
let stripCorrection = null;
let stripRequest = null;

export function clearFilmstrip() {
  release(filmstrip);
  filmstrip.className = "";
  stripOf = stripRequest = marking = null;
  afterMark.length = 0;
}

function fillFilmstrip({ size: [width, height] }) {
  release(filmstrip);
  stripOf = view.item;
  stripCorrection = correctionOf(stripOf);
  const count = within(Math.round(filmstrip.clientWidth / ((filmstrip.clientHeight * width) / height)), 1, MOST_PICTURES);
  // The present picture stands in for them all, since a long clip's strip takes a moment.
  const cell = Math.round(filmstrip.clientWidth / count);
  Object.assign(filmstrip, { width: cell * count, height: filmstrip.clientHeight, className: "waiting" });
  for (let at = 0; at < count; at += 1) filmstrip.getContext("2d").drawImage(byId("after"), at * cell, 0, cell, filmstrip.height);
  stripRequest = { item: stripOf.id, settings: stripOf.edit.settings, parts: count };
}

function show() {
  const [item, { frame }] = [subject(), view];
  if (!frame?.length) return;
  const { start, end } = item.edit;
  const now = pendingPictures() && !view.isPlaying ? view.time : frame.time;
  const along = { now, start: start ?? 0, end: end ?? frame.length };
  for (const [name, time] of Object.entries(along)) {
    timeline.style.setProperty(`--${name}`, `${within((100 * time) / frame.length, 0, 100)}%`);
  }
  Object.assign(playhead, { ariaValueMax: frame.length, ariaValueNow: frame.time, ariaValueText: exactly(frame.time) });
  setText(byId("now"), exactly(frame.time));
  setText(byId("length"), exactly(frame.length));
  timeline.classList.toggle("trimmed", isTrimmed(item));
  byId("untrim").hidden = !isTrimmed(item);
  setText(byId("untrim").querySelector("span"), `Keeps ${exactly(Math.max(0, Math.min(along.end, frame.length) - along.start))}`);
}

/** A mark that passes the other one lifts it. */
function marksAt(which, frame) {
  const { start, end } = subject().edit;
  if (which === "start") return { start: frame.time || null, end: end > frame.time + INSTANT ? end : null };
  return { end: frame.is_last ? null : frame.ends_at, start: start < frame.ends_at - INSTANT ? start : null };
}

function applyMark() {
  if (!marking || !view.frame) return;
  const isArrived = pendingPictures() === 0;
  if (isArrived || (isDragging && view.frame.serial > marking.after)) {
    propose(subject(), marksAt(marking.which, view.frame));
  }
  if (isDragging || !isArrived) return;
  marking = null;
  commit();
  afterMark.splice(0).forEach(afterMarking);
}

/** A mark may still be waiting for the server, when a quick hand has pressed the next key. */
export const afterMarking = (act) => (marking ? afterMark.push(act) : act());

function mark(which) {
  pause();
  marking = { which };
  applyMark();
}

function dragTo({ clientX }) {
  const { left, width } = timeline.getBoundingClientRect();
  const { start, end } = subject().edit;
  let time = ((clientX - left - (marking?.grip ?? 0)) / width) * view.frame.length;
  if (marking?.which === "start") time = Math.min(time, (end ?? Infinity) - INSTANT);
  if (marking?.which === "end") time = Math.max(time - INSTANT, start ?? 0);
  seek(time);
  show();
}

timeline.addEventListener("pointerdown", (event) => {
  if (!view.frame) return;
  const which = { "in-handle": "start", "out-handle": "end" }[event.target.id];
  const edge = event.target.getBoundingClientRect()[which === "start" ? "right" : "left"];
  marking = which ? { which, grip: event.clientX - edge, after: view.frame.serial + pendingPictures() } : null;
  isDragging = true;
  timeline.setPointerCapture(event.pointerId);
  dragTo(event);
});
timeline.addEventListener("pointermove", (event) => isDragging && view.frame && dragTo(event));
timeline.addEventListener("lostpointercapture", () => {
  isDragging = false;
  byId("stage").focus();
  applyMark();
});

byId("mark-in").addEventListener("click", () => mark("start"));
byId("mark-out").addEventListener("click", () => mark("end"));
byId("untrim").addEventListener("click", () => change(subject(), { start: null, end: null }));
byId("save-frame").addEventListener("click", () => {
  pause();
  saveFrame();
});

onEdit(show);
onFrame(() => {
  if (!view.frame) clearFilmstrip();
  else if (view.frame.length && (stripOf !== view.item || stripCorrection !== correctionOf(stripOf))) fillFilmstrip(view.frame);
  // Playing needs the processor more.
  if (stripRequest && !view.isPlaying) {
    want(filmstrip, stripRequest, () => (filmstrip.className = "drawn"));
    stripRequest = null;
  }
  applyMark();
  show();
});
