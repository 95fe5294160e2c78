// Showing a slider's value, and telling a finger that drags it from one that scrolls past.

import { isStrayPress } from "./clicks.js";
import { setText } from "./text.js";

const SLOP_PIXELS = 8;

// A finger on a slider, until it is known to drag. Browsers move the slider at the first touch.
let touch = null;

/** The track is filled from zero, which for some is the middle. */
export function showSlider(slider, position, text) {
  const along = (value) => `${(100 * (value - slider.min)) / (slider.max - slider.min)}%`;
  slider.value = position;
  if (touch?.slider === slider) touch.before = slider.value;
  slider.style.setProperty("--from", along(Math.min(position, 0)));
  slider.style.setProperty("--to", along(Math.max(position, 0)));
  slider.setAttribute("aria-valuetext", text);
  setText(document.getElementById(`${slider.id}-value`), text);
}

export function showPercent(slider, value) {
  const percent = Math.round(100 * value);
  const signed = percent > 0 ? `+${percent}` : `${percent}`.replace("-", "−");
  showSlider(slider, value, slider.min < 0 ? signed : `${percent}%`);
}

/** A slider that the method would ignore is disabled, and says why in place of its value. */
export function showPercentFor(method, slider, value) {
  const { onlyFor, hint } = slider.dataset;
  slider.disabled = Boolean(onlyFor) && onlyFor !== method;
  if (onlyFor) slider.title = slider.disabled ? `Only ${onlyFor} has this setting, and ${method} does not.` : hint;
  if (slider.disabled) showSlider(slider, 0, `${onlyFor} only`);
  else showPercent(slider, value);
}

function holdBack(event) {
  if (touch?.slider !== event.target) return;
  event.stopImmediatePropagation();
  if (event.type === "input") touch.wanted = touch.slider.value;
  touch.slider.value = touch.before;
}

function release(...events) {
  const { slider, wanted } = touch;
  touch = null;
  if (wanted === undefined) return;
  slider.value = wanted;
  for (const type of events) slider.dispatchEvent(new Event(type, { bubbles: true }));
}

function onTouch({ type, target, pointerType, clientX: x, clientY: y }) {
  if (type === "pointerdown") {
    const isHeld = pointerType === "touch" && target.matches("[type=range]");
    touch = isHeld ? { slider: target, before: target.value, x, y, isIgnored: isStrayPress() } : null;
  }
  if (!touch || touch.isIgnored) return;
  const [across, down] = [Math.abs(x - touch.x), Math.abs(y - touch.y)];
  if (type === "pointercancel" || down > Math.max(across, SLOP_PIXELS)) touch.isIgnored = true;
  else if (type === "pointerup") release("input", "change");
  else if (across > SLOP_PIXELS) release("input");
}

for (const type of ["pointerdown", "pointermove", "pointerup", "pointercancel"]) addEventListener(type, onTouch, { capture: true });
for (const type of ["input", "change"]) addEventListener(type, holdBack, { capture: true });
// A browser may still move the slider until the finger has left.
for (const type of ["touchend", "touchcancel"]) {
  addEventListener(type, () => {
    const ended = touch;
    setTimeout(() => touch === ended && (touch = null));
  });
}
