// Playing, pausing and stepping.

import { byId, within } from "./helpers.js";
import { onFrame, pendingPictures, request, view } from "./viewer.js";

// A second request in flight hides the round trip.
const PICTURES_IN_FLIGHT = 2;
// A machine that cannot keep up drops frames, but beyond this it plays slowly instead.
const LONGEST_LEAD_SECONDS = 0.4;
/** Less than any frame lasts, and more than times are rounded by. */
export const INSTANT = 0.001;

let tickedAt = 0;
let position = 0;
let stopAt = Infinity;
let pendingSteps = 0;
let animation = null;

export function seek(time) {
  pendingSteps = 0;
  view.isPlaying = false;
  request(within(time, 0, view.frame?.length ?? 0));
  showPlaying();
}

export const pause = () => view.isPlaying && seek(view.frame.time);
export const skip = (seconds) => view.frame && seek(view.time + seconds);

/** Only the server knows when the frames are, so each step waits for the one before. */
export function step(direction) {
  pause();
  pendingSteps = within(pendingSteps + direction, -5, 5);
  takeStep();
}

function takeStep() {
  const { frame } = view;
  if (!frame) pendingSteps = 0;
  if (!pendingSteps || pendingPictures() > 0) return;
  const direction = Math.sign(pendingSteps);
  pendingSteps -= direction;
  request(direction < 0 ? frame.time - INSTANT : frame.is_last ? frame.time : frame.ends_at);
}

function play() {
  const { frame, item } = view;
  if (!frame?.length) return;
  const { start, end } = item.edit;
  const isAtEnd = frame.is_last || (end !== null && frame.ends_at > end - INSTANT);
  position = isAtEnd ? (start ?? 0) : view.time;
  stopAt = end === null ? Infinity : end - INSTANT;
  view.isPlaying = true;
  request(position);
  showPlaying();
  tickedAt = performance.now();
  cancelAnimationFrame(animation);
  animation = requestAnimationFrame(tick);
}

function tick() {
  const { frame, isPlaying } = view;
  if (!isPlaying || !frame) return;
  const now = performance.now();
  // Until the first picture of this run comes, the one on screen may be from the clip's end.
  if (frame.time <= position + INSTANT) {
    if (frame.is_last || frame.ends_at >= stopAt) return pause();
    position = Math.min(position + (now - tickedAt) / 1000, frame.ends_at + LONGEST_LEAD_SECONDS, stopAt);
    const lasts = frame.ends_at - frame.time;
    const due = pendingPictures() ? view.time + lasts : frame.ends_at;
    if (position >= due && pendingPictures() < PICTURES_IN_FLIGHT) request(position);
  }
  tickedAt = now;
  animation = requestAnimationFrame(tick);
}

function showPlaying() {
  byId("viewer").classList.toggle("playing", view.isPlaying);
  byId("play").ariaLabel = view.isPlaying ? "Pause" : "Play";
}

onFrame(() => {
  if (!view.frame) view.isPlaying = false;
  showPlaying();
  takeStep();
});

byId("play").addEventListener("click", () => (view.isPlaying ? pause() : play()));
byId("step-back").addEventListener("click", () => step(-1));
byId("step-on").addEventListener("click", () => step(1));
