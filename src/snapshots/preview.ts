/** The snapshots that a schedule, an expiry and a pattern will give on a volume or an instance. */
import { attempt, describeProblem, InputError, type Problem, UserError } from "../support/errors.js";
import type { PreviewedSnapshot, SnapshotPreview } from "../support/snapshot-preview.js";
import { formatInstant, instantOf, MINUTE, UTC, type Zone } from "./calendar.js";
import { checkRepeats, checkWording } from "./check-pattern.js";
import { checkExpiry, checkSchedule } from "./check.js";
import { expiresAt, type Expiry, parseExpiry } from "./expiry.js";
import { withTimedSchedule } from "./instances.js";
import { checkName, fillCounter } from "./names.js";
import { DEFAULT_PATTERN, renderPattern } from "./pattern/index.js";
import type { SnapshotPolicy } from "./policy.js";
import { peakCount } from "./retention.js";
import { type Firing, nextFirings, parseSchedule } from "./schedule.js";
import { describePolicy } from "./words.js";
import { loadZone } from "./zones.js";

const MOST_PREVIEWED = 2000;
const TIME = /^([1-4]\d{3}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/i;

export interface PreviewRequest extends Partial<SnapshotPolicy> {
  /** RFC 3339; without an offset it is read in `timezone`. */
  from: string;
  count: number;
  timezone: string;
  /** The snapshots that there are already. */
  existing?: { name: string; expires_at: string | null }[];
  isInstance?: boolean;
}

/** Only an instance's schedule can have entries that stand for no time. */
function withoutTimeless(given: PreviewRequest): { request: PreviewRequest; isAtStart: boolean } {
  if (!given.isInstance) return { request: given, isAtStart: false };
  const schedule = withTimedSchedule({ "snapshots.schedule": given.schedule })["snapshots.schedule"];
  return { request: { ...given, schedule }, isAtStart: /@startup/i.test(given.schedule ?? "") };
}

/** Throws an `InputError` with all that cannot be read. What can be read but is unwise gives a warning. */
export function previewSnapshots(given: PreviewRequest): SnapshotPreview {
  const { request, isAtStart } = withoutTimeless(given);
  const { schedule, expiry, pattern, zone, from, amount } = readRequest(request);
  const firings = request.schedule ? nextFirings(schedule, from, zone, amount) : [{ at: from, window: 0 }];
  const snapshots = simulate(firings, pattern, expiry, zone, request);
  const peak = peakCount(schedule, expiry, from);
  const problems = [
    ...checkSchedule(schedule),
    ...checkExpiry(expiry),
    ...checkWording(pattern),
    ...snapshots.flatMap(({ name }) => checkName(name) ?? []).slice(0, 1),
    ...(request.isInstance ? [] : checkRepeats(pattern, schedule, expiry, from)),
    ...(isAtStart ? [{ message: "the instance also gets a snapshot at each start, which is not shown" }] : []),
  ];
  return {
    format_version: 1,
    timezone: zone.name,
    summary: describePolicy(schedule, expiry, from),
    most_kept: peak === Infinity ? null : peak,
    snapshots,
    warnings: problems.map(describeProblem),
  };
}

function readRequest(request: PreviewRequest) {
  const problems: Problem[] = [];
  const read = <T>(flag: keyof PreviewRequest, parse: () => T, fallback: T): T => {
    const result = attempt(parse);
    if (!(result instanceof UserError)) return result;
    problems.push({ message: `--${flag}: ${result.message}`, fix: result.fix });
    return fallback;
  };
  const zone = read("timezone", () => loadZone(request.timezone), UTC);
  const from = read("from", () => parseTime(request.from, zone), 0);
  const schedule = read("schedule", () => parseSchedule(request.schedule ?? ""), parseSchedule(""));
  const expiry = read("expiry", () => parseExpiry(request.expiry ?? ""), undefined);
  const amount = read("count", () => parseCount(request.count), 0);
  const pattern = request.pattern || DEFAULT_PATTERN;
  read("pattern", () => fillCounter(renderPattern(pattern, from, zone), []), "");
  if (problems.length) throw new InputError(problems);
  return { schedule, expiry, pattern, zone, from, amount };
}

function parseTime(text: string, zone: Zone): number {
  const [, date = "", time = "00:00", offset] = TIME.exec(text) ?? [];
  const instant = Date.parse(`${date}T${time}${offset ?? "Z"}`);
  // JavaScript takes 30 February for a day in March.
  if (Number.isNaN(instant) || !formatInstant(Date.parse(date)).startsWith(date)) {
    throw new UserError(`"${text}" is not a time`, { fix: "Write it like 2027-01-31 or 2027-01-31T10:00:00Z." });
  }
  return offset ? instant : instantOf(instant, zone);
}

function parseCount(amount: number): number {
  if (Number.isInteger(amount) && amount >= 1 && amount <= MOST_PREVIEWED) return amount;
  throw new UserError("this is not a number of snapshots to show", { fix: `Use 1 to ${MOST_PREVIEWED}.` });
}

/** The counter goes on from the snapshots that have not expired, so it can return to 0. */
function simulate(
  firings: Firing[],
  pattern: string,
  expiry: Expiry | undefined,
  zone: Zone,
  request: PreviewRequest,
): PreviewedSnapshot[] {
  let existing = (request.existing ?? []).map(({ name, expires_at: end }) => ({
    name,
    until: end ? Date.parse(end) : Infinity,
  }));
  return firings.map(({ at, window }) => {
    existing = existing.filter(({ until }) => until >= at);
    const taken = existing.map(({ name }) => name);
    const wanted = fillCounter(renderPattern(pattern, at, zone), taken);
    // For an instance, the server numbers a name that is taken.
    const name = request.isInstance && taken.includes(wanted) ? fillCounter(`${wanted}-%d`, taken) : wanted;
    const until = expiry ? expiresAt(expiry, at, zone) : Infinity;
    existing.push({ name, until });
    const snapshot = { at: formatInstant(at), name, expires_at: expiry ? formatInstant(until) : null };
    if (!window) return snapshot;
    const lastMinute = instantOf(at + zone.offsetAt(at) + window - MINUTE, zone);
    return { ...snapshot, window: { from: snapshot.at, to: formatInstant(lastMinute) } };
  });
}
