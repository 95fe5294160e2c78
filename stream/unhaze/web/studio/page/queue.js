// The export queue, as the server reports it.

import { allSaved } from "./edits.js";
import { ask, byId, counted, fromTemplate, question, sentence } from "./helpers.js";
import { pause } from "./playback.js";
import { address } from "./server.js";
import { onStatus, refreshStatus } from "./status.js";
import { complain, setText, withText } from "./text.js";

const MOST_NAMES_LISTED = 5;

const [panel, opener] = ["queue", "show-queue"].map(byId);
const rows = new Map();

export const isPending = ({ state }) => state === "waiting" || state === "running";

export function showQueue(isShown) {
  if (!isShown && panel.contains(document.activeElement)) opener.focus();
  panel.hidden = !isShown;
  opener.ariaExpanded = isShown;
}

/** Asks first if that would repeat or replace an export. Returns false if the answer was Cancel. */
export async function addToQueue(path, body, existing = "ask") {
  await allSaved();
  const { existing: names, queued, outdated, missing } = await ask(path, { ...body, existing });
  if (missing?.length) {
    const text = ["Was a card taken out? These clips are not in the opened folder:", ...missing].join("\n");
    const answer = await question("Some parts are missing", text, { "": "Cancel", skip: "Export without them" });
    return Boolean(answer) && addToQueue(path, { ...body, skip_missing: true });
  }
  if (!names.length) return true;
  const more = names.length - MOST_NAMES_LISTED;
  const lines = names.slice(0, MOST_NAMES_LISTED).map((name) => {
    const remarks = [queued.includes(name) && "in the queue", outdated.includes(name) && "with other settings"].filter(Boolean);
    return remarks.length ? `${name} (${remarks.join(", ")})` : name;
  });
  const hasOthers = names.length < body.items?.length;
  const where = queued.length === names.length ? "in the queue" : "exported";
  const title = `${names.length > 1 ? `${counted(names.length, "file")} are` : "That file is"} ${where} already`;
  const answers = { keep: "Keep both", ...(hasOthers && { skip: "Export the rest" }), replace: "Replace", "": "Cancel" };
  const answer = await question(title, [...lines, ...(more > 0 ? [`and ${more} more`] : [])].join("\n"), answers);
  return Boolean(answer) && addToQueue(path, body, answer);
}

async function showFolder() {
  const { is_shown: isShown, path } = await ask("reveal", { is_here: /^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname) });
  if (!isShown) await question("The exports are in this folder", path, { "": "Close" });
}

/** The exported file itself, as anyone will see it. A tablet can also download it from here. */
function watch({ id, name }) {
  const [dialog, source] = [byId("watch"), address(`exported/${id}`)];
  const shown = name.endsWith(".jpg") ? Object.assign(new Image(), { alt: name }) : Object.assign(document.createElement("video"), { controls: true, autoplay: true, playsInline: true });
  shown.onerror = () => shown.replaceWith(withText("p", "This file cannot be shown here. Was it moved or deleted?"));
  shown.src = source;
  pause();
  setText(dialog.querySelector("h2"), name);
  Object.assign(dialog.querySelector("a"), { href: source, download: name });
  byId("watched").replaceChildren(shown);
  dialog.onclose = () => {
    // Or the browser would keep the file open.
    shown.onerror = null;
    shown.removeAttribute("src");
    shown.load?.();
  };
  dialog.showModal();
}

function timeLeft(seconds) {
  if (seconds < 60) return `${Math.max(1, Math.round(seconds))} s left`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min left` : `${Math.floor(minutes / 60)} h ${minutes % 60} min left`;
}

function size(bytes) {
  if (bytes < 1e6) return `${Math.ceil(bytes / 1e3)} kB`;
  return bytes < 1e9 ? `${(bytes / 1e6).toFixed(1)} MB` : `${(bytes / 1e9).toFixed(2)} GB`;
}

function stateInWords({ state, share, seconds_left: left, bytes }) {
  if (state === "done") return `Done · ${size(bytes)}`;
  if (state !== "running") return sentence(state);
  if (!share) return "Starting…";
  return `${Math.floor(100 * share)}%${left === null ? "" : ` · ${timeLeft(left)}`}`;
}

const command = (path, body) => ask(path, body).then(refreshStatus).catch(complain);

function showExport(entry) {
  if (!rows.has(entry.id)) {
    const row = panel.querySelector("ol").appendChild(fromTemplate("export-row"));
    Object.assign(row.querySelector("bdi"), { textContent: entry.name, title: entry.name });
    row.querySelector("button").addEventListener("click", () => command("cancel", { id: entry.id }));
    row.querySelector(".again").addEventListener("click", () => addToQueue("retry", { id: entry.id }).then(refreshStatus).catch(complain));
    row.querySelector(".watch").addEventListener("click", () => watch(entry));
    rows.set(entry.id, row);
  }
  const row = rows.get(entry.id);
  if (row.dataset.state === entry.state && entry.state !== "running") return;
  row.dataset.state = entry.state;
  setText(row.querySelector(".state"), stateInWords(entry));
  row.querySelector("button").hidden = !isPending(entry);
  row.querySelector(".again").hidden = entry.state !== "failed";
  row.querySelector(".watch").hidden = entry.state !== "done" || !entry.is_for_sharing;
  Object.assign(row.querySelector("progress"), { hidden: entry.state !== "running", value: entry.share ?? 0 });
  const lines = [entry.error, ...entry.warnings].filter(Boolean);
  row.querySelector("ul").replaceChildren(...lines.map((line) => withText("li", sentence(line))));
}

onStatus(({ exports, seconds_left: left }) => {
  const listed = new Set(exports.map(({ id }) => id));
  for (const [id, row] of rows) if (!listed.has(id) && rows.delete(id)) row.remove();
  exports.forEach(showExport);

  const count = (test) => exports.filter(test).length;
  const pending = count(isPending);
  const [done, failed] = ["done", "failed"].map((wanted) => count(({ state }) => state === wanted));
  const warned = count(({ warnings }) => warnings.length);
  const running = exports.find(({ state }) => state === "running");
  const summary = pending
    ? [`${exports.length - pending + 1} of ${exports.length}`, left && timeLeft(left)]
    : [`${done} done`, failed && `${failed} failed`, warned && `${warned} with warnings`];
  setText(byId("queue-summary"), summary.filter(Boolean).join(" · "));
  setText(opener.querySelector("span"), pending ? `Exporting ${summary[0]}` : failed ? `${failed} failed` : counted(done, "export"));
  opener.style.setProperty("--done", `${(100 * (exports.length - pending + (running?.share ?? 0))) / exports.length}%`);
  opener.classList.toggle("troubled", failed + warned > 0);
  opener.hidden = !exports.length;
  if (!exports.length) showQueue(false);
  byId("cancel-all").hidden = panel.querySelector(":scope > p").hidden = !pending;
  byId("clear").hidden = pending === exports.length;
});

opener.addEventListener("click", () => {
  showQueue(panel.hidden);
  if (!panel.hidden) byId("hide-queue").focus();
});
byId("hide-queue").addEventListener("click", () => showQueue(false));
byId("cancel-all").addEventListener("click", () => command("cancel"));
byId("clear").addEventListener("click", () => command("clear"));
byId("reveal").addEventListener("click", () => showFolder().catch(complain));
