import type { Loss } from "../support/results.js";
import type { Entry, Key, Kind, Objects } from "../kinds/index.js";
import { idOf } from "../kinds/paths.js";

/** One object's change from `before` to `after`. They differ in id for a rename. */
export interface Edit<K extends Kind = Kind> {
  kind: K;
  before: Objects[K] | null;
  after: Objects[K] | null;
}

/** Something that a change destroys and that is no object of the server. `identity` changes when its content does. */
export type Erased = Loss & { identity?: string };

/** One step of a plan: plain data, so that it can be shown, saved, folded into a state and written. */
export interface Change<K extends Kind = Kind, Detail = unknown> extends Edit<K> {
  action: "create" | "update" | "delete" | "rename" | "replace" | "restore" | "copy" | "move" | "restart";
  id: string;
  /** What it means, in words; shown under the diff. */
  notes?: string[];
  /** What the server does along with it, such as deleting a volume's snapshots. Folded into the state, not shown. */
  effects?: Edit[];
  /** All that is lost with it. It is shown, and a saved plan is held to it. */
  destroys?: (Entry | Erased)[];
  /** Objects that it does not destroy, but that must be the reviewed ones, such as the snapshot of a restore. */
  restsOn?: Entry[];
  /** What the module's `apply` needs besides. Never shown. */
  detail?: Detail;
}

/** Every object carries the fields that name it. */
export function keyOf<K extends Kind>(object: Objects[K]): Key<K> {
  return object as Key<Kind> as Key<K>;
}

export function create<K extends Kind>(kind: K, after: Objects[K]): Change<K, never> {
  return { action: "create", kind, id: idOf(kind, keyOf(after)), before: null, after };
}

export function update<K extends Kind>(kind: K, before: Objects[K], after: Objects[K]): Change<K, never> {
  return { action: "update", kind, id: idOf(kind, keyOf(after)), before, after };
}

export function remove<K extends Kind>(kind: K, before: Objects[K]): Change<K, never> {
  return { action: "delete", kind, id: idOf(kind, keyOf(before)), before, after: null };
}

/** The object that an edit leaves, or else the one that it removes. */
export function entryOf({ kind, before, after }: Edit): Entry {
  return { kind, object: after ?? before } as Entry;
}

export function isOfKind<K extends Kind, E extends Edit>(edit: E, kind: K): edit is E & Edit<K> {
  return edit.kind === kind;
}

/** A change and what the server does along with it. */
export const editsOf = (change: Change): Edit[] => [change, ...(change.effects ?? [])];

export const idOfEntry = ({ kind, object }: Entry) => idOf(kind, object);

export const isEntry = (lost: Entry | Erased): lost is Entry => "object" in lost;
