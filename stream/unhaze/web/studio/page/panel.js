// The sliders, the method, the hold, the white picker, undo and reset.

import { canRedo, canUndo, change, commit, isAdjusted, onEdit, propose, redo, startingSettings, undo, usesAuto } from "./edits.js";
import { byId } from "./helpers.js";
import { pause } from "./playback.js";
import { parts } from "./reel.js";
import { onPick } from "./sides.js";
import { showPercentFor, showSlider } from "./sliders.js";
import { setText } from "./text.js";
import { holdFrame, pickWhite, view } from "./viewer.js";

// The value of each slider that has not been touched, by method. The usual method is the first.
const DEFAULTS = JSON.parse(document.body.dataset.defaults);
const [USUAL_METHOD] = Object.keys(DEFAULTS);

const sliders = byId("settings").querySelectorAll("input.percent");
const hold = byId("hold");

const inSight = () => (view.part ? [view.item, ...parts] : [view.item]);
const methodOf = ({ edit }) => edit.settings.method ?? USUAL_METHOD;

/** The file's settings with one changed. What is at its default is left out. */
function settingsWith(name, value) {
  const usual = name === "method" ? USUAL_METHOD : DEFAULTS[methodOf(view.item)][name];
  const settings = { ...view.item.edit.settings, [name]: value ?? usual };
  if (settings[name] === usual) delete settings[name];
  return { settings };
}

/** A lock is kept while another method is tried. */
function showHold(item) {
  const isHeld = usesAuto(item) && "lock" in item.edit.settings;
  const words = isHeld ? "Correction held: release" : `Hold this ${item.is_clip ? "frame" : "photo"}’s correction`;
  hold.disabled = !usesAuto(item);
  hold.ariaPressed = isHeld;
  hold.title = isHeld ? "Let each picture have its own correction again (H)" : "Use one correction for all frames, and for the files that you copy it to (H)";
  setText(hold.querySelector("span"), hold.disabled ? "Only auto can be held" : words);
}

export function showPanel() {
  const { item } = view;
  if (!item) return;
  const method = methodOf(item);
  for (const slider of sliders) {
    const value = item.edit.settings[slider.id] ?? DEFAULTS[method][slider.id];
    if (slider.id === "smoothing") showSlider(slider, value, value ? `${value} s` : "Off");
    else showPercentFor(method, slider, value);
  }
  showHold(item);
  const radio = byId("methods").querySelector(`[value="${method}"]`);
  radio.checked = true;
  setText(byId("method-name"), method === USUAL_METHOD ? "" : radio.nextElementSibling.textContent);
  byId("undo").disabled = !canUndo(inSight());
  byId("redo").disabled = !canRedo(inSight());
  byId("reset").disabled = !isAdjusted(item);
}

for (const slider of sliders) {
  const field = slider.closest(".field");
  field.classList.toggle("for-clips", ["despeckle", "smoothing"].includes(slider.id));
  slider.addEventListener("input", () => propose(view.item, settingsWith(slider.id, slider.valueAsNumber)));
  // A drag that ends where it began is no change.
  for (const type of ["change", "pointerup"]) slider.addEventListener(type, commit);
  field.addEventListener("dblclick", () => slider.disabled || change(view.item, settingsWith(slider.id, null)));
}

byId("methods").addEventListener("change", ({ target }) => change(view.item, settingsWith("method", target.value)));
byId("advanced").addEventListener("toggle", ({ target }) => target.open && target.scrollIntoView({ block: "nearest" }));
byId("undo").addEventListener("click", () => undo(inSight()));
byId("redo").addEventListener("click", () => redo(inSight()));
byId("reset").addEventListener("click", () => change(view.item, { settings: startingSettings }));
onEdit((item) => inSight().includes(item) && showPanel());

hold.addEventListener("click", () => {
  const { lock, ...settings } = view.item.edit.settings;
  if (lock) return change(view.item, { settings });
  pause();
  holdFrame();
});

onPick(pickWhite);
byId("pick").addEventListener("click", pause);
