/** The keys and limits that drivers share. */
import { formatSize, parseSize } from "../../support/sizes.js";
import { type KeyProblem, type Config, type ConfigKey, type ConfigKeys, plain, keyError } from "../keys.js";
import { type Availability, hasExtension, isAtLeast, isSince, type ServerRelease, withExtension } from "../server.js";
import { bool, oneOf, size, text, type ValueType } from "../values.js";
import type { StorageDriver, VolumeInfo } from "./driver.js";
import { expiry, int64, octalMode } from "./values.js";

export const MiB = 1024n * 1024n;
export const GiB = 1024n * MiB;

const withoutSlash = (path: string) => path.replace(/(?<=.)\/+$/, "");
const location: ValueType = { ...text, same: (wanted, stored) => withoutSlash(wanted) === withoutSlash(stored) };

export const source: ConfigKey = { type: location, fixed: true, member: true, added: true };

/** From 6.8, LXD names a Ceph pool or file system only by the driver's own key. */
export function dropsRemoteSource(server: ServerRelease): boolean {
  return server.flavour === "lxd" && hasExtension(server, "storage_remote_drop_source");
}

export function remoteSource(successor: string): ConfigKey {
  const only: Availability = { on: (server) => !dropsRemoteSource(server), fix: `Use ${successor}.` };
  return { ...source, only };
}

/** For pools on a disk, or else on a loop file. */
export const diskKeys: ConfigKeys = {
  source,
  "source.wipe": {
    type: bool,
    transient: true,
    member: true,
    only: withExtension("storage_pool_source_wipe", "LXD 5.12 or Incus"),
  },
  size: { type: size, member: true, added: true },
};

/** Whether a pool with this `source` lives in a loop file that the server makes. */
export function isLoopBacked(source: string | undefined): boolean {
  return source === undefined || /\/disks\/[^/]+\.img$/.test(source);
}

export function sizeNeedsLoopFile(config: Config): KeyProblem[] {
  if (!config.size || isLoopBacked(config.source)) return [];
  const message = "size is for a pool in a loop file, but this one takes all of its source";
  return [keyError("size", message, "Remove size, or remove source to get a loop file.")];
}

/** For a pool that is about to be created. */
export function loopFileNeeds(least: bigint, what: string, config: Config): KeyProblem[] {
  if (!isLoopBacked(config.source) || (parseSize(config.size ?? "") ?? least) >= least) return [];
  const message = `${what} needs a size of at least ${formatSize(least)}, not ${config.size}`;
  return [keyError("size", message, "Make it larger, or remove size to let the server choose.")];
}

/** The smallest disks that any mkfs formats by default. */
const LEAST_FILE_SYSTEMS: Partial<Record<string, bigint>> = { btrfs: 109n * MiB, xfs: 16n * MiB };

export function leastFormatted({ content_type, config }: VolumeInfo, step: bigint) {
  const { "block.filesystem": name = "" } = config;
  const least = content_type === "filesystem" && !config["block.create_options"] ? LEAST_FILE_SYSTEMS[name] : undefined;
  // Any size that is rounded up to it will do.
  return least
    ? { bytes: ((least - 1n) / step) * step + 1n, of: `${name}, which needs ${formatSize(least)}` }
    : undefined;
}

export const blockBackedKeys: ConfigKeys = {
  "block.filesystem": {
    type: oneOf("btrfs", "ext4", "xfs"),
    default: "ext4",
    fixed: true,
    added: true,
    content: "filesystem",
  },
  "block.mount_options": { type: text, default: "discard", added: true, content: "filesystem" },
  "block.create_options": {
    type: text,
    creationOnly: true,
    content: "filesystem",
    only: withExtension("storage_create_options", "Incus 7.1"),
  },
};

const commonPoolKeys: ConfigKeys = {
  "source.recover": {
    type: bool,
    transient: true,
    member: true,
    only: withExtension("storage_source_recover", "LXD 6.7"),
  },
  "rsync.bwlimit": { type: size },
  "rsync.compression": { type: bool, default: "true" },
  "volatile.initial_source": { type: text, member: true, added: true },
};

const firstOwner: ConfigKey = {
  type: int64,
  creationOnly: true,
  content: "filesystem",
  only: withExtension("storage_initial_owner", "Incus 6.0.3"),
};

const withLooseMode: Availability = {
  on: (server) => !isSince(server, "incus", "7.0.2", "7.4"),
  fix: "Give a mode from 0000 to 7777.",
};

const commonVolumeKeys: ConfigKeys = {
  size: { type: size },
  "security.shifted": { type: bool, content: "filesystem" },
  "security.unmapped": { type: bool, content: "filesystem" },
  "security.shared": {
    type: bool,
    content: "block",
    only: withExtension("shared_custom_block_volumes", "LXD 5.21.3, LXD 6.2 or Incus"),
  },
  // src/snapshots judges their values.
  ...plain(text, "snapshots.schedule", "snapshots.expiry", "snapshots.pattern"),
  "snapshots.expiry.manual": { type: expiry, only: withExtension("snapshot_manual_expiry", "an Incus after 6.0.4") },
  "initial.uid": firstOwner,
  "initial.gid": firstOwner,
  "initial.mode": { ...firstOwner, type: octalMode, valuesOnly: [/^(?!0*[0-7]{1,4}$)/, withLooseMode] },
};

export const BUCKET_KEYS: ConfigKeys = { size: { type: size } };

const lxdSince = (release: string): Availability => ({
  on: (server) => server.flavour === "offline" || isAtLeast(server, "lxd", release),
  fix: "Remove it: it is one that a newer LXD sets itself.",
});

const volatileVolumeKeys: ConfigKeys = {
  "volatile.uuid": { type: text, fixed: true, added: true, only: lxdSince("5.0.3") },
  "volatile.devlxd.owner": { type: text, only: lxdSince("5.21") },
  "volatile.idmap.last": { type: text, content: "filesystem" },
  "volatile.idmap.next": { type: text, content: "filesystem" },
};

/** A pool's `volume.KEY` takes the same values as KEY, and is free to change. */
function asDefaults(volumeKeys: ConfigKeys): ConfigKeys {
  return Object.fromEntries(
    Object.entries(volumeKeys).map(([name, { type, only, valuesOnly }]) => [
      `volume.${name}`,
      { type, only, valuesOnly },
    ]),
  );
}

/** A driver from what sets it apart from a plain local one. */
export function defineDriver(own: Partial<StorageDriver> & { name: string }): StorageDriver {
  const volumeKeys = { ...commonVolumeKeys, ...own.volumeKeys };
  return {
    known: true,
    remote: false,
    contentTypes: ["filesystem", "block", "iso"],
    buckets: own.remote ? "none" : "local",
    sharing: "one-member",
    shrinks: true,
    suffixes: own.remote ? {} : { iso: ".iso" },
    isBlockBacked: () => false,
    sizeSteps: () => ({ allocated: 8192n }),
    defaultSize: () => 10n * GiB,
    snapshotLimit: () => Infinity,
    restores: () => "any",
    ...own,
    poolKeys: { ...commonPoolKeys, ...asDefaults(volumeKeys), ...own.poolKeys },
    volumeKeys: { ...volumeKeys, ...volatileVolumeKeys },
  };
}
