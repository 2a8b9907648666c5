/** The volume that a task is about, with its pool and snapshots. */
import type { Places, Pool, Snapshot, Volume } from "../../host/objects.js";
import type { State } from "../../host/state.js";
import { TaskError } from "../../support/errors.js";
import type { Context } from "../module.js";
import { missing, resolveProject } from "../shared/declared.js";
import { findInPool, requirePool } from "../shared/storage.js";
import type { Args } from "./arguments.js";

export interface Subject {
  pool: Pool;
  volume: Volume;
  /** Oldest first. */
  snapshots: Snapshot[];
}

export function placeOf({ project, pool, location, name }: Volume): Places["snapshot"] {
  return { project, pool, location, volume: name };
}

/** Undefined if the volume is missing and the snapshot is meant to be absent, which it then is. */
export function findSubject(args: Args, state: State, context: Pick<Context, "warn">): Subject | undefined {
  const isAbsent = args.state === "absent";
  const project = resolveProject(args, "volume", state, context);
  if (project === undefined || (isAbsent && !state.get("pool", { name: args.pool }))) return undefined;
  const pool = requirePool(state, args.pool);
  const volume = findInPool(state, "volume", { project, pool: pool.name, name: args.volume, target: args.target });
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
