// Asks the server how it is doing, and says so when it has gone.

import { byId } from "./helpers.js";
import { request } from "./server.js";
import { setText } from "./text.js";

const POLL_MS = 700;
const COMPILING = "Getting ready for this computer. Pictures are slow for a minute, the first time only.";
const GONE = "unhaze studio is not answering. If it was closed, start it again: the edits that you made before that are kept.";

const banner = byId("banner");
const listeners = [];
let asked = 0;
let heard = 0;

export let status = null;
export const onStatus = (listener) => listeners.push(listener);

function announce(text) {
  setText(banner, text);
  banner.hidden = !text;
  banner.classList.toggle("problem", text === GONE);
}

export async function refreshStatus() {
  const number = ++asked;
  const fresh = await request("status").then((response) => response.json()).catch(() => null);
  if (number < heard) return;
  heard = number;
  announce(!fresh ? GONE : fresh.is_compiling ? COMPILING : "");
  if (!fresh) return;
  status = fresh;
  for (const listener of listeners) listener(status);
}

document.addEventListener("visibilitychange", () => document.hidden || refreshStatus());

export async function keepAsking() {
  if (document.body.dataset.screen === "ended") return;
  if (!document.hidden) await refreshStatus();
  setTimeout(keepAsking, POLL_MS);
}
