/** The volume that a task is about, with its pool and snapshots. */
import type { Places, Pool, Snapshot, Volume } from "../../kinds/index.js";
import { resolveProject } from "../../resources/declared.js";
import type { Context } from "../../resources/module.js";
import { findObject, requirePool } from "../../resources/storage/find.js";
import { missing } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { Args } from "./arguments.js";

export interface SnapshotSource {
  pool: Pool;
  volume: Volume;
  /** Oldest first. */
  snapshots: Snapshot[];
}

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
