// The keyboard. Most keys press a button, so that they do nothing where it is absent or disabled.

import { nextShape } from "./crop.js";
import { redo, undo } from "./edits.js";
import { endCopying, selectAll } from "./gallery.js";
import { byId } from "./helpers.js";
import { INSTANT, seek, skip, step } from "./playback.js";
import { showQueue } from "./queue.js";
import { focusReel } from "./strip.js";
import { withText } from "./text.js";
import { afterMarking } from "./timeline.js";
import { panByStep, subject, view } from "./viewer.js";

const press = (selector) => () => {
  const button = document.querySelector(selector);
  if (button.getClientRects().length) button.click();
};

const EVERYWHERE = {
  e: () => press(view.part || byId("reel").contains(document.activeElement) ? "#export-reel" : "#export")(),
  q: press("#show-queue"),
  p: press("#play-reel"),
  l() {
    focusedBy = "tab";
    focusReel();
  },
  "?": press("#show-keys"),
  "ctrl+o": press("#open"),
};
const KEYS = {
  welcome: { "ctrl+o": press("#open-first") },
  gallery: {
    ...EVERYWHERE,
    a: press("#add-selected"),
    "ctrl+a": selectAll,
    "ctrl+enter": press("#copy-apply"),
    "ctrl+z": () => undo(),
    "ctrl+shift+z": () => redo(),
    escape: endCopying,
  },
  viewer: {
    ...EVERYWHERE,
    " ": press("#play"),
    arrowleft: () => step(-1),
    arrowright: () => step(1),
    "shift+arrowleft": () => skip(-1),
    "shift+arrowright": () => skip(1),
    "ctrl+arrowleft": () => panByStep(-1, 0),
    "ctrl+arrowright": () => panByStep(1, 0),
    "ctrl+arrowup": () => panByStep(0, -1),
    "ctrl+arrowdown": () => panByStep(0, 1),
    home: () => seek(subject().edit.start ?? 0),
    end: () => seek((subject().edit.end ?? Infinity) - INSTANT),
    pageup: press("#previous"),
    pagedown: press("#next"),
    1: press('[value="compare"]'),
    2: press('[value="restored"]'),
    z: press("#zoom"),
    i: press("#mark-in"),
    o: press("#mark-out"),
    x: press("#untrim"),
    s: press("#save-frame"),
    a: press("#add-part"),
    f: nextShape,
    m: press("#mute"),
    h: press("#hold"),
    w: press("#pick"),
    r: press("#reset"),
    c: press("#copy"),
    "ctrl+z": press("#undo"),
    "ctrl+shift+z": press("#redo"),
    "ctrl+y": press("#redo"),
    escape: press("#back"),
  },
};

const HELP = {
  "Arrows, Enter": "Move in the gallery, and open",
  "Space, Ctrl+A": "Select a file, or all",
  "Page Up, Down": "Previous or next file",
  Esc: "Back to the gallery",
  "Space, M": "Play or pause, and mute",
  "← →": "One frame; with Shift, a second",
  "Home, End": "The first or last frame kept",
  "I, O, X": "Start here, end here, keep all",
  F: "Next shape of the crop",
  A: "Add to the reel",
  P: "Play the reel",
  L: "Go to the parts of the reel",
  "Shift+← →": "There, move the part",
  "Delete, E": "There, remove it, or export the reel",
  S: "Save the frame as a photo",
  "1, 2": "Compare, or restored alone",
  Z: "100%; Ctrl+arrows move about",
  H: "Hold the correction, or release it",
  W: "Pick white; arrows, then Enter",
  "Ctrl+Z": "Undo; with Shift, redo",
  R: "Reset the settings",
  C: "Copy them; Ctrl+Enter applies",
  "E, Q": "Export, and the queue",
};

function nameOf({ key, ctrlKey, metaKey, shiftKey }) {
  // Which characters need Shift depends on the keyboard's language.
  const isShifted = shiftKey && (key.length > 1 || ctrlKey || metaKey);
  return `${ctrlKey || metaKey ? "ctrl+" : ""}${isShifted ? "shift+" : ""}${key.toLowerCase()}`;
}

// How the focus got where it is: "tab", "pointer", or neither.
let focusedBy = "";

/** A control that was only clicked or dragged leaves the keys to do what the help says. */
function isForControl({ key, target }) {
  if (key === " ") return focusedBy === "tab" && target.matches("button, summary, select");
  return focusedBy !== "pointer" && /^(Arrow|Home|End)/.test(key) && target.matches("input, select, #divider, #crop, #parts *");
}

function onKey(event) {
  if (event.key === "Tab") focusedBy = "tab";
  if (event.altKey || document.querySelector("dialog[open]")) return;
  let act = KEYS[document.body.dataset.screen]?.[nameOf(event)];
  if (event.key === "Escape" && !byId("queue").hidden) act = () => showQueue(false);
  else if (!act || isForControl(event)) return;
  event.preventDefault();
  event.stopPropagation();
  if (event.repeat && event.key.length === 1 && !event.ctrlKey && !event.metaKey) return;
  // Or a mark that is still waiting for its frame would land on the next one that is asked for.
  if (/^(Arrow.*|Home|End|[ ioIO])$/.test(event.key)) afterMarking(act);
  else act();
}

// Ahead of the focused control.
document.addEventListener("keydown", onKey, { capture: true });
document.addEventListener("pointerdown", () => (focusedBy = "pointer"));

byId("show-keys").addEventListener("click", () => byId("keys").showModal());
for (const [keys, words] of Object.entries(HELP)) {
  const row = byId("keys").querySelector("dl").appendChild(document.createElement("div"));
  row.append(withText("dt", /Mac|iPad/.test(navigator.platform) ? keys.replace("Ctrl", "⌘") : keys), withText("dd", words));
}
