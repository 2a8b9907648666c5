/** A restore brings back the size or quota that the volume had then, but leaves its key `size` as it is now. */
import { storageDriver } from "../../drivers/index.js";
import type { Snapshot } from "../../kinds/index.js";
import { formatSize, parseSize } from "../../support/sizes.js";
import { isDisk } from "../volume/limits.js";
import type { Task, VolumeSource } from "./task.js";

export interface Resize {
  /** The volume's `size` in the end. */
  size?: string;
  /** The server acts only on a `size` whose text changes, so this one is written first. */
  detour: string;
  note: string;
}

export function resizeAfterRestore(
  { pool, volume, state }: Task<VolumeSource>,
  snapshot: Snapshot,
): Resize | undefined {
  const driver = storageDriver(pool.driver, state.server);
  const isBlockBacked = isDisk({ pool, driver, after: volume });
  const bytesOf = (size = "") => parseSize(size) || (isBlockBacked ? driver.defaultSize(pool.config) : 0n);
  const [now, then] = [bytesOf(volume.config.size), bytesOf(snapshot.config.size)];
  if (now === then) return undefined;
  const taken = `snapshot ${snapshot.name} was taken ${then ? `at a size of ${formatSize(then)}` : "without a size"}`;
  const respelt = (size: string) => (/^\d+$/.test(size) ? `${size}B` : String(parseSize(size)));
  // The snapshot's data may not fit a smaller disk.
  if (isBlockBacked && then > now) {
    const size = snapshot.config.size ?? formatSize(then);
    return { size, detour: respelt(size), note: `${taken}, so the volume's size becomes ${size} again` };
  }
  const { size } = volume.config;
  if (!size) return { detour: String(now || then), note: `${taken}; the volume is left without one` };
  return {
    size,
    detour: respelt(size),
    note: `${taken}, so the volume is ${then && then < now ? "grown" : "set"} to ${size} again`,
  };
}
