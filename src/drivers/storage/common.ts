/** The keys and limits that drivers share. */
import { type KeyProblem, type Config, type ConfigKey, type ConfigKeys, plain, keyError } from "../keys.js";
import { type Availability, hasExtension, type ServerRelease, withExtension } from "../server.js";
import { bool, integer, oneOf, size, text, type ValueType } from "../values.js";
import type { StorageDriver } from "./driver.js";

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
  type: integer(),
  creationOnly: true,
  content: "filesystem",
  only: withExtension("storage_initial_owner", "Incus 6.0.3"),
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
  "snapshots.expiry.manual": { type: text, only: withExtension("snapshot_manual_expiry", "an Incus after 6.0.4") },
  "initial.uid": firstOwner,
  "initial.gid": firstOwner,
  "initial.mode": firstOwner,
};

export const BUCKET_KEYS: ConfigKeys = { size: { type: size } };

const volatileVolumeKeys: ConfigKeys = {
  "volatile.uuid": { type: text, fixed: true, added: true },
  ...plain(text, "volatile.idmap.last", "volatile.idmap.next", "volatile.devlxd.owner"),
};

/** A pool's `volume.KEY` takes the same values as KEY, and is free to change. */
function asDefaults(volumeKeys: ConfigKeys): ConfigKeys {
  return Object.fromEntries(
    Object.entries(volumeKeys).map(([name, { type, only }]) => [`volume.${name}`, { type, only }]),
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
