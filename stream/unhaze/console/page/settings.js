// Method, strength, smoothing and ambient light. The server's values are the truth, so that every
// open page agrees.

import { post } from "./link.js";
import { complain, setText } from "./notices.js";
import { onPointAt } from "./picture.js";

const SMOOTHING_STOPS = [0, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10];

const [method, strength, smoothing, light, pin] = ["method", "strength", "smoothing", "light", "pin"].map(
  (id) => document.getElementById(id),
);

let status;
let unsent = null;
let sending = false;
// A status that left the server before our last change arrived must not pull a slider back.
let answeredAt = 0;
const SETTLE_MS = 400;

/** One request at a time, so that a dragged slider ends on its last value. */
async function change(changes) {
  unsent = { ...unsent, ...changes };
  if (sending) return;
  sending = true;
  while (unsent) {
    const body = unsent;
    unsent = null;
    await post("settings", body).catch(complain);
  }
  sending = false;
  answeredAt = performance.now();
}

function showSlider(slider, position, text) {
  slider.value = position;
  slider.style.setProperty("--filled", `${(100 * position) / slider.max}%`);
  slider.setAttribute("aria-valuetext", text);
  setText(document.getElementById(`${slider.id}-value`), text);
}

const showStrength = (value) => showSlider(strength, value, `${Math.round(100 * value)}%`);

function showSmoothing(seconds) {
  const stop = SMOOTHING_STOPS.findIndex((value) => value >= seconds);
  showSlider(smoothing, stop, seconds ? `${seconds} s` : "Off");
}

export function showSettings(newStatus) {
  status = newStatus;
  const { settings, ambient_light } = status;
  const pinned = settings.ambient_light !== null;
  const colour = settings.ambient_light ?? ambient_light;
  if (colour) {
    const levels = colour.map((value) => Math.round(255 * value));
    document.getElementById("swatch").style.setProperty("--light", `rgb(${levels})`);
    pin.style.setProperty("--light", `rgb(${levels})`);
  }
  light.setAttribute("aria-pressed", pinned);
  setText(document.getElementById("light-mode"), pinned ? "Pinned" : "Automatic");
  setText(document.getElementById("preparing"), status.preparing ? "Preparing…" : "");

  if (sending || performance.now() - answeredAt < SETTLE_MS) return;
  if (!pinned) pin.hidden = true;
  if (method.value !== settings.method) method.value = settings.method;
  method.title = method.selectedOptions[0].title;
  showStrength(settings.strength);
  showSmoothing(settings.smoothing);
}

/** Pins the light as `changes` say, or frees it if it is pinned. Returns whether it is now pinned. */
function toggleLight(changes) {
  const pinning = status.settings.ambient_light === null;
  change(pinning ? changes : { ambient_light: null });
  return pinning;
}

method.addEventListener("change", () => change({ method: method.value }));

strength.addEventListener("input", () => {
  showStrength(strength.valueAsNumber);
  change({ strength: strength.valueAsNumber });
});

smoothing.addEventListener("input", () => {
  const seconds = SMOOTHING_STOPS[smoothing.valueAsNumber];
  showSmoothing(seconds);
  change({ smoothing: seconds });
});

light.addEventListener("click", () => {
  toggleLight({ ambient_light: status.ambient_light });
  pin.hidden = true;
});

onPointAt(({ x, y }) => {
  pin.hidden = !toggleLight({ light_at: [x, y] });
  Object.assign(pin.style, { left: `${100 * x}%`, top: `${100 * y}%` });
});
