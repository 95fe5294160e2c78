// The live picture's layers, and full screen.

import { paint } from "./sides.js";

const LAYERS_OF_VIEW = { compare: "or", restored: "r", transmission: "t" };
const IDLE_MS = 3000;

const fullscreen = document.getElementById("fullscreen");
const [before, after] = ["before", "after"].map((id) => document.getElementById(id));

// Nothing is estimated during a bypass, so the transmission would stand still.
export const wantedLayers = () =>
  document.body.classList.contains("bypass") ? "r" : LAYERS_OF_VIEW[document.body.dataset.view];

/** Both sides arrive in one message and change in one step, so they are always the same frame. */
export function draw({ o: original, r: restored, t: transmission }) {
  before.hidden = !original;
  if (original) paint(before, original);
  paint(after, restored ?? transmission);
}

fullscreen.hidden = !document.fullscreenEnabled;
fullscreen.addEventListener("click", () => {
  if (document.fullscreenElement) document.exitFullscreen();
  else document.documentElement.requestFullscreen();
});

let idleTimer;
function wake() {
  document.body.classList.remove("idle");
  clearTimeout(idleTimer);
  idleTimer = setTimeout(() => document.body.classList.add("idle"), IDLE_MS);
}
for (const type of ["pointermove", "click", "keydown", "fullscreenchange"]) {
  document.addEventListener(type, wake);
}
