/** What a task works on, and the changes that it plans. */
import type { Entry, Instance, Places, Pool, Snapshot, Volume } from "../../kinds/index.js";
import type { InstanceSnapshot } from "../../kinds/instance_snapshot.js";
import { resolveProject } from "../../resources/declared.js";
import type { Context } from "../../resources/module.js";
import { findObject, requirePool } from "../../resources/storage/find.js";
import { requireUnused } from "../../rules/dangling.js";
import type { Change } from "../../state/change.js";
import { describeOwner, expand, missing, requireReadable } from "../../state/queries.js";
import { usersOf } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import type { Args } from "./arguments.js";
import { type AnySnapshot, type Parent, splitMark } from "./taken-mark.js";
import { lifetimeOf } from "./times.js";

export interface VolumeSource {
  pool: Pool;
  volume: Volume;
  /** Oldest first. */
  snapshots: Snapshot[];
}

export interface InstanceSource {
  instance: Instance;
  /** Oldest first. */
  snapshots: InstanceSnapshot[];
}

export type SnapshotSource = VolumeSource | InstanceSource;

export type Task<Source = SnapshotSource> = Source & { args: Args; state: State; context: Context<Args> };

export interface Detail {
  /** It holds no time of the run, so that a later apply reports the same. */
  shown: { before: JsonObject | null; after: JsonObject | null };
  /** For a restore: the snapshot, the mark while it is under way, and the `detour` of a `Resize`. */
  restore?: { snapshot: string; pendingMark: string; detour?: string };
}

export type SnapshotChange = Change<"snapshot" | "volume" | "instance_snapshot" | "instance" | "project", Detail>;

export const parentIn = (source: SnapshotSource): Parent => ("volume" in source ? source.volume : source.instance);

export const kindOf = (snapshot: AnySnapshot) => ("volume" in snapshot ? "snapshot" : "instance_snapshot");

export const entryFor = (snapshot: AnySnapshot) => ({ kind: kindOf(snapshot), object: snapshot }) as Entry;

/** `volume db`, `instance web1`. */
export const describeParent = (parent: Parent) => `${"devices" in parent ? "instance" : "volume"} ${parent.name}`;

export function placeOf({ project, pool, location, name }: Volume): Places["snapshot"] {
  return { project, pool, location, volume: name };
}

export function rootPoolOf(instance: Instance, state: State): Pool | undefined {
  const root = Object.values(expand(state, instance).devices).find(({ type, path }) => type === "disk" && path === "/");
  return root?.pool ? state.get("pool", { name: root.pool }) : undefined;
}

/** LXD 5.0.2 has no times for a volume's snapshots, but lists them in order. */
function oldestFirst<S extends AnySnapshot>(snapshots: S[]): S[] {
  const age = ({ created_at: created }: S) => (created ? Date.parse(created) : 0);
  return snapshots.sort((a, b) => age(a) - age(b));
}

function findVolume(args: Args, state: State, context: Pick<Context, "warn">): VolumeSource | undefined {
  const { pool: poolName = "", volume: name = "", target } = args;
  const isAbsent = args.state === "absent";
  const project = resolveProject(args, "volume", state, context);
  if (project === undefined || (isAbsent && !state.get("pool", { name: poolName }))) return undefined;
  const pool = requirePool(state, poolName);
  const volume = findObject(state, "volume", { project, pool: pool.name, name, target });
  if (!volume) {
    if (isAbsent) return undefined;
    throw missing("volume", name, state.list("volume", { project, pool: pool.name }), ["volume"]);
  }
  if (volume.content_type === "iso") {
    throw new TaskError(`${volume.name} is an ISO volume, which cannot have snapshots`, {
      fix: "An ISO never changes. To hold on to this one, copy it with volume_copy.",
      at: ["volume"],
    });
  }
  return { pool, volume, snapshots: oldestFirst(state.list("snapshot", placeOf(volume))) };
}

function findInstance(args: Args, state: State, context: Pick<Context, "warn">): InstanceSource | undefined {
  const { instance: name = "" } = args;
  const project = resolveProject(args, "instance", state, context);
  if (project === undefined) return undefined;
  const instance = state.get("instance", { project, name });
  if (!instance) {
    if (args.state === "absent") return undefined;
    throw missing("instance", name, state.list("instance", { project }), ["instance"]);
  }
  requireReadable(instance);
  return { instance, snapshots: oldestFirst(state.list("instance_snapshot", { project, instance: name })) };
}

/** Undefined if the volume or instance is missing and the snapshot is meant to be absent, which it then is. */
export function findSource(args: Args, state: State, context: Pick<Context, "warn">): SnapshotSource | undefined {
  return args.instance === undefined ? findVolume(args, state, context) : findInstance(args, state, context);
}

/** Newer LXD lets a disk mount a snapshot, and deletes that snapshot without a word. The instance then cannot start. */
export function mountersOf(state: State, snapshot: AnySnapshot): string[] {
  return "volume" in snapshot ? usersOf(state, "snapshot", snapshot).map(({ user }) => describeOwner(user)) : [];
}

export function requireUnmounted(state: State, snapshot: AnySnapshot): void {
  if (!("volume" in snapshot)) return;
  requireUnused(`snapshot ${snapshot.volume}/${snapshot.name}`, mountersOf(state, snapshot), "Detach it first.");
}

/** `expiry` is the length as it was declared, where that is at hand. */
export function show(snapshot: AnySnapshot, parent: Parent, expiry = lifetimeOf(snapshot, parent)): JsonObject {
  if (!("volume" in snapshot)) return { name: snapshot.name, expiry };
  const { text } = splitMark(snapshot.description);
  return { name: snapshot.name, volume: snapshot.volume, ...(text && { description: text }), expiry };
}
