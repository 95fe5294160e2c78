// The method, the sliders and the ambient light. The server's values are the truth, so that every
// open page agrees.

import { post } from "./server.js";
import { onPick } from "./sides.js";
import { showPercent, showPercentFor, showSlider } from "./sliders.js";
import { complain, offer, setText, tell } from "./text.js";

const SMOOTHING_STOPS = [0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10];

const [method, smoothing, light, pin, reset, more] = ["method", "smoothing", "light", "pin", "reset", "more"].map(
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
  pin.hidden = !status.light_at;
  if (status.light_at) Object.assign(pin.style, { left: `${100 * status.light_at[0]}%`, top: `${100 * status.light_at[1]}%` });
  reset.disabled = JSON.stringify(status.chosen) === JSON.stringify(status.initial);
  light.setAttribute("aria-pressed", pinned);
  setText(document.getElementById("light-mode"), pinned ? "Pinned" : "Automatic");
  setText(document.getElementById("preparing"), status.preparing ? "Preparing…" : "");

  // While a change is on its way, the server's values would pull a slider back.
  if (sending) return;
  if (method.value !== settings.method) method.value = settings.method;
  method.title = method.selectedOptions[0].title;
  for (const slider of percentSliders) showPercentFor(settings.method, slider, settings[slider.id]);
  showSmoothing(settings.smoothing);
}

let isMethodPointed = false;
for (const type of ["pointerdown", "keydown"]) method.addEventListener(type, () => (isMethodPointed = type === "pointerdown"));
method.addEventListener("change", () => {
  change({ method: method.value });
  // The list keeps the letters to itself, and B must bypass right after a choice.
  if (isMethodPointed) method.blur();
});

reset.addEventListener("click", async () => {
  await sending;
  const { chosen, initial } = status;
  change(initial);
  tell("The settings are as they were at the start");
  offer("Undo", () => {
    change(chosen);
    tell("Your settings are back");
  });
});

for (const slider of [...percentSliders, smoothing]) {
  slider.closest(".field").addEventListener("dblclick", () => status && !slider.disabled && change({ [slider.id]: status.initial[slider.id] }));
}

more.addEventListener("toggle", () => more.open && more.scrollIntoView({ block: "nearest" }));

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
});

onPick(({ x, y }) => status && change({ light_at: [x, y] }));
