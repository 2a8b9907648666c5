/** A new snapshot. */
import { nameFault, storageDriver } from "../../drivers/index.js";
import { isSince } from "../../drivers/server.js";
import type { VolumeInfo } from "../../drivers/storage/driver.js";
import type { Config, Pool, Snapshot, Volume } from "../../kinds/index.js";
import { requireLegalName } from "../../resources/config/validate.js";
import { requireNoOwnerDefaults } from "../../resources/storage/owner-defaults.js";
import { bytesUsed } from "../../resources/storage/space.js";
import { dependentVolumes, requireIndependent } from "../../rules/storage/dependent.js";
import { blocksSnapshots } from "../../rules/storage/schedules.js";
import { checkName, nameByPattern, willBeScheduled } from "../../snapshots/index.js";
import { create } from "../../state/change.js";
import { everyObject } from "../../state/lists.js";
import { expand } from "../../state/queries.js";
import { serverKeysUsing } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { attempt, TaskError, UserError } from "../../support/errors.js";
import { parseSize } from "../../support/sizes.js";
import { NEVER } from "./arguments.js";

import { RESTORED_KEY } from "./restore-mark.js";
import { joinMark, markOf, splitMark, TAKEN_KEY } from "./taken-mark.js";
import {
  describeParent,
  type InstanceSource,
  parentIn,
  placeOf,
  rootPoolOf,
  show,
  type SnapshotChange,
  type Task,
  type VolumeSource,
} from "./task.js";
import { expiryFrom } from "./times.js";

/** `config` holds the snapshot keys, which an instance may have from its profiles. */
function nameAndExpiry(task: Task, config: Config) {
  const { args, state, context } = task;
  const name = args.name ?? patternName(task, config);
  requireLegalName("snapshot", name, state.server);
  const expiry = args.expiry ?? config["snapshots.expiry.manual"] ?? config["snapshots.expiry"] ?? NEVER;
  const times = {
    created_at: context.now.toISOString(),
    expires_at: fromKey("snapshots.expiry", task, () => expiryFrom(context.now.getTime(), expiry)),
  };
  return { name, expiry, times };
}

function takeOfVolume(task: Task<VolumeSource>): SnapshotChange {
  const { args, pool, volume, state, context } = task;
  requireNotTheServers(volume, state);
  requireIndependent(state, volume, "has no snapshots of its own", "Take a snapshot of the instance.", ["volume"]);
  requireRoom(task, pool);
  requireNothingHandedDown(task, pool);
  const { name, expiry, times } = nameAndExpiry(task, volume.config);
  requireLegalName("volume snapshot", name, state.server);
  requireStorable(task, pool, volume, name);
  warnOfFullVolume(task);
  if (args.name && willBeScheduled(name, volume.config, context.now)) {
    const message = `the volume's schedule will want the name "${name}", and finding it taken crashes older daemons`;
    const fix = "Choose another name, or add %d to the volume's snapshots.pattern.";
    throw new TaskError(message, { fix, at: ["name"] });
  }
  const kept = Object.entries(volume.config).filter(([key]) => key === RESTORED_KEY || key === "size");
  const snapshot: Snapshot = {
    ...placeOf(volume),
    name,
    description: joinMark(splitMark(args.description ?? volume.description).text, markOf(name, context.now)),
    // It takes over all of the volume's config, of which only these keys matter later.
    config: Object.fromEntries(kept),
    ...times,
  };
  return {
    ...create("snapshot", snapshot),
    detail: { shown: { before: null, after: show(snapshot, volume, expiry) } },
  };
}

function takeOfInstance(task: Task<InstanceSource>): SnapshotChange {
  const { args, instance, state, context } = task;
  const pool = rootPoolOf(instance, state);
  if (pool) requireRoom(task, pool);
  if (pool) requireNothingHandedDown(task, pool);
  const { name, expiry, times } = nameAndExpiry(task, expand(state, instance).config);
  if (/[?&+]/.test(name)) {
    const fix = args.name ? "Choose another name." : "Change its snapshots.pattern.";
    throw new TaskError(`an instance's snapshot cannot have ?, & or + in its name, as "${name}" has`, {
      fix,
      at: ["name"],
    });
  }
  // An instance's volume is named in another way, but no more briefly.
  if (pool) requireStorable(task, pool, { ...instance, project: "", content_type: "filesystem" }, name);
  const { project, description, devices } = instance;
  const config = { ...instance.config, [TAKEN_KEY]: markOf(name, context.now) };
  const snapshot = { name, description, project, instance: instance.name, config, devices, ...times };
  const shown = { before: null, after: show(snapshot, instance, expiry) };
  const along = dependentVolumes(instance, state).map((volume) => {
    const twin = { ...placeOf(volume), name, description: volume.description, config: {}, ...times };
    if (!state.get("snapshot", twin)) return create("snapshot", twin);
    const message = `volume ${volume.name} is snapshotted along with ${instance.name}, but has a snapshot ${name} already`;
    throw new TaskError(message, { fix: "Choose another name.", at: ["name"] });
  });
  return { ...create("instance_snapshot", snapshot), ...(along.length > 0 && { effects: along }), detail: { shown } };
}

