/** Finds the old values of secrets in what hosts hold and in what changes replace. */
import { type Change, keyOf } from "../state/change.js";
import type { Kind, Objects } from "../kinds/index.js";
import { idOf, listPath } from "../kinds/paths.js";
import type { Need, State } from "../state/state.js";
import { historiesOf } from "../firewall/affected.js";
import type { Module } from "../resources/module.js";
import type { JsonObject } from "../support/json.js";
import type { Provenance } from "./provenance.js";
import type { TaskSecrets } from "./task-secrets.js";

export interface NamedObject {
  kind: Kind;
  id: string;
  object: Objects[Kind];
}

const NAMING = ["name", "renamed_from", "instance", "profile", "network", "acl"];

/** Looked up where that can be done, as going through a list for each task takes the square of their number. */
function namedIn({ kind, place }: Need, names: ReadonlySet<string>, state: State): Objects[Kind][] {
  if (state.server.clustered) return state.list(kind, place).filter(({ name }) => names.has(name));
  return [...names].flatMap((name) => state.get(kind, { ...place, name }) ?? []);
}

/** The objects that a task's items name, as far as their lists have been read. */
export function objectsNamed(module: Module, items: readonly JsonObject[], state: State): NamedObject[] {
  const given = items.flatMap((args) => NAMING.map((field) => args[field]));
  const names = new Set(given.filter((name) => typeof name === "string"));
  const lists = new Map(items.flatMap((args) => module.needs(args)).map((own) => [listPath(own.kind, own.place), own]));
  return [...lists.values()]
    .filter((list) => state.isRead(list))
    .flatMap((list) =>
      namedIn(list, names, state).map((object) => ({ kind: list.kind, id: idOf(list.kind, keyOf(object)), object })),
    );
}

export function seeChanges(changes: readonly Change[], provenance: Provenance, own?: TaskSecrets): void {
  for (const { kind, before, after } of [...changes, ...historiesOf(changes)]) {
    if (before) provenance.see({ kind, id: idOf(kind, keyOf(before)) }, before, { next: after, own });
    if (after) provenance.see({ kind, id: idOf(kind, keyOf(after)) }, after, { next: after, own });
  }
}
