/** What a task works on, and the changes that it plans. */
import type { Places, Pool, Snapshot, Volume } from "../../kinds/index.js";
import { resolveProject } from "../../resources/declared.js";
import type { Context } from "../../resources/module.js";
import { findObject, requirePool } from "../../resources/storage/find.js";
import { requireUnused } from "../../rules/dangling.js";
import type { Change } from "../../state/change.js";
import { describeOwner, missing } from "../../state/queries.js";
import { usersOf } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import type { Args } from "./arguments.js";
import { splitMark } from "./taken-mark.js";
import { lifetimeOf } from "./times.js";

export interface SnapshotSource {
  pool: Pool;
  volume: Volume;
  /** Oldest first. */
  snapshots: Snapshot[];
}

export interface Task extends SnapshotSource {
  args: Args;
  state: State;
  context: Context<Args>;
}

export interface Detail {
  /** It holds no time of the run, so that a later apply reports the same. */
  shown: { before: JsonObject | null; after: JsonObject | null };
  /** For a restore: the snapshot, the volume's mark while it is under way, and the `detour` of a `Resize`. */
  restore?: { snapshot: string; pendingMark: string; detour?: string };
}

export type SnapshotChange = Change<"snapshot" | "volume", Detail>;

export function placeOf({ project, pool, location, name }: Volume): Places["snapshot"] {
  return { project, pool, location, volume: name };
}

/** Undefined if the volume is missing and the snapshot is meant to be absent, which it then is. */
export function findSource(args: Args, state: State, context: Pick<Context, "warn">): SnapshotSource | undefined {
  const isAbsent = args.state === "absent";
  const project = resolveProject(args, "volume", state, context);
  if (project === undefined || (isAbsent && !state.get("pool", { name: args.pool }))) return undefined;
  const pool = requirePool(state, args.pool);
  const volume = findObject(state, "volume", { project, pool: pool.name, name: args.volume, target: args.target });
  if (!volume) {
    if (isAbsent) return undefined;
    throw missing("volume", args.volume, state.list("volume", { project, pool: pool.name }), ["volume"]);
  }
  if (volume.content_type === "iso") {
    throw new TaskError(`${volume.name} is an ISO volume, which cannot have snapshots`, {
      fix: "An ISO never changes. To hold on to this one, copy it with volume_copy.",
      at: ["volume"],
    });
  }
  // LXD 5.0.2 has no times, but lists them in order.
  const age = ({ created_at: created }: Snapshot) => (created ? Date.parse(created) : 0);
  return { pool, volume, snapshots: state.list("snapshot", placeOf(volume)).sort((a, b) => age(a) - age(b)) };
}

/** Newer LXD lets a disk mount a snapshot, and deletes that snapshot without a word. The instance then cannot start. */
export function mountersOf(state: State, snapshot: Snapshot): string[] {
  return usersOf(state, "snapshot", snapshot).map(({ user }) => describeOwner(user));
}

export function requireUnmounted(state: State, snapshot: Snapshot): void {
  requireUnused(`snapshot ${snapshot.volume}/${snapshot.name}`, mountersOf(state, snapshot), "Detach it first.");
}

/** `expiry` is the length as it was declared, where that is at hand. */
export function show(snapshot: Snapshot, volume: Volume, expiry = lifetimeOf(snapshot, volume)): JsonObject {
  const { text } = splitMark(snapshot.description);
  return { name: snapshot.name, volume: snapshot.volume, ...(text && { description: text }), expiry };
}
