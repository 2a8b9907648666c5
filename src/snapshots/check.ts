/** Validates the snapshot keys as the server would, and past it. */
import { type Problem, UserError } from "../support/errors.js";
import { everFires } from "./cron.js";
import { isZero, parseExpiry } from "./expiry.js";
import { memoise } from "./memo.js";
import { attempt, type Policy, policyOf, type Prefix, type SnapshotConfig, SOME_MONDAY } from "./policy.js";
import { parseSchedule, type Schedule } from "./schedule.js";

export type Remark = Pick<Problem, "message" | "fix"> & { severity: "error" | "warning" };

export interface SnapshotFinding extends Remark {
  key: string;
}

/** All that is wrong with schedule, expiry and pattern, each alone and together. */
export function checkSnapshotConfig(
  config: SnapshotConfig,
  { prefix = "", now }: { prefix?: Prefix; now?: Date } = {},
): SnapshotFinding[] {
  const policy = policyOf(config, prefix);
  if (!policy.schedule && !policy.expiry && !policy.pattern) return [];
  return [...checkPolicy(policy, prefix, now?.getTime() ?? SOME_MONDAY)];
}

const checkPolicy = memoise((policy: Policy, prefix: Prefix, _from: number): SnapshotFinding[] => {
  const findings: SnapshotFinding[] = [];
  /** Notes a key's remarks, or its refusal. */
  const note = (key: keyof Policy, check: () => Remark[]) => {
    const result = attempt(check);
    const remarks = result instanceof UserError ? [refusal(result)] : result;
    findings.push(...remarks.map((remark) => ({ ...remark, key: `${prefix}snapshots.${key}` })));
  };
  note("schedule", () => checkSchedule(parseSchedule(policy.schedule)));
  note("expiry", () => checkExpiry(policy.expiry));
  return findings;
});

function refusal({ message, fix }: UserError): Remark {
  return { severity: "error", message, fix };
}

function checkSchedule({ triggers, broken }: Schedule): Remark[] {
  const severity = triggers.some(({ cron }) => everFires(cron)) ? "warning" : "error";
  const cut = broken.map((entry): Remark => {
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
    .map(({ text }): Remark => {
      const fix = "Choose a date that exists, or set the schedule to null to turn it off.";
      return { severity, message: `"${text}" never fires: there is no such date`, fix };
    });
  return [...cut, ...dead];
}

function checkExpiry(text: string): Remark[] {
  const expiry = parseExpiry(text);
  if (!expiry || !isZero(expiry)) return [];
  const message = `an expiry of "${text}" is zero: every snapshot expires at once, and is deleted within a minute`;
  return [{ severity: "error", message, fix: "To keep snapshots for ever, set the expiry to null." }];
}
