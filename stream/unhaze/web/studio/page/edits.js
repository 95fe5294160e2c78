// The edit of each file and of each part of the reel: changing it, undoing that, and having the server keep it.
// A change is a pair of edits, before and after. Only what differs between them is applied, here and
// by the server, so that what another tab has done to the same file stays.

import { post } from "./server.js";
import { complain } from "./text.js";

const MOST_UNDOS = 200;
const RETRY_MS = 1000;

const listeners = [];
// Each step maps files to their changes.
const past = [];
const future = [];
// The edits from before a drag that is still going on.
let begun = new Map();
let saving = Promise.resolve();
let unsaved = 0;
let kept = 0;

/** Those of a file that has no edit. The command line can give others than the usual ones. */
export let startingSettings = {};

// On a slow card, changes can queue up.
addEventListener("beforeunload", (event) => {
  commit();
  if (unsaved) event.preventDefault();
});

export const onEdit = (listener) => listeners.push(listener);
export const isTrimmed = ({ edit }) => edit.start !== null || edit.end !== null;
export const isAdjusted = ({ edit }) => differences({ settings: edit.settings }, { settings: startingSettings }).length > 0;
export const setStartingSettings = (settings) => (startingSettings = settings);
export const usesAuto = ({ edit }) => (edit.settings.method ?? "auto") === "auto";

const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const flat = ({ settings, ...cut }) => ({ ...settings, ...cut });

function differences(...edits) {
  const [one, other] = edits.map(flat);
  return Object.keys({ ...one, ...other }).filter((name) => !isSame(one[name], other[name]));
}

function show(item, edit) {
  item.edit = edit;
  for (const listener of listeners) listener(item);
}

/** Shows at once, but is neither kept nor a step to undo until `commit`. */
export function propose(item, changes) {
  if (!begun.has(item)) begun.set(item, item.edit);
  show(item, { ...item.edit, ...changes });
}

/** Returns the step, which `takeBack` can undo later. */
export function commit() {
  const changed = [...begun].filter(([item, before]) => differences(before, item.edit).length);
  const step = new Map(changed.map(([item, before]) => [item, { before, after: item.edit }]));
  begun = new Map();
  if (!step.size) return step;
  past.push(step);
  past.splice(0, past.length - MOST_UNDOS);
  future.length = 0;
  keep(step);
  return step;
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

/** Call it before asking the server. Its result says later whether the answer knows of all our changes. */
export function watchChanges() {
  const [wasQuiet, keptThen] = [!unsaved, kept];
  return () => wasQuiet && kept === keptThen && !begun.size;
}

/** The server's edit, which another tab or a copy of the file may have changed. */
export function adoptEdit(item, edit) {
  if (differences(item.edit, edit).length) show(item, edit);
}

/** Sends a change after all earlier ones have arrived. */
export function inTurn(sendChange) {
  unsaved += 1;
  kept += 1;
  const sending = saving.then(sendChange).finally(() => (unsaved -= 1));
  saving = sending.catch(() => {});
  return sending;
}

function keep(step) {
  const body = Object.fromEntries([...step].map(([item, { before, after }]) => [item.id, { ...after, before }]));
  inTurn(() => send(body));
  for (const [item, { after }] of step) show(item, after);
}

async function send(body) {
  for (;;) {
    const error = await post("edits", body).then(() => null, (failure) => failure);
    if (!error) return;
    if (error.status) return complain(new Error(`This change is not stored. ${error.message}`));
    // A tablet's network comes back.
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** What was changed again since is left alone. */
function reverted(edit, { before, after }) {
  const since = differences(edit, after);
  const values = flat(edit);
  for (const name of differences(before, after)) if (!since.includes(name)) values[name] = flat(before)[name];
  const { start, end, crop, ...settings } = JSON.parse(JSON.stringify(values));
  return end !== null && end <= start ? { ...edit, settings, crop } : { settings, start, end, crop };
}

function revert(step, items, from, to) {
  const back = new Map(items.map((item) => [item, { before: item.edit, after: reverted(item.edit, step.get(item)) }]));
  for (const item of items) step.delete(item);
  if (!step.size) from.splice(from.indexOf(step), 1);
  to.push(back);
  keep(back);
}

const touches = (scope) => (step) => !scope || scope.some((item) => step.has(item));

/** With `scope`, only those files and parts go back, so that nothing changes out of sight. */
function travel(from, to, scope) {
  commit();
  const step = from.findLast(touches(scope));
  if (step) revert(step, [...step.keys()].filter((item) => !scope || scope.includes(item)), from, to);
}

/** Undoes that step whatever came after it. Returns false if nothing of it is left to undo. */
export function takeBack(step) {
  commit();
  if (!past.includes(step)) return false;
  revert(step, [...step.keys()], past, future);
  return true;
}

export const undo = (scope) => travel(past, future, scope);
export const redo = (scope) => travel(future, past, scope);
export const canUndo = (scope) => past.some(touches(scope));
export const canRedo = (scope) => future.some(touches(scope));

export function forgetHistory() {
  past.length = future.length = 0;
}
