/** What a pool's driver, and a volume's users, allow. */
import {
  caution,
  type Complaint,
  isFormatKey,
  keyOrText,
  refusal,
  roundUp,
  type StorageDriver,
} from "../../drivers/index.js";
import type { Config, Pool, Volume } from "../../host/objects.js";
import { describeOwner, expand, isTrue, usersOfVolume } from "../../host/queries.js";
import type { State } from "../../host/state.js";
import { mostKept } from "../../snapshots/index.js";
import { formatSize, parseSize } from "../../support/sizes.js";
import { listSome } from "../../support/words.js";
import { findIdMapClash } from "../attachment/idmap.js";
import { contentsOf } from "../pool/contents.js";

/** A volume on its way to `after`. */
export interface Passage {
  pool: Pool;
  driver: StorageDriver;
  before?: Volume;
  after: Volume;
}

const changes = ({ before, after }: Passage, key: string) => before?.config[key] !== after.config[key];

/** Whether the volume is a disk of a certain size, not a folder with a quota. */
export function isDisk({ driver, after }: Passage): boolean {
  return after.content_type !== "filesystem" || driver.isBlockBacked(after.config);
}

export function runningUsers(state: State, volume: Volume): string[] {
  return usersOfVolume(state, volume)
    .filter(({ owner }) => owner.kind === "instance" && owner.object.status !== "Stopped")
    .map(({ owner }) => describeOwner(owner));
}

export function judgeIdmapKeys(config: Config): Complaint[] {
  if (!isTrue(config["security.shifted"]) || !isTrue(config["security.unmapped"])) return [];
  return [refusal("security.unmapped", "security.shifted and security.unmapped exclude each other", "Unset one.")];
}

function judgeFit(passage: Passage): Complaint[] {
  const { driver, after } = passage;
  return Object.keys(after.config)
    .filter((key) => changes(passage, key))
    .flatMap((key) => {
      const { content = after.content_type } = keyOrText(driver.volumeKeys, key);
      if (content !== after.content_type) {
        return refusal(key, `${key} is for ${content} volumes, and this is a ${after.content_type} one`, "Remove it.");
      }
      if (!driver.known || !isFormatKey(key) || isDisk(passage)) return [];
      return refusal(
        key,
        `${key} is for volumes in block mode`,
        "Remove it, or create the volume with zfs.block_mode.",
      );
    });
}

function judgeSnapshotLimit({ pool, driver, after }: Passage): Complaint[] {
  const limit = driver.snapshotLimit(pool.config);
  const { "snapshots.schedule": schedule, "snapshots.expiry": expiry } = after.config;
  const kept = schedule && limit !== Infinity ? mostKept(schedule, expiry) : 0;
  if (kept < limit) return [];
  const outcome = kept === Infinity ? "a schedule without an expiry will reach that" : `this schedule keeps ${kept}`;
  const message = `${driver.name} allows ${limit} snapshots of a volume, and ${outcome}`;
  return [caution("snapshots.schedule", message, "Take fewer, or let them expire sooner with snapshots.expiry.")];
}

/** A project limits its volumes and root disks in all pools together, and on some servers in each pool too. */
export function judgeDiskLimit({ before, after }: Pick<Passage, "before" | "after">, state: State): Complaint[] {
  if (before && before.config.size === after.config.size) return [];
  const { project } = after;
  const config = state.get("project", { name: project })?.config ?? {};
  const bytesOf = (size = "") => parseSize(size) ?? 0n;
  return ["limits.disk", `limits.disk.pool.${after.pool}`].flatMap((key) => {
    const limit = config[key];
    if (!limit) return [];
    const cause = `project ${project} has a ${key} of ${limit}`;
    if (!after.config.size) return refusal("size", `${cause}, so each of its volumes needs a size`, "Give it one.");
    const pools = state.list("pool", {}).filter(({ name }) => key === "limits.disk" || name === after.pool);
    const rootDisks = state
      .list("instance", { project })
      .flatMap((instance) => Object.values(expand(state, instance).devices))
      .filter(({ type, path, pool }) => type === "disk" && path === "/" && pools.some(({ name }) => name === pool));
    const held = [...contentsOf(state, "volume", pools, project).map((volume) => volume.config), ...rootDisks];
    const total = held.reduce(
      (sum, { size }) => sum + bytesOf(size),
      bytesOf(after.config.size) - bytesOf(before?.config.size),
    );
    if (total <= (parseSize(limit) ?? total)) return [];
    return refusal(
      "size",
      `${cause}, and its volumes would come to ${formatSize(total)}`,
      "Raise the limit, or use less.",
    );
  });
}

