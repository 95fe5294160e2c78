// The two sides of the picture, the divider between them, and picking a place on them.

const DIVIDER_KEYS = { ArrowLeft: -2, ArrowRight: 2, PageDown: -10, PageUp: 10, Home: -100, End: 100 };

const [picture, divider, pick] = ["picture", "divider", "pick"].map((id) => document.getElementById(id));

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
  const within = (value) => Math.min(Math.max(value, 0), 1);
  return { x: within((clientX - box.left) / box.width), y: within((clientY - box.top) / box.height) };
}

export function setPicking(isPicking) {
  pick.setAttribute("aria-pressed", isPicking);
  document.body.classList.toggle("picking", isPicking);
}

/** Picking is a mode, which one pick ends, so that a stray tap changes nothing. */
export function onPick(callback) {
  const isPicking = () => document.body.classList.contains("picking");
  pick.addEventListener("click", () => setPicking(!isPicking()));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && setPicking(false));
  picture.addEventListener("click", (event) => {
    if (!isPicking()) return;
    setPicking(false);
    callback(placeOf(event));
  });
}

function moveDivider(percent) {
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
