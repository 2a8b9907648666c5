/** What an object holds, and what becomes of that when the object is deleted. */
import { definitionOf, type Entry, type Kind, KINDS } from "../kinds/index.js";
import { idOfEntry } from "./change.js";
import { entriesIn, listsOf } from "./lists.js";
import type { Need, State } from "./state.js";

/** The kinds whose objects stand directly in an object of this kind. */
function kindsWithin(holder: Kind): Kind[] {
  return KINDS.filter((kind) => {
    const { project, parent } = definitionOf(kind);
    return holder === "project" ? project && !parent?.kind.project : parent?.kind.name === holder;
  });
}

function ruleFor(holder: Kind, kind: Kind) {
  return definitionOf(kind)[holder === "project" ? "project" : "parent"]?.onDelete;
}

/** The kinds of which the server deletes some or all along with their holder. */
export const kindsDeletedWith = (holder: Kind) =>
  kindsWithin(holder)
    .filter((kind) => ruleFor(holder, kind) !== "refused")
    .sort();

/** The kinds of which some or all keep their holder from being deleted. */
export const kindsBlockingDeletion = (holder: Kind) =>
  kindsWithin(holder).filter((kind) => ruleFor(holder, kind) !== "deleted");

export function listsWithin(state: State, holder: Entry, kinds = kindsDeletedWith(holder.kind)): Need[] {
  if (holder.kind !== "project") return kinds.flatMap((kind) => listsOf(state, kind, { parent: holder.object }));
  // The state may no longer have the project, or have it with other features.
  const withProject = state.fork();
  withProject.edit({ kind: "project", before: null, after: holder.object });
  return kinds.flatMap((kind) => listsOf(withProject, kind, { project: holder.object.name }));
}

function fateOf(holder: Entry, { kind, object }: Entry) {
  const rule = ruleFor(holder.kind, kind);
  return typeof rule === "function" ? rule(object) : rule;
}

/** What the server deletes along with the object. */
export function deletedWith(state: State, holder: Entry, kinds?: Kind[]): Entry[] {
  const lists = listsWithin(state, holder, kinds);
  state.require(lists);
  return lists.flatMap((list) => {
    const entries = entriesIn(state, [list]).filter((entry) => fateOf(holder, entry) === "deleted");
    // Snapshots come oldest first, but other lists in an order that differs from one request to the next.
    return list.kind === "snapshot" ? entries : entries.sort((a, b) => (idOfEntry(a) < idOfEntry(b) ? -1 : 1));
  });
}

/** What the object holds that keeps the server from deleting it. */
export function obstaclesWithin(state: State, holder: Entry): Entry[] {
  const kinds = kindsBlockingDeletion(holder.kind);
  return entriesIn(state, listsWithin(state, holder, kinds)).filter((entry) => fateOf(holder, entry) === "refused");
}

/** A project's default profile is no loss while it is as the server made it. */
export function isLoss({ kind, object }: Entry): boolean {
  return kind !== "profile" || Object.keys({ ...object.config, ...object.devices }).length > 0;
}
