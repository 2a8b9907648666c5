/** Validates the snapshot keys as the server would, and past it. */
import { attempt, ignoringUserErrors, UserError } from "../support/errors.js";
import { memoise } from "../support/memo.js";
import { checkPattern, checkRepeats } from "./check-pattern.js";
import { everFires } from "./cron.js";
import { type Expiry, isZero, parseExpiry } from "./expiry.js";
import type { SnapshotProblem } from "./names.js";
import { PatternError } from "./pattern/errors.js";
import { type Prefix, type SnapshotConfig, type SnapshotPolicy, snapshotPolicyOf, SOME_MONDAY } from "./policy.js";
import { parseSchedule, type Schedule } from "./schedule.js";

export interface SnapshotFinding extends SnapshotProblem {
  key: string;
}

/** All that is wrong with schedule, expiry and pattern, each alone and together. */
export function checkSnapshotConfig(config: SnapshotConfig, prefix: Prefix = ""): SnapshotFinding[] {
  const policy = snapshotPolicyOf(config, prefix);
  if (!policy.schedule && !policy.expiry && !policy.pattern) return [];
  return [...checkPolicy(policy, prefix)];
}

const checkPolicy = memoise((policy: SnapshotPolicy, prefix: Prefix): SnapshotFinding[] => {
  const about = (key: keyof SnapshotPolicy, check: () => SnapshotProblem[]) => {
    const found = attempt(check);
    const problems = found instanceof UserError ? [refusal(found)] : found;
    return problems.map((problem) => ({ ...problem, key: `${prefix}snapshots.${key}` }));
  };
  return [
    ...about("schedule", () => checkSchedule(parseSchedule(policy.schedule))),
    ...about("expiry", () => checkExpiry(parseExpiry(policy.expiry))),
    ...about("pattern", () => (policy.pattern ? checkNaming(policy) : [])),
  ];
});

function refusal(error: UserError): SnapshotProblem {
  const severity = error instanceof PatternError && error.isUnsupported ? "warning" : "error";
  return { severity, message: error.message, fix: error.fix };
}

function checkNaming(policy: SnapshotPolicy): SnapshotProblem[] {
  const problems = checkPattern(policy.pattern);
  const timing = ignoringUserErrors(() => [parseSchedule(policy.schedule), parseExpiry(policy.expiry)] as const);
  if (!timing || problems.some(({ severity }) => severity === "error")) return problems;
  return [...problems, ...checkRepeats(policy.pattern, ...timing, SOME_MONDAY)];
}

export function checkSchedule({ triggers, broken }: Schedule): SnapshotProblem[] {
  const severity = triggers.some(({ cron }) => everFires(cron)) ? "warning" : "error";
  const cut = broken.map((entry): SnapshotProblem => {
    const left = triggers.find(({ text }) => entry.split(",").includes(text));
    const outcome = left ? `fires only as "${left.text}"` : "never fires";
    return {
      severity,
      message: `"${entry}" ${outcome}: the server accepts it, but cuts a list at every comma when it runs it`,
      fix: "Within a list, give each value an entry of its own, or use a range or a step.",
    };
  });
  const dead = triggers
    .filter(({ cron }) => !everFires(cron))
    .map(({ text }): SnapshotProblem => {
      const fix = "Choose a date that exists, or set the schedule to null to turn it off.";
      return { severity, message: `"${text}" never fires: there is no such date`, fix };
    });
  return [...cut, ...dead];
}

export function checkExpiry(expiry: Expiry | undefined): SnapshotProblem[] {
  if (!expiry || !isZero(expiry)) return [];
  const message = "the expiry is zero: a snapshot expires at once, and is deleted within a minute";
  return [{ severity: "error", message, fix: "To keep snapshots for ever, set the expiry to null." }];
}
