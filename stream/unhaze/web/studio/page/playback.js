// Playing, pausing and stepping. An open part of the reel plays on through the parts after it.

import { byId, within } from "./helpers.js";
import { Player } from "./player.js";
import { parts } from "./reel.js";
import { setMuted, wake } from "./sound.js";
import { onStatus } from "./status.js";
import { complain, setText } from "./text.js";
import { follow, onFrame, onPlayed, pendingPictures, present, reportClock, request, requestPlaying, subject, view } from "./viewer.js";

/** Less than any frame lasts, and more than times are rounded by. */
export const INSTANT = 0.001;

let player = null;
let pendingSteps = 0;
let playsWhenShown = null;

function stop() {
  player?.stop();
  player = null;
  view.isPlaying = false;
  showPlaying();
}

export function seek(time) {
  pendingSteps = 0;
  stop();
  request(within(time, 0, view.frame?.length ?? 0));
}

export const pause = () => view.isPlaying && seek(view.time);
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

const segmentOf = (item, part, { start, end }) => ({ item, part, start: start ?? 0, end });

/** From here on. At the end, it begins again. */
function segmentsToPlay() {
  const { frame, item, part, time } = view;
  const { start, end } = subject().edit;
  const isAtEnd = pendingPictures() ? time >= (end ?? frame.length) - INSTANT : frame.is_last || frame.ends_at > (end ?? Infinity) - INSTANT;
  if (!part) return [segmentOf(item, null, { start: isAtEnd ? start : time, end })];
  const playable = (some) => some.filter(({ clip }) => clip).map((each) => segmentOf(each.clip, each, each.edit));
  const later = playable(parts.slice(parts.indexOf(part) + 1));
  if (isAtEnd) return later.length ? later : playable(parts);
  return [segmentOf(item, part, { start: Math.max(time, start), end }), ...later];
}

function play() {
  if (!view.frame?.length) return;
  const segments = segmentsToPlay();
  if (!segments.length || !requestPlaying(segments)) return;
  pendingSteps = 0;
  player = new Player({
    onPicture(layers) {
      const { item, part } = segments[layers.j.segment];
      follow(item, part);
      view.time = layers.j.time;
      present(layers);
    },
    onClock: reportClock,
    onEnd: pause,
  });
  showPlaying();
}

/** Call it in answer to a click, and then open that part. */
export function playOnceShown(part) {
  stop();
  wake();
  playsWhenShown = part;
}

function showPlaying() {
  byId("viewer").classList.toggle("playing", view.isPlaying);
  byId("play").ariaLabel = view.isPlaying ? "Pause" : "Play";
  byId("play-reel").classList.toggle("playing", view.isPlaying && view.part !== null);
  byId("play-reel").ariaLabel = view.isPlaying && view.part ? "Pause the reel" : "Play the reel";
}

onPlayed({
  onData: (...data) => player?.receive(...data),
  onStop(why) {
    pause();
    if (why) complain(new Error(why));
  },
  onLeave: stop,
});

onFrame(() => {
  takeStep();
  if (!view.frame || !playsWhenShown) return;
  const isWanted = view.part === playsWhenShown;
  playsWhenShown = null;
  if (isWanted) play();
});

onStatus(({ proxy }) => {
  const isMaking = Boolean(proxy) && proxy.item === view.item?.id;
  byId("proxy").hidden = !isMaking;
  if (isMaking) setText(byId("proxy"), `Making a small copy that plays smoothly: ${Math.floor(100 * proxy.share)}%`);
});

// A hidden tab draws nothing, and its sound would stop half a second later anyway.
document.addEventListener("visibilitychange", () => document.hidden && pause());
byId("play").addEventListener("click", () => (view.isPlaying ? pause() : play()));
byId("step-back").addEventListener("click", () => step(-1));
byId("step-on").addEventListener("click", () => step(1));
byId("mute").addEventListener("click", ({ currentTarget: button }) => {
  const isMuted = button.ariaPressed !== "true";
  button.ariaPressed = isMuted;
  setMuted(isMuted);
});
