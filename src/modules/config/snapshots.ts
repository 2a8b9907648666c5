/** The snapshot keys of a volume, which a pool has too, as `volume.*`. */
import type { Complaint } from "../../drivers/index.js";
import type { Config } from "../../host/objects.js";
import { checkSnapshotConfig, describeSchedule } from "../../snapshots/index.js";
import { beyond, type PartialConfig, valuesOf } from "./judge.js";

type Prefix = "" | "volume.";

const keysOf = (prefix: Prefix) => ["schedule", "expiry", "pattern"].map((part) => `${prefix}snapshots.${part}`);

export function judgeDeclaredSnapshots(declared: PartialConfig | undefined, prefix: Prefix = ""): Complaint[] {
  return checkSnapshotConfig(valuesOf(declared), { prefix });
}

/**
 * What the declared keys amount to together with the stored or inherited ones, beyond what `validate` has said.
 * A fault that was there before is a warning, so that it blocks no unrelated repair.
 */
export function judgeMergedSnapshots(
  declared: PartialConfig = {},
  before: Config | undefined,
  after: Config,
  prefix: Prefix = "",
): Complaint[] {
  if (before && !keysOf(prefix).some((key) => key in declared)) return [];
  const found = beyond(judgeDeclaredSnapshots(declared, prefix), checkSnapshotConfig(after, { prefix }));
  const added = beyond(before && found.length ? checkSnapshotConfig(before, { prefix }) : [], found);
  return found.map((complaint) => (added.includes(complaint) ? complaint : { ...complaint, severity: "warning" }));
}

/** What a new schedule or expiry means, in words. */
export function snapshotNotes(before: Config = {}, after: Config, prefix: Prefix = ""): string[] {
  const [schedule = "", expiry = ""] = keysOf(prefix);
  if (before[schedule] === after[schedule] && before[expiry] === after[expiry]) return [];
  const words = describeSchedule(after, prefix) ?? (before[schedule] ? "no more scheduled snapshots" : undefined);
  return words === undefined ? [] : [prefix ? `for new volumes: ${words}` : words];
}
