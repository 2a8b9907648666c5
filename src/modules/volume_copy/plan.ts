/** The change that makes a copy from the start. */
import {
  findKey,
  inheritedConfig,
  nameFault,
  roundSize,
  roundUp,
  shortfallOf,
  storageDriver,
} from "../../drivers/index.js";
import { isAtLeast, isSince } from "../../drivers/server.js";
import type { Config, Pool, Snapshot, Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { checkMergedSnapshotKeys } from "../../resources/config/snapshots.js";
import { raiseProblems, requireLegalName } from "../../resources/config/validate.js";
import type { Context } from "../../resources/module.js";
import { requireMember, requirePool } from "../../resources/storage/find.js";
import { requireNoOwnerDefaults } from "../../resources/storage/owner-defaults.js";
import { locationFor, requireContentType } from "../../resources/storage/placement.js";
import { requirePoolRoom } from "../../resources/storage/pool-room.js";
import { bytesUsed, requireFileFits, requireXfsFits } from "../../resources/storage/space.js";
import { planVolumeDeletion, runningUsers, snapshotsOf } from "../../resources/storage/volumes.js";
import { requireRoom } from "../../rules/projects/disk-limits.js";
import { type Change, create, type Edit } from "../../state/change.js";
import type { State } from "../../state/state.js";
import { isRestricted } from "../../state/queries.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { describeSize, parseSize } from "../../support/sizes.js";
import { count, listSome } from "../../support/words.js";
import { checkIdMapKeys } from "../volume/limits.js";
import type { Args } from "./arguments.js";
import { requireFinished, type VolumeKey, withMark, withoutMarks } from "../../resources/storage/copy-marks.js";

export interface Transfer {
  source: Volume;
  /** As it will be when all is done. */
  target: Volume;
  isMove: boolean;
  volumeOnly: boolean;
  /** The target's pool gives a disk its space in steps of this many bytes. */
  step?: number;
  /** The snapshots that a move with `volumeOnly` was planned to delete. */
  givenUp?: string[];
}

/** For the deletion of a source by a later run than the one that copied it. */
export type Succession = { origin: VolumeKey; successor: VolumeKey };

export type CopyChange = Change<"volume", Transfer | Succession>;

export interface Task {
  args: Args;
  /** The target's. */
  project: string;
  pool: Pool;
  state: State;
  context: Context<Args>;
}

const NATIVE_TRANSFER = ["btrfs", "zfs", "ceph"];

const stepOf = ({ driver, config }: Pool, { server }: State) =>
  storageDriver(driver).sizeSteps(config, server).allocated;

/** A disk is copied whole, with what the source's pool has added to its size. */
function carriedSize(source: Volume, size: string, { pool, state }: Task): string {
  const bytes = parseSize(size);
  if (source.content_type !== "block" || !bytes) return size;
  const taken = roundUp(bytes, stepOf(requirePool(state, source.pool, ["from", "pool"]), state));
  return taken > roundUp(bytes, stepOf(pool, state)) ? String(taken) : size;
}

/** Of the volatile keys, only the one that says who owns the files goes with them. So do no keys of another driver, nor the mark of a dependent disk. */
function carriedConfig(source: Volume, task: Task): Config {
  const { pool, state } = task;
  const keysOf = ({ driver }: Pool) => storageDriver(driver).volumeKeys;
  const [theirs, ours] = [keysOf(requirePool(state, source.pool, ["from", "pool"])), keysOf(pool)];
  const isCarried = (key: string) =>
    key.startsWith("volatile.")
      ? key === "volatile.idmap.last"
      : findKey(ours, key) || (!findKey(theirs, key) && key !== "dependent");
  const config = Object.fromEntries(Object.entries(withoutMarks(source.config)).filter(([key]) => isCarried(key)));
  return config.size
    ? { ...config, size: roundSize(pool, carriedSize(source, config.size, task), state.server) }
    : config;
}

/** The server forgets how the files of an unmapped volume are shifted, and does not shift them back. */
function withoutIdMapIfUnmapped(config: Config, { name }: Volume, { pool, context }: Task): Config {
  const { "volatile.idmap.last": idMap = "[]", ...rest } = config;
  if (!isTrue(config["security.unmapped"])) return config;
  if (idMap !== "[]") {
    context.warn(
      `pool ${pool.name} makes the copy of ${name} unmapped, so its files keep the owners that a container's ID map gave them. ` +
        "Set security.unmapped: false on the source to prevent that.",
    );
  }
  return rest;
}

/** A copy between members is a migration that the target pulls. */
function requirePullAllowed({ project }: Volume, state: State): void {
  const { server } = state;
  if (!isSince(server, "incus", "6.0.6", "6.22") && !isAtLeast(server, "lxd", "6.8")) return;
  if (!isRestricted(state, project)) return;
  throw new TaskError(`project ${project} is restricted, so the server copies no volume into it from another member`, {
    fix: "Copy it to that member in an unrestricted project first, and from there into this one.",
    at: ["target"],
  });
}

function requireCopyable(source: Volume, target: Volume, snapshots: number, { pool, state }: Task): void {
  requireFinished(source, ["from"]);
  requireContentType(pool, source.content_type);
  requireLegalName("volume", target.name, state.server);
  if (source.location) requireMember(state, source.location, ["from"]);
  if (source.location && target.location && source.location !== target.location) requirePullAllowed(target, state);
  const staysPut = source.pool === target.pool && source.location === target.location;
  if (source.content_type === "iso" && pool.driver === "btrfs" && staysPut) {
    const fix = "Import it under the new name with an iso task, or copy it to another pool.";
    throw new TaskError("the server cannot copy an ISO volume within one btrfs pool", { fix, at: ["pool"] });
  }
  if (source.content_type !== "filesystem" && staysPut)
    requireNoOwnerDefaults(pool, "a copy of a block or ISO volume within it", ["pool"]);
  const limit = storageDriver(pool.driver).snapshotLimit(pool.config);
  if (snapshots <= limit) return;
  throw new TaskError(`volume ${source.name} has ${snapshots} snapshots, and ${pool.driver} allows ${limit}`, {
    fix: "Delete some first, or add volume_only: true.",
    at: ["pool"],
  });
}

/** Another pool may have other limits on names and sizes than the source's. */
function requireFit(source: Volume, target: Volume, snapshots: Snapshot[], { pool, state, context }: Task): void {
  const at = ["pool"];
  for (const { name } of snapshots) {
    const fault = nameFault(pool, target) ? undefined : nameFault(pool, target, name);
    const fix = "Delete it first, or add volume_only: true.";
    if (fault)
      throw new TaskError(`${pool.driver} pool ${pool.name} cannot hold snapshot ${name}: its name ${fault}`, {
        fix,
        at,
      });
  }
  requirePoolRoom({ pool, before: state.get("volume", target), after: target }, state, context, at);
  if (source.pool === pool.name && source.location === target.location) return;
  const { size } = target.config;
  const shortfall = shortfallOf(pool, target);
  if (shortfall)
    throw new TaskError(`the copy's size of ${shortfall}`, { fix: "Give the source a larger one first.", at });
  const driver = storageDriver(pool.driver);
  requireXfsFits(target, driver.sizeSteps(pool.config, state.server).allocated, context, at);
  if (pool.driver === "dir" && target.content_type === "block")
    requireFileFits(size, { pool, member: target.location, at }, state.server, context);

  const room = parseSize(size ?? "") || (driver.isBlockBacked(target.config) ? driver.defaultSize(pool.config) : 0n);
  if (!room || target.content_type !== "filesystem" || pool.driver === "dir") return;
  const used = bytesUsed(source, requirePool(state, source.pool), state.server, context);
  if (!used || used <= room) return;
  context.warn(
    `volume ${source.name} holds ${describeSize(used)}, more than the ${describeSize(Number(room))} that ${pool.driver} ` +
      "allows its copy, so the copy will fail. Give the source a larger size first.",
  );
}

function warnOfLosses(source: Volume, { args, state, context }: Task): void {
  const running = args.move || source.content_type === "iso" ? [] : runningUsers(state, source);
  if (running.length) {
    context.warn(
      `volume ${source.name} is in use by running ${listSome(running)}, so its copy may catch files half written`,
    );
  }
  const lost = args.move && args.volume_only ? snapshotsOf(state, source).length : 0;
  if (lost) context.warn(`with volume_only, the move deletes the ${count(lost, "snapshot")} of ${source.name}`);
}

/** Between pools or members the server sends a volume in its driver's own format if it can, and else through rsync. */
function travelsByRsync(source: Volume, target: Volume, { pool, state }: Task): boolean {
  if (source.content_type !== "filesystem" || (source.pool === target.pool && source.location === target.location))
    return false;
  const { driver } = requirePool(state, source.pool, ["from", "pool"]);
  return driver !== pool.driver || !NATIVE_TRANSFER.includes(driver);
}

/** The source itself lives on in its copy, and so do the snapshots that are copied. */
function lostWithSource({ destroys = [] }: Change, { volume_only: volumeOnly }: Args) {
  return destroys.filter(({ kind }) => kind !== "volume" && (volumeOnly === true || kind !== "snapshot"));
}

/** `leftover` is what a run that was cut off left at the target. */
export function planTransfer(task: Task, source: Volume, leftover?: Volume): CopyChange {
  const { args, project, pool, state, context } = task;
  const { name, move: isMove = false, volume_only: volumeOnly = false } = args;
  const location = leftover?.location ?? locationFor(task, source.location || undefined);
  const carried = carriedConfig(source, task);
  const gained = Object.entries(inheritedConfig(pool, source.content_type, carried)).filter(([key]) => !carried[key]);
  const { description, content_type } = source;
  const config = withoutIdMapIfUnmapped({ ...carried, ...Object.fromEntries(gained) }, source, task);
  const copy = { name, description, config, project, pool: pool.name, location, content_type };
  const target = withMark(copy, source, isMove ? "moved" : "copied");
  const snapshots = volumeOnly ? [] : snapshotsOf(state, source);
  requireCopyable(source, target, snapshots.length, task);
  requireFit(source, target, snapshots, task);
  raiseProblems([...checkIdMapKeys(config), ...checkMergedSnapshotKeys(carried, undefined, config)], context, ["pool"]);
  requireRoom(state, leftover ?? null, target, ["project"]);
  const [discarding, leaving] = [leftover, isMove ? source : undefined].map(
    (one) => one && planVolumeDeletion(one, state, context),
  );
  warnOfLosses(source, task);
  const byRsync = travelsByRsync(source, target, task)
    ? [`the server copies ${source.name} with rsync, so files that are hard links to each other become separate files`]
    : [];
  if (isMove) for (const warning of byRsync) context.warn(warning);

  const place = { project, pool: pool.name, location, volume: name };
  const copied = snapshots.map((one): Edit => ({ kind: "snapshot", before: null, after: { ...one, ...place } }));
  const givenUp = isMove && volumeOnly ? snapshotsOf(state, source).map((one) => one.name) : [];
  const extent = content_type === "iso" ? "" : ` ${volumeOnly ? "without" : "with"} its snapshots`;
  return {
    ...create("volume", target),
    action: isMove ? "move" : "copy",
    before: isMove ? source : null,
    notes: [
      ...(leftover ? ["discards the unfinished copy of an earlier run"] : []),
      `copies ${idOf("volume", source)}${extent}${isMove ? ", verifies the copy, then deletes the source" : ""}`,
      ...(isMove ? [] : byRsync),
      ...gained.map(([key, value]) => `gains ${key}: ${value} from pool ${pool.name}`),
    ],
    effects: [...(discarding?.effects ?? []), ...(leaving?.effects ?? []), ...copied],
    ...((discarding ?? leaving) && {
      destroys: [...(discarding?.destroys ?? []), ...(leaving ? lostWithSource(leaving, args) : [])],
      restsOn: [{ kind: "volume", object: source }],
    }),
    detail: { source, target, isMove, volumeOnly, givenUp, step: Number(stepOf(pool, state)) },
  };
}
