/** The snapshot keys of an instance. They are a volume's, but for two more aliases and for a name that repeats. */
import { attempt, UserError } from "../support/errors.js";
import { checkSnapshotConfig, type SnapshotFinding } from "./check.js";
import { describeSchedule, type SnapshotConfig } from "./policy.js";
import { parseSchedule } from "./schedule.js";

const SCHEDULE = "snapshots.schedule";
const UNTIMED = /^@(startup|never)$/i;

const entriesOf = (config: SnapshotConfig) => config[SCHEDULE]?.split(", ") ?? [];

/** The keys as a volume would have them: without `@startup`, and without `@never`, which overrules a profile's schedule. */
export function withTimedSchedule(config: SnapshotConfig): SnapshotConfig {
  return {
    ...config,
    [SCHEDULE]: entriesOf(config)
      .filter((entry) => !UNTIMED.test(entry))
      .join(", "),
  };
}

export function checkInstanceSnapshotConfig(config: SnapshotConfig): SnapshotFinding[] {
  const timed = withTimedSchedule(config);
  const ofSchedule = checkSnapshotConfig({ [SCHEDULE]: timed[SCHEDULE] });
  const isScheduled = timed[SCHEDULE] && !(attempt(() => parseSchedule(timed[SCHEDULE] ?? "")) instanceof UserError);
  // Checked without the schedule, no name counts as repeated.
  const found = [...ofSchedule, ...checkSnapshotConfig({ ...config, [SCHEDULE]: "" })];
  const pattern = config["snapshots.pattern"];
  if (!isScheduled || !pattern || /%d|\{[{%]/.test(pattern)) return found;
  const message = `the pattern has no %d, so the server names later snapshots ${pattern}-0, ${pattern}-1 and so on`;
  return [...found, { severity: "warning", key: "snapshots.pattern", message, fix: 'End the pattern with "-%d".' }];
}

/** In plain words; undefined if it has neither a schedule nor an expiry. */
export function describeInstanceSchedule(config: SnapshotConfig): string | undefined {
  const atStart = entriesOf(config).some((entry) => entry.toLowerCase() === "@startup");
  const timed = describeSchedule(withTimedSchedule(config));
  return [...(atStart ? ["a snapshot at every start"] : []), ...(timed ? [timed] : [])].join("; ") || undefined;
}