/** Why the volume cannot be made smaller, if it cannot. */
function obstacleToShrinking(passage: Passage): string | undefined {
  const { driver, after } = passage;
  if (!driver.shrinks) return `${driver.name} volumes cannot shrink`;
  if (after.content_type !== "filesystem") return "block volumes cannot shrink";
  return after.config["block.filesystem"] === "xfs" ? "xfs cannot shrink" : undefined;
}

function judgeResize(passage: Passage, before: Volume, state: State): Complaint[] {
  const { pool, driver, after } = passage;
  if (!changes(passage, "size") || !isDisk(passage)) return [];
  const current = parseSize(before.config.size ?? "") || driver.defaultSize(pool.config);
  const wanted = parseSize(after.config.size ?? "");
  if (!wanted) {
    const message = `volume ${after.name} is a disk, so it stays at ${formatSize(current)} without a size`;
    return [caution("size", message)];
  }
  const { allocated } = driver.sizeSteps(pool.config, state.server);
  if (roundUp(wanted, allocated) >= roundUp(current, allocated)) return [];
  const what = `the size of volume ${after.name} cannot go from ${before.config.size ?? formatSize(current)} to ${after.config.size}`;
  const obstacle = obstacleToShrinking(passage);
  if (obstacle)
    return [refusal("size", `${what}: ${obstacle}`, "Keep its size, or copy its data to a smaller volume.")];
  const running = runningUsers(state, before);
  if (running.length === 0) return [];
  return [refusal("size", `${what}: it cannot shrink while in use by ${listSome(running)}`, "Stop them first.")];
}

function judgeShifting(passage: Passage, before: Volume, state: State): Complaint[] {
  const running = changes(passage, "security.shifted") ? runningUsers(state, before) : [];
  if (running.length === 0) return [];
  const message = `security.shifted cannot change while the volume is in use by running ${listSome(running)}`;
  return [refusal("security.shifted", message, "Stop them first.")];
}

/** Containers that share a volume which is neither shifted nor unmapped must have one ID map, or none starts. */
function judgeRemapping(passage: Passage, before: Volume, state: State): Complaint[] {
  const key = ["security.shifted", "security.unmapped"].find(
    (name) => isTrue(before.config[name]) && changes(passage, name),
  );
  if (key === undefined) return [];
  const owners = usersOfVolume(state, before).flatMap(({ owner }) => (owner.kind === "instance" ? owner.object : []));
  const users = [...new Set(owners)];
  const clash = findIdMapClash(state, passage.after, users, users);
  if (!clash) return [];
  return [refusal(key, `without ${key}, ${clash} could not share the volume`, "Keep it, or detach one of them first.")];
}

function judgeUnsharing({ after }: Passage, before: Volume, state: State): Complaint[] {
  if (!isTrue(before.config["security.shared"]) || isTrue(after.config["security.shared"])) return [];
  const owners = usersOfVolume(state, before).map(({ owner }) => owner);
  const names = [...new Set(owners.map(describeOwner))];
  if (names.length < 2 && owners.every(({ kind }) => kind === "instance")) return [];
  const message = `security.shared cannot be turned off while the volume is attached to ${listSome(names)}`;
  return [refusal("security.shared", message, "Detach it from all but one instance first.")];
}

export function judgeLimits(passage: Passage, state: State): Complaint[] {
  const { pool, driver, before, after } = passage;
  const own = driver.checkVolume?.(after, pool.config) ?? [];
  return [
    ...judgeFit(passage),
    ...judgeIdmapKeys(after.config),
    ...own.filter(({ key }) => !before || changes(passage, key)),
    ...judgeSnapshotLimit(passage),
    // The default project's limits would cost every run that creates a volume a request.
    ...(after.project === "default" ? [] : judgeDiskLimit(passage, state)),
    ...(before
      ? [judgeResize, judgeShifting, judgeRemapping, judgeUnsharing].flatMap((judge) => judge(passage, before, state))
      : []),
  ];
}
