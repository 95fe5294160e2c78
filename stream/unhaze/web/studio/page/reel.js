// The reel's parts, and changing them. The server keeps the reel; strip.js shows it.
// A part has an `edit` like a file's, so trimming and cropping it, and undoing that, work as for a file.

import { adoptEdit, commit, inTurn, propose } from "./edits.js";
import { items } from "./gallery.js";
import { ask, counted } from "./helpers.js";
import { complain, offer, tell } from "./text.js";

/** Each has an id, a name, its clip's length, an edit, and its `clip`, which is null while that is missing. */
export let parts = [];

const listeners = [];
// Also those that were removed, so that one which is put back has its history.
const known = new Map();

export const onReel = (listener) => listeners.push(listener);
export const secondsOf = ({ edit, length }) => Math.max(Math.min(edit.end ?? length, length) - (edit.start ?? 0), 0);

/** Of a file or a part. */
export function cropOf({ edit }) {
  if (!edit.crop) return null;
  const [shape, position = 0.5] = edit.crop.split("@");
  const [width, height] = shape.split(":");
  return { shape, aspect: width / height, position: Number(position) };
}

/** Spelt as the server spells it. */
export function cropText(shape, position = 0.5) {
  const rounded = Number(position.toFixed(3));
  return !shape ? undefined : rounded === 0.5 ? shape : `${shape}@${rounded}`;
}

/** One film has one shape. Each part keeps its own position. */
export function setReelShape(shape) {
  for (const part of parts) propose(part, { crop: cropText(shape, cropOf(part)?.position) });
  commit();
}

/** An answer that may be older than this page's own changes is taken without its edits. */
export function adoptReel(listed, withEdits = true) {
  const byId = new Map(items.map((item) => [item.id, item]));
  parts = listed.map(({ item, edit, ...facts }) => {
    if (!known.has(facts.id)) known.set(facts.id, { ...facts, edit });
    return Object.assign(known.get(facts.id), { clip: byId.get(item) ?? null });
  });
  if (withEdits) listed.forEach(({ id, edit }) => adoptEdit(known.get(id), edit));
  for (const listener of listeners) listener();
}

/** Resolves to whether it worked. */
const changeReel = (body) =>
  inTurn(() => ask("reel", body)).then(
    ({ reel }) => (adoptReel(reel, false), true),
    (error) => (complain(error), false),
  );

function giveOneShape(preferred) {
  const shape = [...preferred, ...parts].map(cropOf).find(Boolean)?.shape;
  if (parts.some((part) => cropOf(part)?.shape !== shape)) setReelShape(shape);
  return shape;
}

/** Each clip as it is trimmed and cropped now. */
export async function addParts(clips) {
  const add = clips.map(({ id, edit: { settings, ...cut } }) => ({ item: id, edit: cut }));
  if (!(await changeReel({ add }))) return;
  const shape = giveOneShape([]);
  const what = clips.length > 1 ? `${counted(clips.length, "clip")} added to the reel` : `Added to the reel as part ${parts.length}`;
  tell(shape ? `${what}. The reel is cropped to ${shape}.` : what);
}

export const movePart = ({ id }, by) => changeReel({ move: id, by });

export async function removeParts(some) {
  const [ids, wasAll] = [some.map(({ id }) => id), some.length === parts.length && some.length > 1];
  if (!(await changeReel({ remove: ids }))) return;
  tell(wasAll ? "The reel is cleared" : `${some[0].name} is removed from the reel`);
  offer("Undo", async () => {
    const stayed = parts;
    if (!(await changeReel({ put_back: ids }))) return;
    giveOneShape(stayed);
    tell("Back in the reel");
  });
}
