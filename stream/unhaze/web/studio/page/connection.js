// The socket to the server's viewer. Of paused pictures that come faster than they are drawn, the newest wins.

import { decodeLayers, openSocket } from "./server.js";

const RETRY_MS = 1000;
// Each part of a message begins with a letter and a length.
const HEADER_BYTES = 5;

export class ViewerConnection {
  #page;
  #socket;
  #undrawn = null;
  #isDrawing = false;

  /** `page` has onOpen(), onClose(), onPicture(layers), onPlayed(facts, message, rest) and onMessage(message). */
  constructor(page) {
    this.#page = page;
  }

  get isOpen() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  connect() {
    if (this.#socket) return;
    const socket = openSocket();
    socket.onopen = () => this.#page.onOpen();
    socket.onmessage = ({ data }) => (typeof data === "string" ? this.#page.onMessage(JSON.parse(data)) : this.#sort(data));
    socket.onclose = () => {
      this.#page.onClose();
      setTimeout(() => {
        this.#socket = null;
        if (document.body.dataset.screen === "viewer") this.connect();
      }, RETRY_MS);
    };
    this.#socket = socket;
  }

  send(command) {
    if (this.isOpen) this.#socket.send(JSON.stringify(command));
  }

  /** What is being played is decoded only when it is nearly due. */
  #sort(message) {
    const length = new DataView(message).getUint32(1);
    const facts = JSON.parse(new TextDecoder().decode(new Uint8Array(message, HEADER_BYTES, length)));
    if ("at" in facts || "finishes_at" in facts) this.#page.onPlayed(facts, message, length + 2 * HEADER_BYTES);
    else this.#draw(message);
  }

  async #draw(message) {
    this.#undrawn = message;
    if (this.#isDrawing) return;
    this.#isDrawing = true;
    while (this.#undrawn) {
      const decoding = decodeLayers(this.#undrawn);
      this.#undrawn = null;
      await decoding.then((layers) => this.#page.onPicture(layers)).catch(console.error);
    }
    this.#isDrawing = false;
  }
}