export function take(task: Task): SnapshotChange {
  requireAllowedIn(parentIn(task).project, task.state);
  return "volume" in task ? takeOfVolume(task) : takeOfInstance(task);
}

const argumentFor = (task: Task) => ["volume" in task ? "volume" : "instance"];

/** Blames one of the volume's or the instance's keys if it cannot be read. */
function fromKey<T>(key: string, task: Task, read: () => T): T {
  const result = attempt(read);
  if (!(result instanceof UserError)) return result;
  throw new TaskError(`the ${key} of ${describeParent(parentIn(task))} is unusable: ${result.message}`, {
    fix: result.fix,
    at: argumentFor(task),
  });
}

function patternName(task: Task, config: Config): string {
  const { snapshots, state, context } = task;
  const existing = snapshots.map(({ name }) => name);
  // An instance's schedule steps over a name that is taken.
  const mayClash = () => "volume" in task && isScheduled(task.volume, state);
  return fromKey("snapshots.pattern", task, () => {
    const name = nameByPattern(config, context.plannedAt, existing, mayClash);
    const remark = checkName(name);
    if (remark?.severity === "error") throw new UserError(remark.message, remark);
    if (remark) context.warn(remark.message);
    return name;
  });
}

/** The server looks for a scheduled name on the volumes of that name in every pool and project. */
function isScheduled(volume: Volume, state: State): boolean {
  const hasSchedule = ({ name, config }: Volume) => name === volume.name && Boolean(config["snapshots.schedule"]);
  return hasSchedule(volume) || everyObject(state, "volume").some(hasSchedule);
}

function requireNotTheServers(volume: Volume, state: State): void {
  const [key] = serverKeysUsing(state, { kind: "volume", object: volume });
  if (!key) return;
  const fix = "Leave this volume out.";
  throw new TaskError(`volume ${volume.name} is ${key}, which cannot have snapshots`, { fix, at: ["volume"] });
}

function requireAllowedIn(project: string, state: State): void {
  if (blocksSnapshots(state.get("project", { name: project }))) {
    const fix = "Set its restricted.snapshots to allow.";
    throw new TaskError(`project ${project} is restricted, and does not allow snapshots`, { fix, at: ["project"] });
  }
}

/** Older Incus hands a pool's keys down to snapshots as well. */
function requireNothingHandedDown(task: Task, pool: Pool): void {
  if (isSince(task.state.server, "incus", "6.0.6", "6.20") || task.state.server.flavour !== "incus") return;
  if ("volume" in task && task.volume.content_type === "filesystem") return;
  requireNoOwnerDefaults(pool, `a snapshot of ${describeParent(parentIn(task))}`, argumentFor(task));
}

function requireRoom(task: Task, pool: Pool): void {
  const { snapshots, state } = task;
  const limit = storageDriver(pool.driver, state.server).snapshotLimit(pool.config);
  if (snapshots.length < limit) return;
  const cause = `${describeParent(parentIn(task))} has ${snapshots.length} snapshots, and ${pool.driver} allows ${limit}`;
  const fix = "Delete some in an earlier task: keep prunes only once the new snapshot is there.";
  throw new TaskError(cause, { fix, at: argumentFor(task) });
}

function requireStorable({ args }: Task, pool: Pool, parent: VolumeInfo, name: string): void {
  const fault = nameFault(pool, parent, name);
  if (!fault) return;
  const fix = args.name ? "Choose another name." : "Change its snapshots.pattern.";
  throw new TaskError(`${pool.driver} pool ${pool.name} cannot hold snapshot ${name}: its name ${fault}`, {
    fix,
    at: ["name"],
  });
}

/** A snapshot on btrfs gets its volume's quota, and must be written to once. */
function warnOfFullVolume({ pool, volume, state, context }: Task<VolumeSource>): void {
  const quota = pool.driver === "btrfs" && volume.content_type === "filesystem" && parseSize(volume.config.size ?? "");
  if (!quota || (bytesUsed(volume, pool, state.server, context) ?? 16384) < quota) return;
  context.warn(`volume ${volume.name} has filled its size of ${volume.config.size}, so btrfs may refuse the snapshot`);
}
