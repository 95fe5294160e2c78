// Shows the pictures that the server plays, each when the sound reaches it.
// If they stop coming, the sound waits for them, so the two never part.

import { decodeLayers } from "./server.js";
import * as sound from "./sound.js";

// The server sends half a second ahead.
const ENOUGH_SECONDS = 0.3;
const LONGEST_LAG_SECONDS = 0.15;
const REPORT_SECONDS = 0.08;
// What is drawn now reaches the screen with its next refresh.
const SCREEN_DELAY_SECONDS = 0.012;
// A decoded picture takes megabytes.
const MOST_DECODED = 4;

const closeLayers = ({ r, o }) => [r, o].forEach((bitmap) => bitmap?.close());

export class Player {
  #page;
  #waiting = [];
  #receivedUntil = 0;
  #finishesAt = null;
  #reported = 0;
  #animation;

  /** `page` has onPicture(layers), onClock(seconds) and onEnd(). */
  constructor(page) {
    this.#page = page;
    sound.wake();
    this.#tick();
  }

  /** `rest` is where the message's second part begins. */
  receive(facts, message, rest) {
    if ("finishes_at" in facts) this.#finishesAt = facts.finishes_at;
    else if ("until" in facts) {
      this.#waiting.push({ at: facts.at, message });
      this.#receivedUntil = facts.until;
    } else sound.add(facts.at, new Int16Array(message.slice(rest)));
  }

  stop() {
    cancelAnimationFrame(this.#animation);
    for (const picture of this.#waiting.splice(0)) picture.decoding?.then(closeLayers);
    sound.reset();
  }

  #tick() {
    this.#animation = requestAnimationFrame(() => this.#tick());
    const now = sound.position();
    this.#showDue(now + SCREEN_DELAY_SECONDS);
    for (const picture of this.#waiting.slice(0, MOST_DECODED)) {
      picture.decoding ??= decodeLayers(picture.message).then((layers) => (picture.layers = layers));
    }
    const [next] = this.#waiting;
    const isComplete = this.#finishesAt !== null;
    if (isComplete && !next && now >= this.#finishesAt) return this.#page.onEnd();
    if (!sound.isRunning()) {
      const hasEnough = (!next || next.layers) && (isComplete || this.#receivedUntil >= now + ENOUGH_SECONDS);
      if (hasEnough && !sound.isWaking()) sound.run();
    } else if (now > (next?.at ?? this.#receivedUntil) + LONGEST_LAG_SECONDS) sound.hold();
    if (now >= this.#reported + REPORT_SECONDS) this.#page.onClock((this.#reported = now));
  }

  #showDue(now) {
    const waiting = this.#waiting;
    while (waiting[1]?.at <= now && (waiting[1].layers || !waiting[0].decoding)) waiting.shift().decoding?.then(closeLayers);
    if (waiting[0]?.layers && waiting[0].at <= now) this.#page.onPicture(waiting.shift().layers);
  }
}
