// Makes a double click do a thing once. Its second click would otherwise undo the first, or land
// on whatever the first has put under the pointer.

// The systems' usual limits. A browser counts a mouse's clicks itself, but not always a finger's.
const REPEAT_MS = { mouse: 500, touch: 300 };
const REPEAT_PIXELS = { mouse: 5, touch: 24 };
const CONTROLS = "button, summary, select, input, .field, #picture, #timeline";
const ONCE_ONLY = "button:not([data-repeats]), summary, [type=checkbox]";

let last = null;
let isStray = false;
let wouldBeStray = false;

/** Whether the press that is going on should be ignored. */
export const isStrayPress = () => isStray;

function onPress(event) {
  const { clientX: x, clientY: y, timeStamp: time, target } = event;
  const kind = event.pointerType === "touch" ? "touch" : "mouse";
  const control = target.closest(CONTROLS) ?? target;
  const hasMoved = control !== last?.control;
  const isSoon = last && time - last.time < REPEAT_MS[kind] && Math.hypot(x - last.x, y - last.y) < REPEAT_PIXELS[kind];
  wouldBeStray = hasMoved || control.matches(ONCE_ONLY);
  isStray = Boolean(kind === "touch" && isSoon && wouldBeStray);
  // A pointer event comes before the count of clicks is known.
  if (isSoon && hasMoved) event.stopPropagation();
  // The click that picks a place ends that mode, so the picture is then another control.
  const isPick = control.id === "picture" && document.body.classList.contains("picking");
  last = { x, y, time, control: isPick || isStray ? null : control };
}

function onMouse(event) {
  if (event.type === "mousedown" && event.detail > 1 && wouldBeStray) {
    isStray = true;
    // So is a third click.
    if (last) last.control = null;
  }
  // The keyboard's clicks count no presses.
  if (!isStray || !event.detail) return;
  event.preventDefault();
  event.stopImmediatePropagation();
}

addEventListener("pointerdown", onPress, { capture: true });
for (const type of ["mousedown", "click", "dblclick"]) addEventListener(type, onMouse, { capture: true });
