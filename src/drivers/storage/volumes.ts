/** What a pool's driver makes of a volume. */
import { formatSize, parseSize } from "../../support/sizes.js";
import { type Config, keyOrText } from "../keys.js";
import { NAME_MAX } from "../names.js";
import type { ServerRelease } from "../server.js";
import type { PoolInfo, VolumeInfo } from "./driver.js";
import { storageDriver } from "./index.js";

/** The keys of the file system that a block-backed volume is formatted with. */
export const isFormatKey = (key: string) => /^block\.(filesystem|mount_options|create_options)$/.test(key);

/**
 * The keys that a new, copied or moved volume gains unless it has them: the pool's `volume.*`, and the defaults that
 * the server writes down. `own` is the config that it is created with.
 */
export function inheritedConfig(pool: PoolInfo, contentType: string, own: Config = {}): Config {
  const driver = storageDriver(pool.driver);
  const offered = Object.entries(pool.config)
    .filter(([key]) => key.startsWith("volume."))
    .map(([key, value]) => [key.slice("volume.".length), value] as const)
    .filter(([key]) => (keyOrText(driver.volumeKeys, key).content ?? contentType) === contentType)
    .filter(([key]) => driver.inherits?.(key, pool.config) ?? true);
  const isFormatted = contentType === "filesystem" && driver.isBlockBacked({ ...Object.fromEntries(offered), ...own });
  if (!isFormatted) return Object.fromEntries(offered.filter(([key]) => !isFormatKey(key)));
  return { "block.filesystem": "ext4", "block.mount_options": "discard", ...Object.fromEntries(offered) };
}

/** The keys that a new bucket gains unless it has them. One on a local pool is a volume underneath. */
export function inheritedBucketConfig(pool: PoolInfo): Config {
  const isLocal = storageDriver(pool.driver).buckets === "local";
  const inherited = Object.entries(inheritedConfig(pool, "filesystem"));
  const isGained = (key: string) => (key === "size" ? pool.driver !== "dir" : isLocal && !key.startsWith("security."));
  return Object.fromEntries(inherited.filter(([key]) => isGained(key)));
}

/** The keys that give the owner and mode of a pool's new volumes. */
export const ownerDefaultsOf = ({ config }: PoolInfo) =>
  Object.keys(config).filter((key) => key.startsWith("volume.initial."));

/** The name of a volume within its project's part of the pool. Two volumes cannot have the same. */
export function storedName(pool: PoolInfo, { name, content_type }: VolumeInfo): string {
  return name + (storageDriver(pool.driver).suffixes[content_type] ?? "");
}

/** Why the pool cannot hold a volume, or a snapshot of it, of that name. It completes "its name …". */
export function nameFault(pool: PoolInfo, volume: VolumeInfo, snapshot?: string): string | undefined {
  // Every driver mounts a volume on a folder of this name.
  const folder = `${volume.project}_${volume.name}${volume.content_type === "iso" ? ".iso" : ""}`;
  const excess = Buffer.byteLength(folder) - NAME_MAX;
  if (excess > 0) return `is too long for a folder, by ${excess}`;
  return storageDriver(pool.driver).nameFault?.(volume, pool, snapshot);
}

/** Why a volume of that size cannot be created, if it is too small. */
export function shortfallOf(pool: PoolInfo, volume: VolumeInfo): string | undefined {
  const bytes = parseSize(volume.config.size ?? "");
  const least = bytes && storageDriver(pool.driver).leastSize?.(volume);
  return least && bytes < least.bytes ? `${volume.config.size} is too small for ${least.of}` : undefined;
}

export function roundUp(bytes: bigint, step: bigint): bigint {
  return ((bytes + step - 1n) / step) * step;
}

/** The size to send for a volume: as it is written, or rounded up to a step that the pool insists on. */
export function roundSize(pool: PoolInfo, size: string, server: ServerRelease): string {
  const { accepted } = storageDriver(pool.driver).sizeSteps(pool.config, server);
  const bytes = parseSize(size);
  if (!accepted || bytes === undefined || (bytes > 0n && bytes % accepted === 0n)) return size;
  return formatSize(roundUp(bytes || 1n, accepted));
}

/** The name of a volume on the Ceph, PowerFlex or Alletra side. */
export const arrayName = (pool: PoolInfo, volume: VolumeInfo) => storageDriver(pool.driver).arrayName?.(volume);
