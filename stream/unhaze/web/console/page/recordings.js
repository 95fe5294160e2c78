// Every recording that is running, with the time that its disk has left.

import { clock, withText } from "./text.js";

const LOW_DISK_SECONDS = 15 * 60;

function roughly(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 120) return minutes ? `${minutes} min` : "under 1 min";
  return minutes < 6000 ? `${Math.floor(minutes / 60)} h` : "over 99 h";
}

function row({ file, raw, seconds, disk_seconds_left: left }) {
  const item = document.createElement("li");
  item.append(withText("b", `${raw ? "Raw" : "Restored"} ${clock(seconds)}`), withText("bdi", file));
  if (left !== null) item.append(withText("span", `${roughly(left)} of disk left`));
  item.classList.toggle("low", left !== null && left < LOW_DISK_SECONDS);
  return item;
}

export function showRecordings(recordings) {
  document.getElementById("recordings").replaceChildren(...recordings.map(row));
}
