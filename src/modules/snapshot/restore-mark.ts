/**
 * The mark on a volume or an instance that counts the restores from each of its snapshots, after a version: `1 monday=1 tuesday=2?`.
 *
 * A snapshot keeps the config that its volume had when it was taken. So it has been restored exactly if the volume's
 * count is higher than its own, which tells it from a later snapshot of the same name even where there are no times.
 */
import type { Config } from "../../kinds/index.js";

export const RESTORED_KEY = "user.lxplay.restored";

const VERSION = "1";
const ENTRY = /^(.+)=(\d{1,9})(\?)?$/;

export interface Restores {
  count: number;
  /** The last one was begun, and nobody saw it end. */
  isPending: boolean;
}

/** By snapshot. Undefined for a mark that this version cannot read. */
export function readRestores(config: Config): Map<string, Restores> | undefined {
  const [version, ...entries] = (config[RESTORED_KEY] ?? VERSION).split(" ");
  const restores = new Map<string, Restores>();
  for (const entry of entries) {
    const [, name, count, pending] = ENTRY.exec(entry) ?? [];
    if (!name) return undefined;
    restores.set(name, { count: Number(count), isPending: Boolean(pending) });
  }
  return version === VERSION ? restores : undefined;
}

export function writeRestores(restores: Map<string, Restores>): string {
  const entries = [...restores].map(([name, { count, isPending }]) => `${name}=${count}${isPending ? "?" : ""}`);
  return [VERSION, ...entries].join(" ");
}
