// The connection to the server: status and pictures come down a socket, commands go up by POST.

import { address, decodeLayers, openSocket } from "./server.js";

const SILENCE_MS = 3000;
const RETRY_MS = 1000;
// The page asks for each picture, so a slow one gets fewer and never falls behind. A second
// request in flight hides the round trip.
const PICTURES_IN_FLIGHT = 2;

export class Link {
  #page;
  #socket;
  #watchdog;
  #inFlight = 0;
  #drawing = Promise.resolve();

  /** `page` has wantedLayers(), onStatus(status), onPicture(layers) and onLoss(reason). */
  constructor(page) {
    this.#page = page;
    document.addEventListener("visibilitychange", () => this.#askForPictures());
    this.#connect();
  }

  #connect() {
    const socket = openSocket();
    socket.onopen = () => this.#askForPictures();
    socket.onmessage = ({ data }) => this.#receive(socket, data);
    socket.onclose = () => this.#lose();
    this.#socket = socket;
    this.#inFlight = 0;
    this.#expectNews();
  }

  #receive(socket, data) {
    this.#expectNews();
    if (typeof data === "string") {
      this.#page.onStatus(JSON.parse(data));
      return;
    }
    this.#drawing = this.#drawing
      .then(async () => this.#page.onPicture(await decodeLayers(data)))
      .catch(console.error)
      .then(() => {
        if (socket !== this.#socket) return;
        this.#inFlight -= 1;
        this.#askForPictures();
      });
  }

  #askForPictures() {
    if (document.hidden || this.#socket.readyState !== WebSocket.OPEN) return;
    for (; this.#inFlight < PICTURES_IN_FLIGHT; this.#inFlight += 1) {
      this.#socket.send(this.#page.wantedLayers());
    }
  }

  // A pulled cable closes nothing, so silence counts as loss too.
  #expectNews() {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#lose(), SILENCE_MS);
  }

  async #lose() {
    clearTimeout(this.#watchdog);
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#page.onLoss();
    // A refused socket gives no reason, but the same address asked plainly does.
    const answer = await fetch(address("socket"), { signal: AbortSignal.timeout(RETRY_MS) }).catch(
      () => null,
    );
    this.#page.onLoss({ 403: "expired", 404: "stopped", 502: "stopped", 503: "full" }[answer?.status] ?? "offline");
    setTimeout(() => this.#connect(), RETRY_MS);
  }
}
