/** What a pool's driver, and a volume's users, allow. */
import type { KeyProblem, StorageDriver } from "../../drivers/index.js";
import { isFormatKey, keyError, keyOrText, keyWarning, roundUp } from "../../drivers/index.js";
import type { Config, Pool, Volume } from "../../kinds/index.js";
import { runningUsers } from "../../resources/storage/volumes.js";
import { mostKept } from "../../snapshots/index.js";
import { describeOwner } from "../../state/queries.js";
import { devicesUsing } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { formatSize, parseSize } from "../../support/sizes.js";
import { listSome } from "../../support/words.js";

/** A volume on its way to `after`. */
export interface VolumeChange {
  pool: Pool;
  driver: StorageDriver;
  before?: Volume;
  after: Volume;
}

const changes = ({ before, after }: VolumeChange, key: string) => before?.config[key] !== after.config[key];

/** Whether the volume is a disk of a certain size, not a folder with a quota. */
export function isDisk({ driver, after }: VolumeChange): boolean {
  return after.content_type !== "filesystem" || driver.isBlockBacked(after.config);
}

export function checkIdMapKeys(config: Config): KeyProblem[] {
  if (!isTrue(config["security.shifted"]) || !isTrue(config["security.unmapped"])) return [];
  return [keyError("security.unmapped", "security.shifted and security.unmapped exclude each other", "Unset one.")];
}

function checkContentType(change: VolumeChange): KeyProblem[] {
  const { driver, after } = change;
  return Object.keys(after.config)
    .filter((key) => changes(change, key))
    .flatMap((key) => {
      const { content = after.content_type } = keyOrText(driver.volumeKeys, key);
      if (content !== after.content_type) {
        return keyError(key, `${key} is for ${content} volumes, and this is a ${after.content_type} one`, "Remove it.");
      }
      if (!driver.known || !isFormatKey(key) || isDisk(change)) return [];
      return keyError(
        key,
        `${key} is for volumes in block mode`,
        "Remove it, or create the volume with zfs.block_mode.",
      );
    });
}

function checkSnapshotLimit({ pool, driver, after }: VolumeChange): KeyProblem[] {
  const limit = driver.snapshotLimit(pool.config);
  const { "snapshots.schedule": schedule, "snapshots.expiry": expiry } = after.config;
  const kept = schedule && limit !== Infinity ? mostKept(schedule, expiry) : 0;
  if (kept < limit) return [];
  const outcome = kept === Infinity ? "a schedule without an expiry will reach that" : `this schedule keeps ${kept}`;
  const message = `${driver.name} allows ${limit} snapshots of a volume, and ${outcome}`;
  return [keyWarning("snapshots.schedule", message, "Take fewer, or let them expire sooner with snapshots.expiry.")];
}

/** Why the volume cannot be made smaller, if it cannot. */
function obstacleToShrinking(change: VolumeChange): string | undefined {
  const { driver, after } = change;
  if (!driver.shrinks) return `${driver.name} volumes cannot shrink`;
  if (after.content_type !== "filesystem") return "block volumes cannot shrink";
  return after.config["block.filesystem"] === "xfs" ? "xfs cannot shrink" : undefined;
}

function checkResize(change: VolumeChange, before: Volume, state: State): KeyProblem[] {
  const { pool, driver, after } = change;
  if (!changes(change, "size") || !isDisk(change)) return [];
  const current = parseSize(before.config.size ?? "") || driver.defaultSize(pool.config);
  const wanted = parseSize(after.config.size ?? "");
  if (!wanted) {
    const message = `volume ${after.name} is a disk, so it stays at ${formatSize(current)} without a size`;
    return [keyWarning("size", message)];
  }
  const { allocated } = driver.sizeSteps(pool.config, state.server);
  if (roundUp(wanted, allocated) >= roundUp(current, allocated)) return [];
  const what = `the size of volume ${after.name} cannot go from ${before.config.size ?? formatSize(current)} to ${after.config.size}`;
  const obstacle = obstacleToShrinking(change);
  if (obstacle)
    return [keyError("size", `${what}: ${obstacle}`, "Keep its size, or copy its data to a smaller volume.")];
  const running = runningUsers(state, before);
  if (running.length === 0) return [];
  return [keyError("size", `${what}: it cannot shrink while in use by ${listSome(running)}`, "Stop them first.")];
}

function checkShifting(change: VolumeChange, before: Volume, state: State): KeyProblem[] {
  const running = changes(change, "security.shifted") ? runningUsers(state, before) : [];
  if (running.length === 0) return [];
  const message = `security.shifted cannot change while the volume is in use by running ${listSome(running)}`;
  return [keyError("security.shifted", message, "Stop them first.")];
}

function checkUnsharing({ after }: VolumeChange, before: Volume, state: State): KeyProblem[] {
  if (!isTrue(before.config["security.shared"]) || isTrue(after.config["security.shared"])) return [];
  const owners = devicesUsing(state, "volume", before).map(({ owner }) => owner);
  const names = [...new Set(owners.map(describeOwner))];
  if (names.length < 2 && owners.every(({ kind }) => kind === "instance")) return [];
  const message = `security.shared cannot be turned off while the volume is attached to ${listSome(names)}`;
  return [keyError("security.shared", message, "Detach it from all but one instance first.")];
}

export function checkLimits(change: VolumeChange, state: State): KeyProblem[] {
  const { pool, driver, before, after } = change;
  const own = driver.checkVolume?.(after, pool.config) ?? [];
  return [
    ...checkContentType(change),
    ...checkIdMapKeys(after.config),
    ...own.filter(({ key }) => !before || changes(change, key)),
    ...checkSnapshotLimit(change),
    ...(before ? [checkResize, checkShifting, checkUnsharing].flatMap((check) => check(change, before, state)) : []),
  ];
}
