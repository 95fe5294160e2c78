// The viewer's picture: which file and moment it shows, and how much of it.

import { change, onEdit } from "./edits.js";
import { byId, sentence, within } from "./helpers.js";
import { ViewerConnection } from "./connection.js";
import { paint, placeOf, setPicking, setShape } from "./sides.js";
import { complain, setText, tell, withText } from "./text.js";

// A wait that is shorter than this needs no notice.
const NOTICE_MS = 500;
const PAN_STEP = 0.1;

const [viewer, stage, picture, working, failure] = ["viewer", "stage", "picture", "working", "failure"].map(byId);

/**
 * `part` is the part of the reel, if the clip was opened as one. `frame` is what the server said of the
 * picture on screen, and `time` what was last asked for.
 */
export const view = { item: null, part: null, frame: null, time: 0, isPlaying: false };

const listeners = [];
const followers = [];
let playback = null;
let playing = [];
let requested = null;
let isMovingCrop = false;
let centre = null;
let serial = 0;
let firstSerial = 0;
let noticeTimer = null;
let wasGone = false;
// By their ids, the files whose correction has been asked for. Another may be open when it comes.
const beingHeld = new Map();

export const onFrame = (listener) => listeners.push(listener);
export const onFollow = (listener) => followers.push(listener);
/** `handlers` has onData(facts, message, rest), onStop(why) and onLeave(). */
export const onPlayed = (handlers) => (playback = handlers);
/** The part or the file whose trim and crop are shown. */
export const subject = () => view.part ?? view.item;
export const pendingPictures = () => serial - (view.frame?.serial ?? firstSerial);
const room = () => [stage.clientWidth, stage.clientHeight].map((side) => within(Math.round(side * devicePixelRatio), 1, 8192));

const connection = new ViewerConnection({
  onOpen: () => request(),

  onClose: () => playback.onStop(),
  onPlayed: (facts, ...rest) => facts.serial === serial && playback.onData(facts, ...rest),

  onPicture(layers) {
    const { j: frame, r: restored, o: original } = layers;
    // After playing, the picture on screen is nearer than a keyframe that would stand in for it.
    const isStepBack = frame.is_placeholder && view.frame?.time === view.time;
    if (frame.item === view.item?.id && frame.serial > firstSerial && !view.isPlaying && !isStepBack) present(layers);
    else for (const bitmap of [restored, original]) bitmap?.close();
  },

  onMessage(message) {
    if (message.error) complain(new Error(sentence(message.error)));
    if (message.stopped && message.serial === serial) playback.onStop(message.stopped);
    if (message.saved) tell("Frame saved as a photo", message.saved);
    const held = message.lock && beingHeld.get(message.item);
    if (held) change(held, { settings: { ...held.edit.settings, lock: message.lock } });
    if (message.item !== view.item?.id) return;
    if (message.white) change(view.item, { settings: withoutZeros({ ...view.item.edit.settings, ...message.white }) });
    if (message.failure && !view.isPlaying) show(null, message.failure);
  },
});

export function present({ j: frame, r: restored, o: original }) {
  // A file that was cut off claims to be longer than it is.
  if (frame.length && frame.is_last && !view.isPlaying) view.item.length = frame.ends_at;
  frame.length = view.item.length ?? frame.length;
  setShape(...(frame.is_zoomed ? [restored.width, restored.height] : frame.size));
  if (frame.is_zoomed) picture.style.setProperty("--true-width", `${restored.width / devicePixelRatio}px`);
  paint(byId("after"), restored);
  if (original) paint(byId("before"), original);
  viewer.classList.toggle("zoomed", frame.is_zoomed);
  // The frame that was asked for is still to come, and marks and steps must wait for it.
  if (frame.is_placeholder) viewer.classList.add("shown");
  else show(frame);
}

function withoutZeros(settings) {
  for (const name of ["warmth", "tint"]) if (!settings[name]) delete settings[name];
  return settings;
}

function show(frame, why = "") {
  view.frame = frame;
  viewer.classList.toggle("shown", frame !== null);
  viewer.classList.toggle("clip", view.item.is_clip && !why);
  failure.hidden = !why;
  byId("settings").disabled = byId("export").disabled = Boolean(why);
  setText(failure.querySelector("p"), sentence(why));
  showWork();
  for (const listener of listeners) listener();
}

function showWork() {
  const { frame, isPlaying } = view;
  const isWaiting = failure.hidden && (!frame || pendingPictures() > 0);
  const isRough = frame !== null && !frame.is_exact && !isPlaying;
  viewer.ariaBusy = isWaiting || isRough;
  clearTimeout(noticeTimer);
  if (!isWaiting && !isRough) working.hidden = true;
  setText(working, isWaiting ? "Working…" : "Matching the export…");
  if (isWaiting || isRough) noticeTimer = setTimeout(() => (working.hidden = false), NOTICE_MS);
}

