/** What can be wrong with a pattern, none of which the server notices before it is time for a snapshot. */
import { DAY, HOUR, MINUTE, UTC } from "./calendar.js";
import { expiresAt, type Expiry, parseLength } from "./expiry.js";
import { canCount, checkName, COUNTER, fillCounter, type SnapshotProblem } from "./names.js";
import { mentionsOf, renderPattern } from "./pattern/index.js";
import { hasElements } from "./pattern/layout.js";
import { fixForMember } from "./pattern/members.js";
import { SOME_MONDAY } from "./policy.js";
import { nextFirings, type Schedule } from "./schedule.js";

const GO_LAYOUT = "Write the moment Mon Jan 2 15:04:05 2006 the way it should look: date:'2006-01-02_15-04'.";
const USE_DATE_FILTER = "Write {{ creation_date|date:'2006-01-02' }} for the date.";
const CRASH =
  "a scheduled snapshot whose name is taken crashes LXD before 5.21.3 and 6.3, and Incus before 6.0.6 and 6.19";
const ADD_COUNTER = 'End the pattern with "-%d".';

const STRFTIME = /%[a-ce-zA-Z]/;
const LETTER_CODES = /YY|yy|MM|DD|HH|(?<![a-zA-Z])(dd|hh|mm|ss)(?![a-zA-Z])/;
const OTHER_YEAR = /(?<!\d)(19\d\d|20(?!06)\d\d)/;

/** Each weekday once, with short and long days, months and hours. */
const SAMPLE_TIMES = Array.from({ length: 7 }, (_, i) => SOME_MONDAY + i * (50 * DAY + 3 * HOUR + 7 * MINUTE));

/** Names come round again within the first snapshots, or else after one of these. */
const CYCLES = ["12H", "1d", "1w", "1m", "1y"];
const FIRST_SNAPSHOTS = 70;

function renderSamples(pattern: string): string[] {
  return SAMPLE_TIMES.map((instant) => renderPattern(pattern, instant, UTC));
}

/** Throws a `UserError` for a pattern that gives no name at all. */
export function checkPattern(pattern: string): SnapshotProblem[] {
  const rendered = renderSamples(pattern);
  const mistakes = checkWording(pattern);
  if (mistakes.some(({ severity }) => severity === "error")) return mistakes;
  const aboutNames = rendered.flatMap((text) => checkName(fillCounter(text, [])) ?? []);
  const worst = aboutNames.find(({ severity }) => severity === "error") ?? aboutNames[0];
  return worst ? [...mistakes, worst] : mistakes;
}

/** What renders without an error, but not as its author meant. */
export function checkWording(pattern: string): SnapshotProblem[] {
  const { texts, layouts, unset, members } = mentionsOf(pattern);
  return [
    ...[...new Set(layouts)].map(checkLayout),
    ...texts.map(checkText),
    ...[...new Set(unset)].map(checkUnset),
    ...[...new Set(members)].map(checkMember),
  ].flatMap((problem) => problem ?? []);
}

function checkLayout(layout: string): SnapshotProblem | undefined {
  if (STRFTIME.test(layout) || LETTER_CODES.test(layout) || !hasElements(layout)) {
    const message = layout
      ? `"${layout}" is not a Go layout, so it stays as it is`
      : "a date without a layout is empty";
    return { severity: "error", message, fix: GO_LAYOUT };
  }
  const year = OTHER_YEAR.exec(layout)?.[0];
  if (!year) return undefined;
  return { severity: "warning", message: `${year} in the layout "${layout}" is not the year: 2006 is`, fix: GO_LAYOUT };
}

function checkText(text: string): SnapshotProblem | undefined {
  const code = (STRFTIME.exec(text) ?? /YYYY|yyyy/.exec(text))?.[0];
  if (!code) return undefined;
  return {
    severity: "error",
    message: `the server does not replace ${code}: dates take a Go layout`,
    fix: USE_DATE_FILTER,
  };
}

function checkUnset(name: string): SnapshotProblem {
  const message = `${name} is empty on the server, whose only variable is creation_date`;
  return { severity: "warning", message, fix: "Use creation_date, or write the text itself." };
}

function checkMember(path: string): SnapshotProblem | undefined {
  const fix = fixForMember(path.replace(/\..*/, ""));
  return fix ? { severity: "warning", message: `creation_date.${path} is empty on the server`, fix } : undefined;
}

/** Whether the schedule will come upon a name that is taken. A working `%d` rules that out. */
export function checkRepeats(
  pattern: string,
  schedule: Schedule,
  expiry: Expiry | undefined,
  from: number,
): SnapshotProblem[] {
  const doubtful = renderSamples(pattern).find((text) => !canCount(text));
  if (doubtful === undefined) return [];
  const times = sampleFirings(schedule, from);
  if (!times.length) return [];
  const repeated = findRepeat(pattern, times, expiry);
  const severity = repeated === undefined ? "warning" : "error";
  if (doubtful.includes(COUNTER)) {
    const message =
      "the server cannot count on from a %d that is followed by a digit or stands beside another %, so it stays 0";
    return [{ severity, message, fix: "Move the %d to the end, and remove any other %." }];
  }
  const message =
    repeated === undefined
      ? "the pattern has no %d, so a name can repeat (when clocks go back, after a manual snapshot, or on a volume of the same name elsewhere)"
      : `the pattern has no %d, so the schedule repeats the name "${repeated}" ${expiry ? "before it expires" : "and nothing expires"}`;
  return [{ severity, message: `${message}; ${CRASH}`, fix: ADD_COUNTER }];
}

/** The first snapshots, and a few after each cycle. An alias is put in the middle of its window. */
function sampleFirings(schedule: Schedule, from: number): number[] {
  const first = nextFirings(schedule, from, UTC, FIRST_SNAPSHOTS);
  const start = (first[0]?.at ?? from) - MINUTE;
  const later = CYCLES.flatMap((cycle) => nextFirings(schedule, expiresAt(parseLength(cycle), start, UTC), UTC, 4));
  return [...new Set([...first, ...later].map(({ at, window }) => at + window / 2))].sort((a, b) => a - b);
}

function findRepeat(pattern: string, times: number[], expiry: Expiry | undefined): string | undefined {
  const takenUntil = new Map<string, number>();
  for (const at of times) {
    const name = renderPattern(pattern, at, UTC);
    if (at < (takenUntil.get(name) ?? at)) return name;
    takenUntil.set(name, expiry ? expiresAt(expiry, at, UTC) : Infinity);
  }
  return undefined;
}
