// Haze, rate, delay and drops, each with a graph of the last minute.

const WIDTH = 59;
const HEIGHT = 20;
const FLOOR = HEIGHT + 1;
const RECENT_SECONDS = 5;

/** `history` has a value for each second; `least` keeps a calm graph from magnifying its noise. */
function show(id, text, history, least) {
  const meter = document.getElementById(id);
  meter.querySelector("b").textContent = text;
  if (!history?.length) return;
  const top = Math.max(least, ...history) * 1.15;
  const start = WIDTH + 1 - history.length;
  const points = history.map((value, n) => `${start + n},${(HEIGHT * (1 - value / top)).toFixed(1)}`);
  meter.querySelector(".line").setAttribute("d", `M${points.join("L")}`);
  meter.querySelector(".area").setAttribute("d", `M${start},${FLOOR}L${points.join("L")}V${FLOOR}z`);
}

export function showMeters({ signal, bypass, haze, fps, delay_ms, dropped, history }) {
  // Only a frame that is restored is judged.
  show("haze", haze === null || signal !== "live" || bypass ? "–" : (100 * haze).toFixed(0), history.haze, 1);
  show("rate", fps.toFixed(1), history.fps, 10);
  show("delay", delay_ms === null ? "–" : delay_ms.toFixed(0), history.delay_ms, 40);
  show("drops", dropped.toLocaleString("en"), history.drops, 5);
  const recent = history.drops.slice(-RECENT_SECONDS).some(Boolean);
  document.getElementById("drops").classList.toggle("recent", recent);
}

export function blankMeters() {
  for (const id of ["haze", "rate", "delay", "drops"]) show(id, "–");
}