const viewport = () => ({ box: room(), centre, compare: document.body.dataset.view === "compare" });
// An export restores only what the crop keeps. While the frame is being dragged, all is restored instead.
const crop = () => (isMovingCrop ? undefined : subject().edit.crop);
const editInSight = () => JSON.stringify([view.item.edit.settings, crop()]);
const settingsOf = (clips) => Object.fromEntries(clips.map(({ id, edit }) => [id, edit.settings]));

/** While playing, this only passes on the present settings and size. */
export function request(time = view.time) {
  if (!view.item) return;
  requested = editInSight();
  if (view.isPlaying) return connection.send({ do: "adjust", segment: playing.findIndex(({ part }) => part === view.part), crop: crop(), settings: settingsOf([view.item]), ...viewport() });
  view.time = Math.max(time, 0);
  connection.send({ do: "show", serial: ++serial, item: view.item.id, time: view.time, settings: view.item.edit.settings, crop: crop(), ...viewport() });
  showWork();
}

/** Returns false if there is no server to ask. */
export function requestPlaying(segments) {
  if (!connection.isOpen) return false;
  view.isPlaying = true;
  playing = segments;
  firstSerial = serial;
  if (view.part) setCentre(null);
  connection.send({
    do: "play",
    serial: ++serial,
    segments: segments.map(({ item, part, start, end }) => ({ item: item.id, start, end, crop: (part ?? item).edit.crop })),
    settings: settingsOf(segments.map(({ item }) => item)),
    ...viewport(),
  });
  showWork();
  return true;
}

export function setMovingCrop(isMoving) {
  isMovingCrop = isMoving;
  followEdit();
}

function followEdit() {
  if (view.item && editInSight() !== requested) request();
}

export const showRestoredAlone = () => byId("views").querySelector("[value=restored]").click();
export const reportClock = (at) => connection.send({ do: "clock", at });

/** With null, the server lets go of the file. */
export function openItem(item, part = null) {
  playback.onLeave();
  Object.assign(view, { item, part, frame: null });
  firstSerial = serial;
  setPicking(false);
  setCentre(null);
  if (!item) return connection.send({ do: "close" });
  wasGone = item.is_gone;
  showFileNotes();
  show(null);
  connection.connect();
  request(subject().edit.start ?? 0);
}

/** The reel has played on into this part. */
export function follow(item, part) {
  if (part === view.part) return;
  Object.assign(view, { item, part });
  wasGone = item.is_gone;
  requested = editInSight();
  showFileNotes();
  for (const listener of followers) listener();
}

export function showFileNotes() {
  const { is_gone: isGone, damage, copies } = view.item;
  const lines = [
    ...(isGone ? ["This file is missing. Was its card taken out? Your changes are still kept."] : []),
    ...damage.map(sentence),
    ...(copies ? [`This file is here ${copies + 1} times. The copies share their settings and trim.`] : []),
  ];
  const list = byId("file-notes");
  if (list.textContent !== lines.join("")) list.replaceChildren(...lines.map((line) => withText("li", line)));
  // What was open on the card is of no use once it has been out.
  if (wasGone && !isGone) {
    playback.onStop();
    connection.send({ do: "close" });
    request();
  }
  wasGone = isGone;
}

export const pickWhite = ({ x, y }) => connection.send({ do: "white", at: [x, y] });

export function holdFrame() {
  beingHeld.set(view.item.id, view.item);
  connection.send({ do: "hold" });
}

export function saveFrame() {
  connection.send({ do: "save" });
  tell("Saving the frame…");
}

function setCentre(place) {
  const margins = place && room().map((side, axis) => Math.min(0.5, side / 2 / view.frame.size[axis]));
  centre = place?.map((share, axis) => within(share, margins[axis], 1 - margins[axis])) ?? null;
  byId("zoom").ariaPressed = centre !== null;
}

function toggleZoom({ x, y } = { x: 0.5, y: 0.5 }) {
  if (!view.frame) return;
  setCentre(centre ? null : [x, y]);
  request();
}

/** By so many of the screen's own pixels. */
function pan(across, down) {
  if (!centre || !view.frame) return;
  setCentre([across, down].map((pixels, axis) => centre[axis] + pixels / view.frame.size[axis]));
  request();
}

export const panByStep = (across, down) => pan(...room().map((side, axis) => PAN_STEP * side * [across, down][axis]));

let grabbedAt = null;
picture.addEventListener("pointerdown", (event) => {
  if (!centre || event.target.closest("#divider")) return;
  grabbedAt = event;
  picture.setPointerCapture(event.pointerId);
});
picture.addEventListener("pointermove", (event) => {
  if (!picture.hasPointerCapture(event.pointerId)) return;
  pan((grabbedAt.clientX - event.clientX) * devicePixelRatio, (grabbedAt.clientY - event.clientY) * devicePixelRatio);
  grabbedAt = event;
});
picture.addEventListener("dblclick", (event) => event.target.closest("#divider") || toggleZoom(placeOf(event)));
byId("zoom").addEventListener("click", () => toggleZoom());
byId("views").addEventListener("change", () => request());
new ResizeObserver(() => view.frame && request()).observe(stage);

onEdit(followEdit);
