/** What the server deletes along with an object. */
import { type Change, type Edit, type Erased, keyOf, remove } from "./change.js";
import type { Entry, Kind, Objects } from "../kinds/index.js";
import { idOf } from "../kinds/paths.js";
import { hasOwn } from "./queries.js";
import { type Need, need, type State } from "./state.js";

/** The kinds that hold data or credentials, which no playbook can bring back. */
const IRREPLACEABLE: Kind[] = ["volume", "snapshot", "bucket", "bucket_key"];

export const idOfEntry = ({ kind, object }: Entry) => idOf(kind, keyOf(object));

export const isEntry = (lost: Entry | Erased): lost is Entry => "object" in lost;

/** The lists whose objects go when this one does. What the server refuses to delete along is not among them. */
export function listsWithin({ kind, object }: Entry): Need[] {
  switch (kind) {
    case "volume": {
      const kinds = object.content_type === "iso" ? [] : (["snapshot", "volume_backup"] as const);
      return kinds.map((held) => need(held, { ...object, volume: object.name }));
    }
    case "bucket":
      return [need("bucket_key", { ...object, bucket: object.name })];
    case "network": {
      const kinds = ["network_forward", "network_load_balancer", "peer"] as const;
      return kinds.map((held) => need(held, { project: object.project, network: object.name }));
    }
    case "project": {
      const kinds = (["profile", "address_set"] as const).filter((held) => hasOwn(object, held));
      return kinds.map((held) => need(held, { project: object.name }));
    }
    default:
      return [];
  }
}

export function entriesWithin(state: State, entry: Entry): Entry[] {
  const lists = listsWithin(entry);
  state.require(lists);
  return lists.flatMap(({ kind, place }) => {
    const entries = state.list(kind, place).map((object) => ({ kind, object }) as Entry);
    // Snapshots come oldest first, but other lists in an order that differs from one request to the next.
    return kind === "snapshot" ? entries : entries.sort((a, b) => (idOfEntry(a) < idOfEntry(b) ? -1 : 1));
  });
}

/** A project's default profile is no loss while it is as the server made it. */
export function isLoss({ kind, object }: Entry): boolean {
  return kind !== "profile" || Object.keys({ ...object.config, ...object.devices }).length > 0;
}

/** The change that deletes an object, with all that goes with it. */
export function deletion<K extends Kind>(state: State, kind: K, object: Objects[K]): Change<K, never> {
  const entry = { kind, object } as Entry;
  const within = entriesWithin(state, entry);
  return {
    ...remove(kind, object),
    effects: within.map((held): Edit => ({ kind: held.kind, before: held.object, after: null })),
    destroys: [...(IRREPLACEABLE.includes(kind) ? [entry] : []), ...within.filter(isLoss)],
  };
}
