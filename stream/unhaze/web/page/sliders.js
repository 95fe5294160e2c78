// Showing a slider's value.

import { setText } from "./text.js";

/** The track is filled from zero, which for some is the middle. */
export function showSlider(slider, position, text) {
  const along = (value) => `${(100 * (value - slider.min)) / (slider.max - slider.min)}%`;
  slider.value = position;
  slider.style.setProperty("--from", along(Math.min(position, 0)));
  slider.style.setProperty("--to", along(Math.max(position, 0)));
  slider.setAttribute("aria-valuetext", text);
  setText(document.getElementById(`${slider.id}-value`), text);
}

export function showPercent(slider, value) {
  const percent = Math.round(100 * value);
  const signed = percent > 0 ? `+${percent}` : `${percent}`.replace("-", "−");
  showSlider(slider, value, slider.min < 0 ? signed : `${percent}%`);
}
