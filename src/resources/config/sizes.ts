/** Sizes on pools that take only whole steps. */
import { roundSize, roundUp, storageDriver } from "../../drivers/index.js";
import type { Pool, ServerInfo } from "../../kinds/index.js";
import { formatSize, parseSize } from "../../support/sizes.js";
import type { DeclaredConfig } from "../declared.js";

/** `declared`, with the size under `key` as it will be sent. */
export function withRoundedSize(declared: DeclaredConfig = {}, key: string, pool: Pool, server: ServerInfo) {
  const size = declared[key];
  return size ? { ...declared, [key]: roundSize(pool, size, server) } : declared;
}

/** The bytes that a size really takes there, if the pool has steps that matter. */
function bytesTaken(size: string | undefined, pool: Pool, server: ServerInfo): bigint | undefined {
  const { accepted, allocated } = storageDriver(pool.driver).sizeSteps(pool.config, server);
  const bytes = parseSize(size ?? "");
  return accepted && bytes !== undefined ? roundUp(bytes || 1n, allocated) : undefined;
}

/** Whether `stored` is what `wanted` comes to, as it is after a server has learnt to take smaller steps. */
export function isRoundedTo(wanted: string, stored: string | undefined, pool: Pool, server: ServerInfo): boolean {
  const taken = bytesTaken(wanted, pool, server);
  return taken !== undefined && taken === parseSize(stored ?? "");
}

export function roundingNotes(declared: string | null | undefined, pool: Pool, server: ServerInfo): string[] {
  const sent = declared && roundSize(pool, declared, server);
  const { accepted } = storageDriver(pool.driver).sizeSteps(pool.config, server);
  if (sent === declared || !accepted) return [];
  return [`${declared} is rounded up to ${sent}: ${pool.driver} takes multiples of ${formatSize(accepted)}`];
}
