// One camera's tile. It asks for pictures only while it can be seen, since the camera rests otherwise.

import { request } from "./server.js";
import { setText } from "./text.js";

const PICTURE_MS = 200;
const PATIENCE_MS = 3000;
const STATES = {
  live: ["Live", ""],
  troubled: ["Needs attention", ""],
  bypass: ["Bypass", ""],
  starting: ["Starting", "Getting ready"],
  waiting: ["Waiting", "Waiting for the camera"],
  lost: ["No signal", "Signal lost"],
  stopped: ["Stopped", "Not running"],
  stalled: ["Stalled", "Picture stalled"],
  offline: ["Offline", "Server lost"],
};

export class Tile {
  element = document.getElementById("tile").content.firstElementChild.cloneNode(true);
  #name;
  #isLive = false;
  #isInView = false;
  #isStalled = false;
  #isRemoved = false;
  #observer = new IntersectionObserver((entries) => (this.#isInView = entries.at(-1).isIntersecting));

  constructor(name) {
    this.#name = name;
    this.#part("a").href = `cameras/${encodeURIComponent(name)}/${location.search}`;
    setText(this.#part("h2"), name);
    this.#observer.observe(this.element);
    this.#keepDrawing();
  }

  /** `camera` is as the server describes it, or null while the server cannot be reached. */
  show(camera) {
    this.#isLive = camera?.state === "live";
    const state = this.#stateOf(camera);
    const percent = camera?.haze == null ? null : Math.round(100 * camera.haze);
    this.element.dataset.state = state;
    setText(this.#part(".state"), STATES[state][0]);
    setText(this.#part(".alarm"), STATES[state][1]);
    setText(this.#part(".haze b"), percent === null ? "–" : `${percent} %`);
    this.#part(".haze i i").style.width = `${percent ?? 0}%`;
    this.#part(".recording").hidden = !camera?.recording;
    setText(this.#part(".problems"), state === "starting" ? "" : (camera?.problems ?? []).join("\n"));
  }

  remove() {
    this.#isRemoved = true;
    this.#observer.disconnect();
    this.element.remove();
  }

  #part(selector) {
    return this.element.querySelector(selector);
  }

  #stateOf(camera) {
    if (!this.#isLive) return camera?.state ?? "offline";
    if (this.#isStalled) return "stalled";
    return camera.problems.length ? "troubled" : camera.bypass ? "bypass" : "live";
  }

  async #keepDrawing() {
    while (!this.#isRemoved) {
      const pause = new Promise((resolve) => setTimeout(resolve, PICTURE_MS));
      const isWanted = this.#isLive && this.#isInView && !document.hidden;
      this.#isStalled = isWanted && (await this.#draw().then(() => false, () => true));
      await pause;
    }
  }

  async #draw() {
    const answer = await request(`tile/${this.#name}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (answer.status === 204) return;
    const picture = await createImageBitmap(await answer.blob());
    const canvas = Object.assign(this.#part("canvas"), { width: picture.width, height: picture.height });
    canvas.getContext("2d").drawImage(picture, 0, 0);
    picture.close();
  }
}
