// The sliders, the method, the white picker, undo and reset.

import { canRedo, canUndo, change, commit, isAdjusted, onEdit, propose, redo, undo } from "./edits.js";
import { byId, within } from "./parts.js";
import { pause } from "./playback.js";
import { onPick, setPicking } from "./sides.js";
import { showPercent, showSlider } from "./sliders.js";
import { setText } from "./text.js";
import { pickWhite, view } from "./viewer.js";

// The value of each slider that has not been touched, by method. The usual method is the first.
const DEFAULTS = JSON.parse(document.body.dataset.defaults);
const [USUAL_METHOD] = Object.keys(DEFAULTS);
const CROSSHAIR_MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const sliders = byId("settings").querySelectorAll("input.percent");
let aim = { x: 0.5, y: 0.5 };

const methodOf = ({ edit }) => edit.settings.method ?? USUAL_METHOD;

/** The file's settings with one changed. What is at its default is left out. */
function settingsWith(name, value) {
  const usual = name === "method" ? USUAL_METHOD : DEFAULTS[methodOf(view.item)][name];
  const settings = { ...view.item.edit.settings, [name]: value ?? usual };
  if (settings[name] === usual) delete settings[name];
  return { settings };
}

export function showPanel() {
  const { item } = view;
  if (!item) return;
  const method = methodOf(item);
  for (const slider of sliders) {
    const value = item.edit.settings[slider.id] ?? DEFAULTS[method][slider.id];
    if (slider.id === "smoothing") showSlider(slider, value, value ? `${value} s` : "Off");
    else showPercent(slider, value);
  }
  const radio = byId("methods").querySelector(`[value="${method}"]`);
  radio.checked = true;
  setText(byId("method-name"), method === USUAL_METHOD ? "" : radio.nextElementSibling.textContent);
  byId("undo").disabled = !canUndo(item);
  byId("redo").disabled = !canRedo(item);
  byId("reset").disabled = !isAdjusted(item);
}

for (const slider of sliders) {
  const field = slider.closest(".field");
  field.classList.toggle("for-clips", ["despeckle", "smoothing"].includes(slider.id));
  slider.addEventListener("input", () => propose(view.item, settingsWith(slider.id, slider.valueAsNumber)));
  slider.addEventListener("change", commit);
  field.addEventListener("dblclick", () => change(view.item, settingsWith(slider.id, null)));
}

byId("methods").addEventListener("change", ({ target }) => change(view.item, settingsWith("method", target.value)));
byId("advanced").addEventListener("toggle", ({ target }) => target.open && target.scrollIntoView({ block: "nearest" }));
byId("undo").addEventListener("click", () => undo(view.item));
byId("redo").addEventListener("click", () => redo(view.item));
byId("reset").addEventListener("click", () => change(view.item, { settings: {} }));
onEdit((item) => item === view.item && showPanel());

onPick(pickWhite);
byId("pick").addEventListener("click", (event) => {
  pause();
  // A click that came from the keyboard counts no presses.
  byId("crosshair").hidden = event.detail > 0;
  aimAt(aim);
});

function aimAt({ x, y }) {
  aim = { x: within(x, 0, 1), y: within(y, 0, 1) };
  Object.assign(byId("crosshair").style, { left: `${100 * aim.x}%`, top: `${100 * aim.y}%` });
}

/** While picking, the arrows aim and Enter picks. Returns whether the key was used. */
export function aimWith({ key, shiftKey }) {
  if (key in CROSSHAIR_MOVES) {
    const [across, down] = CROSSHAIR_MOVES[key].map((sign) => sign * (shiftKey ? 0.1 : 0.01));
    byId("crosshair").hidden = false;
    aimAt({ x: aim.x + across, y: aim.y + down });
    return true;
  }
  if (key === "Enter") pickWhite(aim);
  else if (key !== "Escape") return false;
  setPicking(false);
  return true;
}
