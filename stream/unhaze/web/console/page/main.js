// Joins the link to the parts of the page.

import { forgetActions, showActions } from "./actions.js";
import "./clicks.js";
import { Link } from "./link.js";
import { blankMeters, showMeters } from "./meters.js";
import { showProblems, showState } from "./notices.js";
import { draw, wantedLayers } from "./picture.js";
import { showRecordings } from "./recordings.js";
import { forgetSettings, showSettings } from "./settings.js";
import { setShape } from "./sides.js";
import { setText } from "./text.js";

const STALLED_MS = 2500;
const SHORTCUTS = {
  1: '[value="compare"]',
  2: '[value="restored"]',
  3: '[value="transmission"]',
  b: "#bypass",
  f: "#fullscreen",
  h: "#hold",
  l: "#light",
  p: "#pick",
  s: "#snapshot",
  r: "#record",
  c: "#copy",
};

const controls = document.getElementById("controls");
// When a picture last came, or there was last a good reason for none.
let contentAt = performance.now();

new Link({
  wantedLayers,

  onPicture(layers) {
    contentAt = performance.now();
    draw(layers);
  },

  onStatus(status) {
    if (status.signal !== "live" || document.hidden || controls.disabled) contentAt = performance.now();
    controls.disabled = false;
    showState(!status.is_ready ? "preparing" : performance.now() - contentAt > STALLED_MS ? "stalled" : status.signal);
    setText(document.getElementById("source"), status.source);
    if (status.width) setShape(status.width, status.height);
    showMeters(status);
    showSettings(status);
    showActions(status);
    showRecordings(status.recordings);
    showProblems(status.problems);
  },

  onLoss(reason) {
    // The reason takes a moment to learn, and may be the one already shown.
    if (reason || !controls.disabled) showState(reason ?? "offline");
    controls.disabled = true;
    forgetSettings();
    blankMeters();
    forgetActions();
    showRecordings([]);
  },
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const selector = SHORTCUTS[event.key.toLowerCase()];
  // In the list of methods, letters find a method.
  if (!selector || event.target.closest("select")) return;
  event.preventDefault();
  document.querySelector(selector).click();
});
