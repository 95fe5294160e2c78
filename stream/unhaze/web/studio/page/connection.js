// The socket to the server's viewer. Of pictures that come faster than they are drawn, the newest wins.

import { decodeLayers, openSocket } from "./server.js";

const RETRY_MS = 1000;

export class ViewerConnection {
  #page;
  #socket;
  #undrawn = null;
  #isDrawing = false;

  /** `page` has onOpen(), onPicture(layers) and onMessage(message). */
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
    socket.onmessage = ({ data }) => (typeof data === "string" ? this.#page.onMessage(JSON.parse(data)) : this.#draw(data));
    socket.onclose = () =>
      setTimeout(() => {
        this.#socket = null;
        if (document.body.dataset.screen === "viewer") this.connect();
      }, RETRY_MS);
    this.#socket = socket;
  }

  send(command) {
    if (this.isOpen) this.#socket.send(JSON.stringify(command));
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
