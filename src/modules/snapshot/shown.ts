/** What a plan shows of a snapshot. It holds no time of the run, so that a later apply reports the same. */
import type { Change } from "../../state/change.js";
import type { Snapshot, Volume } from "../../kinds/index.js";
import { DAY, HOUR, MINUTE, SECOND } from "../../snapshots/index.js";
import type { JsonObject } from "../../support/json.js";
import { NEVER } from "./arguments.js";
import { splitMark, takenAt } from "./taken-mark.js";

export interface Detail {
  shown: { before: JsonObject | null; after: JsonObject | null };
  /** For a restore: the snapshot, the volume's mark while it is under way, and the `detour` of a `Resize`. */
  restore?: { snapshot: string; pendingMark: string; detour?: string };
}

export type SnapshotChange = Change<"snapshot" | "volume", Detail>;

/** The server's own time of a snapshot, or else lxplay's, in whole seconds. */
export function creationOf(snapshot: Snapshot, volume: Volume): number | undefined {
  const instant = takenAt(snapshot, volume) ?? (snapshot.created_at ? Date.parse(snapshot.created_at) : undefined);
  return instant === undefined ? undefined : wholeSeconds(instant);
}

export function wholeSeconds(instant: number): number {
  return instant - (instant % SECOND);
}

/** `expiry` is the length as it was declared, where that is at hand. */
export function show(snapshot: Snapshot, volume: Volume, expiry = lifetimeOf(snapshot, volume)): JsonObject {
  const { text } = splitMark(snapshot.description);
  return { name: snapshot.name, volume: snapshot.volume, ...(text && { description: text }), expiry };
}

/** `14d 6H`, or the date if it is not known when the snapshot was taken. */
function lifetimeOf(snapshot: Snapshot, volume: Volume): string {
  const created = creationOf(snapshot, volume);
  if (snapshot.expires_at === null) return NEVER;
  const length = Date.parse(snapshot.expires_at) - (created ?? Infinity);
  if (length < SECOND) return snapshot.expires_at;
  const terms = {
    d: length / DAY,
    H: (length % DAY) / HOUR,
    M: (length % HOUR) / MINUTE,
    S: (length % MINUTE) / SECOND,
  };
  return Object.entries(terms)
    .flatMap(([unit, amount]) => (amount >= 1 ? `${Math.floor(amount)}${unit}` : []))
    .join(" ");
}
