import type { KeyProblem, Config, ConfigKeys } from "../keys.js";
import type { ServerRelease } from "../server.js";

export type ContentType = "filesystem" | "block" | "iso";

export interface PoolInfo {
  name: string;
  driver: string;
  config: Config;
}

export interface VolumeInfo {
  name: string;
  project: string;
  content_type: string;
  config: Config;
}

export interface SizeSteps {
  /** Space is given out in whole steps. */
  allocated: bigint;
  /** The server or the array takes only multiples of this, so lxplay rounds up to one. */
  accepted?: bigint;
}

/** Where a pool keeps its data. Stores of one kind nest as their paths do. */
export interface Store {
  /** A `folder` or a `file` is on the host; a `share` is a folder in CephFS. */
  kind: "folder" | "file" | "device" | "dataset" | "share" | "osd_pool";
  path: string;
}

/** Something on a host that only one pool can have. */
export interface Holding {
  /** The key that names it, or that would if it were set. */
  key: string;
  /** In words: `the volume group vg0`. */
  what: string;
}

export interface StorageDriver {
  name: string;
  /** False for one that passes through: its keys and limits are the server's business. */
  known: boolean;
  /** Every member of a cluster sees the same volumes, which then have no `location`. */
  remote: boolean;
  contentTypes: readonly ContentType[];
  /** `local` buckets need `core.storage_buckets_address`, and are gone from LXD 6.8. */
  buckets: "local" | "remote" | "none";
  /**
   * Who may use a filesystem volume at once: any instances of one member, or of all members. `one-instance` is the
   * manual's advice; the server enforces only `one-member` there.
   */
  sharing: "one-instance" | "one-member" | "all-members";
  /** With the `volume.*` defaults. */
  poolKeys: ConfigKeys;
  volumeKeys: ConfigKeys;
  /** Whether a filesystem volume can be made smaller. A block volume never can. */
  shrinks: boolean;
  /** Whether a filesystem volume is a file system on a block device of its own. */
  isBlockBacked(volume: Config): boolean;
  /** What the name of a volume gains on the storage. The name of another volume may end in that too. */
  suffixes: Partial<Record<string, string>>;
  /** Why the storage cannot hold a volume, or a snapshot of it, of that name. It completes "its name …". */
  nameFault?(volume: VolumeInfo, pool: PoolInfo, snapshot?: string): string | undefined;
  /** For block and block-backed volumes. */
  sizeSteps(pool: Config, server: ServerRelease): SizeSteps;
  /** Whether a volume takes its whole size from the pool at once. */
  reservesSpace?(pool: Config): boolean;
  /** The size of a block or block-backed volume that has no `size`. */
  defaultSize(pool: Config): bigint;
  /** The most snapshots that one volume can have. */
  snapshotLimit(pool: Config): number;
  /** Which snapshots can be restored: `deletes-newer` is any, at the cost of those taken after it. */
  restores(pool: Config, volume: Config): "any" | "newest" | "deletes-newer";
  /** Whether the pool's other settings, or its contents, make a key unchangeable. */
  isPoolKeyFixed?(key: string, pool: Config, hasBuckets: () => boolean): boolean;
  /** Whether a new volume gains the pool's `volume.KEY`, where its content type takes that key at all. */
  inherits?(key: string, pool: Config): boolean;
  /** What the pool takes for itself outside the server, in words. No other installation may use it. */
  claims?(pool: PoolInfo): string | undefined;
  /** What the pool takes on its host besides its `source`, given one member's config. */
  holds?(pool: PoolInfo): Holding | undefined;
  /** Given one member's config. Absent where the server deletes only what it made there. */
  storeOf?(config: Config): Store | undefined;
  arrayName?(volume: VolumeInfo): string | undefined;
  /** Keys that exclude each other. It needs no server, and may be given only a part of the config. */
  checkPool?(config: Config): KeyProblem[];
  /** What a whole config lacks or risks, when the pool is about to be created. */
  checkNewPool?(pool: PoolInfo, server: ServerRelease): KeyProblem[];
  /** The least `size` with which a volume can be created, and what sets it. */
  leastSize?(volume: VolumeInfo): { bytes: bigint; of: string } | undefined;
  /** The limits and caveats of a volume. Only problems about keys that are being set are shown. */
  checkVolume?(volume: VolumeInfo, pool: Config): KeyProblem[];
}
