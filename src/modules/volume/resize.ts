/** What only the host can tell of a volume's new size. */
import { shortfallOf } from "../../drivers/index.js";
import type { Looker } from "../../resources/host-look.js";
import { bytesUsed, requireFileFits } from "../../resources/storage/space.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { describeSize, parseSize } from "../../support/sizes.js";
import { isDisk, type VolumeChange } from "./limits.js";

export function reviewResize(change: VolumeChange, { server }: State, context: Looker): void {
  const { pool, driver, before, after } = change;
  const { name, location: member, config } = after;
  if (pool.driver === "dir" && after.content_type === "block")
    requireFileFits(config.size, { pool, member, at: ["config", "size"] }, server, context);
  const wanted = parseSize(config.size ?? "");
  if (!before || !wanted || after.content_type !== "filesystem" || pool.driver === "dir" || !driver.known) return;
  const current = parseSize(before.config.size ?? "") || (isDisk(change) ? driver.defaultSize(pool.config) : undefined);
  if (current && wanted >= current) return;

  const shortfall = shortfallOf(pool, after);
  // The server takes such a quota, and can then neither snapshot the volume nor give it to a container.
  if (shortfall && !isDisk(change))
    throw new TaskError(`a size of ${shortfall}`, { fix: "Give the volume a larger one.", at: ["config", "size"] });
  const used = bytesUsed(before, pool, server, context);
  const excess = used && used > wanted ? `it holds ${describeSize(used)}` : shortfall;
  if (isDisk(change)) {
    const doubt = excess ?? "the plan cannot tell whether its data and its file system fit";
    context.warn(`the server may fail to shrink volume ${name} to ${config.size}: ${doubt}`);
  } else if (excess) {
    const outcome =
      pool.driver === "btrfs" ? "writes, snapshots and attachments will fail" : "the server may refuse it";
    context.warn(`volume ${name} does not fit a size of ${config.size}, so ${outcome}: ${excess}`);
  }
}
