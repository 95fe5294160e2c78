// Each file's edit: changing it, undoing that, and having the server keep it.

import { post } from "./server.js";
import { complain } from "./text.js";

const MOST_UNDOS = 200;

const listeners = [];
// Each step maps files to the edits that they had before it.
const past = [];
const future = [];
// The edits from before a drag that is still going on.
let begun = new Map();
let saving = Promise.resolve();
let unsaved = 0;

// On a slow card, changes can queue up.
addEventListener("beforeunload", (event) => {
  if (unsaved) event.preventDefault();
});

export const onEdit = (listener) => listeners.push(listener);
export const isTrimmed = ({ edit }) => edit.start !== null || edit.end !== null;
export const isAdjusted = ({ edit }) => Object.keys(edit.settings).length > 0;

/** Shows at once, but is neither kept nor a step to undo until `commit`. */
export function propose(item, changes) {
  if (!begun.has(item)) begun.set(item, item.edit);
  item.edit = { ...item.edit, ...changes };
  for (const listener of listeners) listener(item);
}

export function commit() {
  const step = new Map([...begun].filter(([item, edit]) => JSON.stringify(edit) !== JSON.stringify(item.edit)));
  begun = new Map();
  if (!step.size) return;
  past.push(step);
  past.splice(0, past.length - MOST_UNDOS);
  future.length = 0;
  keep(step);
}

export function change(item, changes) {
  propose(item, changes);
  commit();
}

/** Resolves once the server has every edit. */
export function allSaved() {
  commit();
  return saving;
}

function keep(step) {
  const body = Object.fromEntries([...step.keys()].map((item) => [item.id, item.edit]));
  unsaved += 1;
  saving = saving
    .then(() => post("edits", body))
    .catch((error) => complain(new Error(`This change will not outlast a restart. ${error.message}`)))
    .finally(() => (unsaved -= 1));
  for (const item of step.keys()) for (const listener of listeners) listener(item);
}

/** With `item`, only that file goes back, so that nothing changes out of sight. */
function travel(from, to, item) {
  commit();
  const at = from.findLastIndex((step) => !item || step.has(item));
  if (at < 0) return;
  const left = new Map();
  for (const each of item ? [item] : [...from[at].keys()]) {
    left.set(each, each.edit);
    each.edit = from[at].get(each);
    from[at].delete(each);
  }
  if (!from[at].size) from.splice(at, 1);
  to.push(left);
  keep(left);
}

export const undo = (item) => travel(past, future, item);
export const redo = (item) => travel(future, past, item);
export const canUndo = (item) => past.some((step) => step.has(item));
export const canRedo = (item) => future.some((step) => step.has(item));

export function forgetHistory() {
  past.length = future.length = 0;
}
