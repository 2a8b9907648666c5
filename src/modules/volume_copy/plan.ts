/** The change that makes a copy from the start. */
import { findKey, inheritedConfig, roundSize, storageDriver } from "../../drivers/index.js";
import { type Change, create, type Edit } from "../../host/change.js";
import type { Config, Pool, Volume } from "../../host/objects.js";
import { idOf } from "../../host/paths.js";
import type { State } from "../../host/state.js";
import { TaskError } from "../../support/errors.js";
import { count, listSome } from "../../support/words.js";
import { raise, requireLegalName } from "../config/judge.js";
import { judgeMergedSnapshots } from "../config/snapshots.js";
import type { Context } from "../module.js";
import { locationFor, requireContentType } from "../shared/placement.js";
import { requireMember, requirePool } from "../shared/storage.js";
import { planDeletion, snapshotsOf } from "../volume/lifecycle.js";
import { judgeDiskLimit, runningUsers } from "../volume/limits.js";
import type { Args } from "./arguments.js";
import { requireFinished, withMark, withoutMarks } from "./marks.js";
import type { Transfer } from "./transfer.js";

export type CopyChange = Change<"volume", Transfer>;

export interface Task {
  args: Args;
  /** The target's. */
  project: string;
  pool: Pool;
  state: State;
  context: Context<Args>;
}

/** Of the volatile keys, only the one that says who owns the files goes with them. So do no keys of another driver. */
function carriedConfig(source: Volume, { pool, state }: Task): Config {
  const keysOf = ({ driver }: Pool) => storageDriver(driver).volumeKeys;
  const [theirs, ours] = [keysOf(requirePool(state, source.pool, ["from", "pool"])), keysOf(pool)];
  const isCarried = (key: string) =>
    key.startsWith("volatile.") ? key === "volatile.idmap.last" : findKey(ours, key) || !findKey(theirs, key);
  const config = Object.fromEntries(Object.entries(withoutMarks(source.config)).filter(([key]) => isCarried(key)));
  return config.size ? { ...config, size: roundSize(pool, config.size, state.server) } : config;
}

function requireCopyable(source: Volume, target: Volume, snapshots: number, { pool, state }: Task): void {
  requireFinished(source, ["from"]);
  requireContentType(pool, source.content_type);
  requireLegalName("volume", target.name, state.server);
  if (source.location) requireMember(state, source.location, ["from"]);
  const staysPut = source.pool === target.pool && source.location === target.location;
  if (source.content_type === "iso" && pool.driver === "btrfs" && staysPut) {
    const fix = "Import it under the new name with an iso task, or copy it to another pool.";
    throw new TaskError("the server cannot copy an ISO volume within one btrfs pool", { fix, at: ["pool"] });
  }
  const limit = storageDriver(pool.driver).snapshotLimit(pool.config);
  if (snapshots <= limit) return;
  throw new TaskError(`volume ${source.name} has ${snapshots} snapshots, and ${pool.driver} allows ${limit}`, {
    fix: "Delete some first, or add volume_only: true.",
    at: ["pool"],
  });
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

/** `leftover` is what a run that was cut off left at the target. */
export function planTransfer(task: Task, source: Volume, leftover?: Volume): CopyChange {
  const { args, project, pool, state, context } = task;
  const { name, move: isMove = false, volume_only: volumeOnly = false } = args;
  const location = leftover?.location ?? locationFor(pool, args.target, state, context, source.location || undefined);
  const carried = carriedConfig(source, task);
  const gained = Object.entries(inheritedConfig(pool, source.content_type, carried)).filter(([key]) => !carried[key]);
  const { description, content_type } = source;
  const config = { ...carried, ...Object.fromEntries(gained) };
  const copy = { name, description, config, project, pool: pool.name, location, content_type };
  const target = withMark(copy, source, isMove ? "moved" : "copied");
  const snapshots = volumeOnly ? [] : snapshotsOf(state, source);
  requireCopyable(source, target, snapshots.length, task);
  raise(judgeMergedSnapshots(carried, undefined, config), context, ["pool"]);
  raise(judgeDiskLimit({ before: leftover, after: target }, state), context, ["project"]);
  const deletions = [leftover, isMove && source].flatMap((volume) => (volume ? planDeletion(volume, state) : []));
  warnOfLosses(source, task);

  const place = { project, pool: pool.name, location, volume: name };
  const copied = snapshots.map((one): Edit => ({ kind: "snapshot", before: null, after: { ...one, ...place } }));
  const extent = content_type === "iso" ? "" : ` ${volumeOnly ? "without" : "with"} its snapshots`;
  return {
    ...create("volume", target),
    action: isMove ? "move" : "copy",
    before: isMove ? source : null,
    notes: [
      ...(leftover ? ["discards the unfinished copy of an earlier run"] : []),
      `copies ${idOf("volume", source)}${extent}${isMove ? ", verifies the copy, then deletes the source" : ""}`,
      ...gained.map(([key, value]) => `gains ${key}: ${value} from pool ${pool.name}`),
    ],
    effects: [...deletions.flatMap(({ effects = [] }) => effects), ...copied],
    detail: { source, target, isMove, volumeOnly },
  };
}
