// The sound of what is playing, and the clock that the pictures follow.
// Times are seconds since playing began. Without a sound device, the clock runs by itself.

// As in media/reading/sound.py.
const SAMPLE_RATE = 48000;
// Sound that is scheduled for this very moment would lose its beginning.
const START_DELAY = 0.03;
// The device's time moves in steps, so the clock follows it gently unless it is far off.
const FOLLOWING = 0.1;
const FAR_OFF = 0.05;
// Headphones and busy computers are slow to start. With no device, browsers never answer at all.
const LONGEST_WAKING = 3;

let context = null;
let volume = null;
let isMuted = false;
let waitsUntil = null;
let chunks = [];
let heldAt = 0;
// Where the clock's zero is on the page's time and on the device's. They are null while it is held.
let pageZero = null;
let deviceZero = null;

const pageTime = () => performance.now() / 1000;
const latency = () => (context.outputLatency ?? 0) + (context.baseLatency ?? 0);

/** Playing waits for the device, so that the first sound is not lost. */
export const isWaking = () => context.state !== "running" && pageTime() < waitsUntil;
export const isRunning = () => pageZero !== null;

/** Browsers allow sound only in answer to a click or a key. */
export function wake() {
  if (!context) {
    context = new AudioContext({ sampleRate: SAMPLE_RATE });
    volume = new GainNode(context, { gain: isMuted ? 0 : 1 });
    volume.connect(context.destination);
    waitsUntil = pageTime() + LONGEST_WAKING;
    context.onstatechange = () => {
      if (!isRunning()) return;
      hold();
      run();
    };
  }
  // Only a device that has worked before is waited for again.
  if (context.currentTime > 0) waitsUntil = pageTime() + LONGEST_WAKING;
  context.resume().catch(() => {});
}

export function setMuted(wanted) {
  isMuted = wanted;
  if (volume) volume.gain.value = isMuted ? 0 : 1;
}

/** The moment that is being heard. */
export function position() {
  if (!isRunning()) return heldAt;
  if (deviceZero !== null) {
    const error = context.currentTime - latency() - deviceZero - (pageTime() - pageZero);
    pageZero -= Math.abs(error) > FAR_OFF ? error : FOLLOWING * error;
  }
  const now = Math.max(pageTime() - pageZero, heldAt);
  while (chunks.length && chunks[0].at + chunks[0].buffer.duration < now) chunks.shift();
  return now;
}

export function run() {
  const hasDevice = context?.state === "running";
  pageZero = pageTime() - heldAt + (hasDevice ? START_DELAY + latency() : 0);
  deviceZero = hasDevice ? context.currentTime + START_DELAY - heldAt : null;
  chunks.forEach(schedule);
}

export function hold() {
  heldAt = position();
  pageZero = deviceZero = null;
  for (const chunk of chunks) chunk.source?.stop();
}

/** `samples` has left and right in turn. */
export function add(at, samples) {
  const length = samples.length / 2;
  const buffer = new AudioBuffer({ length, numberOfChannels: 2, sampleRate: SAMPLE_RATE });
  for (const side of [0, 1]) {
    const levels = buffer.getChannelData(side);
    for (let index = 0; index < length; index += 1) levels[index] = samples[2 * index + side] / 32768;
  }
  chunks.push({ at, buffer });
  schedule(chunks.at(-1));
}

/** Back to zero. The device is let go, so that the computer may sleep. */
export function reset() {
  hold();
  chunks = [];
  heldAt = 0;
  context?.suspend().catch(() => {});
}

function schedule(chunk) {
  if (deviceZero === null) return;
  // On whole samples, or each joint would click.
  const [zero, at, from] = [deviceZero, chunk.at, Math.max(heldAt, context.currentTime - deviceZero)].map(onSample);
  const passed = Math.max(from - at, 0);
  if (passed >= chunk.buffer.duration) return;
  chunk.source = new AudioBufferSourceNode(context, { buffer: chunk.buffer });
  chunk.source.connect(volume);
  chunk.source.start(zero + at + passed, passed);
  // On a busy computer it may start late, and must then not run on into the next one.
  chunk.source.stop(zero + at + chunk.buffer.duration);
}

const onSample = (seconds) => Math.round(seconds * SAMPLE_RATE) / SAMPLE_RATE;
