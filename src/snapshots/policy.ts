/** A volume's three snapshot keys, taken together. */
import { ignoringUserErrors } from "../support/errors.js";
import { memoise } from "../support/memo.js";
import { parseExpiry } from "./expiry.js";
import { peakCount } from "./retention.js";
import { parseSchedule } from "./schedule.js";
import { describePolicy } from "./words.js";

export type SnapshotConfig = Record<string, string | undefined>;

/** A pool holds its volumes' defaults under `volume.`. */
export type Prefix = "" | "volume.";

/** An empty text is a key that is not set. */
export type SnapshotPolicy = Record<"schedule" | "expiry" | "pattern", string>;

/** Where a simulation starts when no time is given, so that its answer does not depend on the day it is asked. */
export const SOME_MONDAY = Date.UTC(2027, 0, 4);

export function snapshotPolicyOf(config: SnapshotConfig, prefix: Prefix = ""): SnapshotPolicy {
  const read = (key: keyof SnapshotPolicy) => config[`${prefix}snapshots.${key}`] ?? "";
  return { schedule: read("schedule"), expiry: read("expiry"), pattern: read("pattern") };
}

const describe = memoise((schedule: string, expiry: string) =>
  ignoringUserErrors(() => describePolicy(parseSchedule(schedule), parseExpiry(expiry), SOME_MONDAY)),
);

/** Schedule and expiry in plain words; undefined if neither is set, or one is not valid. */
export function describeSchedule(config: SnapshotConfig, prefix: Prefix = ""): string | undefined {
  const { schedule, expiry } = snapshotPolicyOf(config, prefix);
  return schedule || expiry ? describe(schedule, expiry) : undefined;
}

const peak = memoise((schedule: string, expiry: string) =>
  ignoringUserErrors(() => peakCount(parseSchedule(schedule), parseExpiry(expiry), SOME_MONDAY)),
);

/** The most scheduled snapshots that exist at one time: Infinity without expiry, 0 if none is taken or a key is bad. */
export function mostKept(schedule: string | undefined, expiry: string | undefined): number {
  return peak(schedule ?? "", expiry ?? "") ?? 0;
}
