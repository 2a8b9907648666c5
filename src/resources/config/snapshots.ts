/** The snapshot keys of a volume, which a pool has too, as `volume.*`. */
import type { KeyProblem } from "../../drivers/index.js";
import type { Config } from "../../kinds/index.js";
import { checkSnapshotConfig, describeSchedule, type Prefix } from "../../snapshots/index.js";
import { newProblems, type PartialConfig, valuesOf } from "./validate.js";

const keysOf = (prefix: Prefix) => ["schedule", "expiry", "pattern"].map((part) => `${prefix}snapshots.${part}`);

export function checkDeclaredSnapshotKeys(declared: PartialConfig | undefined, prefix: Prefix = ""): KeyProblem[] {
  return checkSnapshotConfig(valuesOf(declared), prefix);
}

/**
 * What the declared keys amount to together with the stored or inherited ones, beyond what `validate` has said.
 * A fault that was there before is a warning, so that it blocks no unrelated repair.
 */
export function checkMergedSnapshotKeys(
  declared: PartialConfig = {},
  before: Config | undefined,
  after: Config,
  prefix: Prefix = "",
): KeyProblem[] {
  if (before && !keysOf(prefix).some((key) => key in declared)) return [];
  const found = newProblems(checkDeclaredSnapshotKeys(declared, prefix), checkSnapshotConfig(after, prefix));
  const added = newProblems(before && found.length ? checkSnapshotConfig(before, prefix) : [], found);
  return found.map((problem) => (added.includes(problem) ? problem : { ...problem, severity: "warning" }));
}

/** What a new schedule or expiry means, in words. */
export function snapshotNotes(before: Config = {}, after: Config, prefix: Prefix = ""): string[] {
  const [schedule = "", expiry = ""] = keysOf(prefix);
  if (before[schedule] === after[schedule] && before[expiry] === after[expiry]) return [];
  const words = describeSchedule(after, prefix) ?? (before[schedule] ? "no more scheduled snapshots" : undefined);
  return words === undefined ? [] : [prefix ? `for new volumes: ${words}` : words];
}
