// The method, the sliders and the ambient light. The server's values are the truth, so that every
// open page agrees.

import { post } from "./server.js";
import { onPick } from "./sides.js";
import { showPercent, showSlider } from "./sliders.js";
import { complain, setText } from "./text.js";

const SMOOTHING_STOPS = [0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10];

const [method, smoothing, light, pin] = ["method", "smoothing", "light", "pin"].map(
  (id) => document.getElementById(id),
);
// Each has the name of its setting as its id.
const percentSliders = document.querySelectorAll("input.percent");

let status = null;
let unsent = null;
let sending = null;

/** One request at a time, so that a dragged slider ends on its last value. */
function change(changes) {
  unsent = { ...unsent, ...changes };
  sending ??= sendChanges();
}

async function sendChanges() {
  while (unsent) {
    const body = unsent;
    unsent = null;
    await post("settings", body)
      .then(async (response) => showSettings(await response.json()))
      .catch(complain);
  }
  sending = null;
}

/** The command line for the settings, once any change that is under way has arrived. */
export async function currentCommand() {
  await sending;
  return status.command;
}

/** A restarted server counts its statuses from zero again. */
export function forgetSettings() {
  status = null;
}

function showSmoothing(seconds) {
  const stop = SMOOTHING_STOPS.findIndex((value) => value >= seconds);
  showSlider(smoothing, stop, seconds ? `${seconds} s` : "Off");
}

export function showSettings(newStatus) {
  if (newStatus.serial < status?.serial) return;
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

  // While a change is on its way, the server's values would pull a slider back.
  if (sending) return;
  if (!pinned) pin.hidden = true;
  if (method.value !== settings.method) method.value = settings.method;
  method.title = method.selectedOptions[0].title;
  for (const slider of percentSliders) showPercent(slider, settings[slider.id]);
  showSmoothing(settings.smoothing);
}

method.addEventListener("change", () => change({ method: method.value }));

for (const slider of percentSliders) {
  slider.addEventListener("input", () => {
    showPercent(slider, slider.valueAsNumber);
    change({ [slider.id]: slider.valueAsNumber });
  });
}

smoothing.addEventListener("input", () => {
  const seconds = SMOOTHING_STOPS[smoothing.valueAsNumber];
  showSmoothing(seconds);
  change({ smoothing: seconds });
});

light.addEventListener("click", () => {
  change({ ambient_light: status.settings.ambient_light === null ? status.ambient_light : null });
  pin.hidden = true;
});

onPick(({ x, y }) => {
  if (!status) return;
  change({ light_at: [x, y] });
  pin.hidden = false;
  Object.assign(pin.style, { left: `${100 * x}%`, top: `${100 * y}%` });
});
