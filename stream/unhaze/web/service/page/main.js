// Keeps the tiles in step with the service's cameras.

import { request } from "./server.js";
import { setText } from "./text.js";
import { Tile } from "./tile.js";

const STATUS_MS = 500;
const PATIENCE_MS = 3000;

const list = document.getElementById("tiles");
const summary = document.getElementById("summary");
const tiles = new Map();

function summarise(words, isWrong) {
  setText(summary, words);
  summary.classList.toggle("wrong", isWrong);
  document.title = `${isWrong ? words : "Cameras"} · unhaze`;
}

function show(cameras) {
  const names = cameras.map((camera) => camera.name);
  for (const [name, tile] of tiles) if (!names.includes(name) && tiles.delete(name)) tile.remove();
  cameras.forEach((camera, place) => {
    if (!tiles.has(camera.name)) tiles.set(camera.name, new Tile(camera.name));
    const tile = tiles.get(camera.name);
    // Moving a tile that is in its place would take the keyboard's focus from it.
    if (list.children[place] !== tile.element) list.insertBefore(tile.element, list.children[place] ?? null);
    tile.show(camera);
  });
  const wrong = cameras.filter((camera) => camera.problems.length && camera.state !== "starting").length;
  const count = cameras.length === 1 ? "1 camera" : `${cameras.length} cameras`;
  if (wrong) summarise(`${wrong} of ${count} ${wrong === 1 ? "needs" : "need"} attention`, true);
  else summarise(cameras.every((camera) => camera.state === "live") ? `${count}, all well` : "Starting", false);
}

while (true) {
  try {
    const answer = await request("cameras", { signal: AbortSignal.timeout(PATIENCE_MS) });
    show((await answer.json()).cameras);
  } catch (error) {
    for (const tile of tiles.values()) tile.show(null);
    const isExpired = error.status === 403;
    summarise(isExpired ? "This link has expired. Open the one in unhaze's log." : "Server lost. Reconnecting…", true);
  }
  await new Promise((resolve) => setTimeout(resolve, STATUS_MS));
}
