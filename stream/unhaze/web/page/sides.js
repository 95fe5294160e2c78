// The two sides of the picture, the divider between them, and picking a place on them.

const DIVIDER_KEYS = { ArrowLeft: -2, ArrowRight: 2, PageDown: -10, PageUp: 10, Home: -100, End: 100 };
const CROSSHAIR_MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const [picture, divider, pick, crosshair] = ["picture", "divider", "pick", "crosshair"].map((id) => document.getElementById(id));
const share = (value) => Math.min(Math.max(value, 0), 1);

let aim = { x: 0.5, y: 0.5 };

export function paint(canvas, bitmap) {
  if (canvas.width !== bitmap.width || canvas.height !== bitmap.height) {
    Object.assign(canvas, { width: bitmap.width, height: bitmap.height });
  }
  canvas.getContext("bitmaprenderer").transferFromImageBitmap(bitmap);
}

export function setShape(width, height) {
  picture.style.setProperty("--aspect", width / height);
}

/** Where a pointer is on the picture, from 0 to 1 across and down. */
export function placeOf({ clientX, clientY }) {
  const box = picture.getBoundingClientRect();
  return { x: share((clientX - box.left) / box.width), y: share((clientY - box.top) / box.height) };
}

export function setPicking(isPicking) {
  pick.setAttribute("aria-pressed", isPicking);
  document.body.classList.toggle("picking", isPicking);
}

function aimAt({ x, y }) {
  aim = { x: share(x), y: share(y) };
  Object.assign(crosshair.style, { left: `${100 * aim.x}%`, top: `${100 * aim.y}%` });
}

/** Picking is a mode, which one pick ends, so that a stray tap changes nothing. */
export function onPick(callback) {
  const isPicking = () => document.body.classList.contains("picking");
  const finish = (place) => {
    setPicking(false);
    if (place) callback(place);
  };
  pick.addEventListener("click", (event) => {
    setPicking(!isPicking());
    // A click that came from the keyboard counts no presses.
    crosshair.hidden = event.detail > 0;
    aimAt(aim);
  });
  picture.addEventListener("click", (event) => isPicking() && finish(placeOf(event)));

  function onKey(event) {
    const { key, shiftKey } = event;
    if (!isPicking() || document.querySelector("dialog[open]")) return;
    if (key in CROSSHAIR_MOVES) {
      const [across, down] = CROSSHAIR_MOVES[key].map((sign) => sign * (shiftKey ? 0.1 : 0.01));
      crosshair.hidden = false;
      aimAt({ x: aim.x + across, y: aim.y + down });
    } else if (key === "Enter") finish(aim);
    else if (key === "Escape") finish(null);
    else return;
    event.preventDefault();
    event.stopPropagation();
  }
  // Ahead of the page's own keys.
  addEventListener("keydown", onKey, { capture: true });
}

export function moveDivider(percent) {
  percent = Math.min(Math.max(percent, 0), 100);
  picture.style.setProperty("--divider", `${percent}%`);
  divider.setAttribute("aria-valuenow", Math.round(percent));
  document.getElementById("before-tag").hidden = percent < 12;
  document.getElementById("after-tag").hidden = percent > 88;
}

divider.addEventListener("pointerdown", (event) => divider.setPointerCapture(event.pointerId));
divider.addEventListener("pointermove", (event) => {
  if (divider.hasPointerCapture(event.pointerId)) moveDivider(100 * placeOf(event).x);
});
divider.addEventListener("keydown", (event) => {
  if (!(event.key in DIVIDER_KEYS)) return;
  event.preventDefault();
  moveDivider(Number(divider.getAttribute("aria-valuenow")) + DIVIDER_KEYS[event.key]);
});

document.getElementById("views").addEventListener("change", ({ target }) => {
  document.body.dataset.view = target.value;
});
