// Fetches small pictures a few at a time, so that those still wanted are never behind a long queue.

import { address, decodeLayers } from "./server.js";

// Browsers open six connections to a server, and other requests need some.
const AT_ONCE = 4;

const waiting = new Map();
const loading = new Map();

/** `canvas` gets the picture, and `then` the facts about the file, or `{failure}`. */
export function want(canvas, body, then = () => {}) {
  loading.get(canvas)?.abort();
  waiting.set(canvas, { body, then });
  queueMicrotask(proceed);
}

/** Frees the picture's memory too. */
export function release(canvas) {
  waiting.delete(canvas);
  loading.get(canvas)?.abort();
  canvas.width = canvas.height = 0;
}

function proceed() {
  for (const [canvas, { body, then }] of waiting) {
    if (loading.size >= AT_ONCE) return;
    if (loading.has(canvas)) continue;
    waiting.delete(canvas);
    const stop = new AbortController();
    loading.set(canvas, stop);
    load(canvas, body, stop.signal)
      .then(then, () => {})
      .finally(() => {
        loading.delete(canvas);
        proceed();
      });
  }
}

async function load(canvas, body, signal) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(address("thumbnail"), { method: "POST", headers, body: JSON.stringify(body), signal });
  if (!response.ok) return { failure: await response.text(), isMissing: response.status === 410 };
  const { j: facts, r: bitmap } = await decodeLayers(await response.arrayBuffer());
  if (!signal.aborted) {
    Object.assign(canvas, { width: bitmap.width, height: bitmap.height });
    canvas.getContext("2d").drawImage(bitmap, 0, 0);
  }
  bitmap.close();
  signal.throwIfAborted();
  return facts;
}
