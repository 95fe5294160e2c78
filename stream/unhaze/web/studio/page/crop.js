// The crop: its shape, and the frame that is dragged over the picture.
// It is kept as `--crop` takes it, as in "9:16@0.3".

import { change, commit, onEdit, propose } from "./edits.js";
import { byId, within } from "./helpers.js";
import { pause } from "./playback.js";
import { cropOf, cropText, setReelShape } from "./reel.js";
import { moveDivider } from "./sides.js";
import { withText } from "./text.js";
import { onFrame, setMovingCrop, showRestoredAlone, subject, view } from "./viewer.js";

const KEYS = { ArrowLeft: -0.02, ArrowUp: -0.02, ArrowRight: 0.02, ArrowDown: 0.02, Home: -1, End: 1 };

const [shapes, layer, frame] = ["shape", "crop-layer", "crop"].map(byId);

let drag = null;
let shown = null;

/** The shares of the picture's width and height that the crop keeps. */
function keptShares({ aspect }) {
  const [width, height] = view.frame.size;
  const narrower = aspect / (width / height);
  return [Math.min(narrower, 1), Math.min(1 / narrower, 1)];
}

function show() {
  if (!view.item) return;
  const state = [subject().edit.crop, view.frame?.size].join();
  if (state === shown) return;
  shown = state;
  const crop = cropOf(subject());
  if (crop && ![...shapes.options].some(({ value }) => value === crop.shape)) shapes.append(withText("option", crop.shape));
  shapes.value = crop?.shape ?? "";
  shapes.classList.toggle("chosen", Boolean(crop));
  shapes.disabled = !view.frame;
  layer.hidden = !crop || !view.frame;
  if (layer.hidden) return;
  const [across, down] = keptShares(crop);
  const percent = (share) => `${100 * share}%`;
  const [left, top] = [across, down].map((kept) => percent((1 - kept) * crop.position));
  Object.assign(frame.style, { left, top, width: percent(across), height: percent(down) });
  frame.ariaOrientation = down < across ? "vertical" : "horizontal";
  frame.ariaValueNow = Math.round(100 * crop.position);
  // Or the crop might lie wholly on the original's side.
  moveDivider(100 * ((1 - across) * crop.position + across / 2));
  frame.classList.toggle("fixed", Math.min(across, down) > 0.995);
}

function setShape(shape) {
  // The divider would be in the way of the frame.
  if (shape) showRestoredAlone();
  if (!view.part) return change(view.item, { crop: cropText(shape, cropOf(view.item)?.position) });
  // The parts that are still to be played were asked for in the old shape.
  pause();
  setReelShape(shape);
}

export function nextShape() {
  if (!shapes.disabled) setShape(shapes.options[(shapes.selectedIndex + 1) % shapes.length].value);
}

const moveTo = (holder, position) => propose(holder, { crop: cropText(cropOf(holder).shape, within(position, 0, 1)) });

frame.addEventListener("pointerdown", (event) => {
  const [outer, inner] = [layer, frame].map((each) => each.getBoundingClientRect());
  const [across, down] = [outer.width - inner.width, outer.height - inner.height];
  const [axis, room] = across > down ? ["clientX", across] : ["clientY", down];
  if (room < 1) return;
  // A reel that is playing may go on to its next part meanwhile.
  drag = { holder: subject(), axis, room, from: event[axis], position: cropOf(subject()).position };
  frame.setPointerCapture(event.pointerId);
});
frame.addEventListener("pointermove", (event) => {
  if (!drag || !cropOf(drag.holder)) return;
  setMovingCrop(true);
  moveTo(drag.holder, drag.position + (event[drag.axis] - drag.from) / drag.room);
});
frame.addEventListener("lostpointercapture", () => {
  drag = null;
  commit();
  setMovingCrop(false);
});
frame.addEventListener("keydown", (event) => {
  if (!(event.key in KEYS)) return;
  event.preventDefault();
  moveTo(subject(), cropOf(subject()).position + KEYS[event.key] * (event.shiftKey ? 5 : 1));
  commit();
});

shapes.addEventListener("change", () => setShape(shapes.value));
onEdit(show);
onFrame(show);
