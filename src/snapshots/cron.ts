/**
 * Five-field cron expressions, as the servers' robfig/cron reads and runs them.
 *
 * The cron libraries on npm give other answers. They accept weekday 7 and `L`, which the server refuses, and they
 * make up for a time that summer time skips and run a repeated one once, where the server skips it and runs twice.
 */
import { UserError } from "../support/errors.js";
import { DAY, END_OF_TIME, MINUTE, MONTHS, wallClock, WEEKDAYS, type Zone } from "./calendar.js";

export interface Field {
  /** In ascending order. */
  values: number[];
  /** Written with a bare `*` or `?`, which decides how the two day fields combine. */
  isStar: boolean;
}

export type Cron = Record<"minute" | "hour" | "day" | "month" | "weekday", Field>;

interface Bounds {
  label: string;
  min: number;
  max: number;
  names?: readonly string[];
}

const BOUNDS: Record<keyof Cron, Bounds> = {
  minute: { label: "minute", min: 0, max: 59 },
  hour: { label: "hour", min: 0, max: 23 },
  day: { label: "day of month", min: 1, max: 31 },
  month: { label: "month", min: 1, max: 12, names: MONTHS },
  weekday: { label: "day of week", min: 0, max: 6, names: WEEKDAYS },
};

const LONGEST_MONTHS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const WHOLE_NUMBER = /^\+?\d{1,18}$/;

export const CRON_FORM = 'Write minute, hour, day of month, month and day of week, such as "30 2 * * *".';

export function parseCron(text: string): Cron {
  const fields = text.trim().split(/\s+/);
  const [minute = "", hour = "", day = "", month = "", weekday = ""] = fields;
  if (fields.length !== 5) {
    throw new UserError(`a cron expression has 5 fields, but "${text}" has ${fields.length}`, { fix: CRON_FORM });
  }
  return {
    minute: parseField(minute, BOUNDS.minute),
    hour: parseField(hour, BOUNDS.hour),
    day: parseField(day, BOUNDS.day),
    month: parseField(month, BOUNDS.month),
    weekday: parseField(weekday, BOUNDS.weekday),
  };
}

function parseField(text: string, bounds: Bounds): Field {
  const ranges = text
    .split(",")
    .filter(Boolean)
    .map((range) => parseRange(range, bounds));
  return {
    values: [...new Set(ranges.flatMap(({ values }) => values))].sort((a, b) => a - b),
    isStar: ranges.some(({ isStar }) => isStar),
  };
}

function parseRange(text: string, bounds: Bounds): Field {
  const refuse = (cause: string, fix: string) => new UserError(`the ${bounds.label} "${text}" ${cause}`, { fix });
  const [span = "", stepText, ...moreSteps] = text.split("/");
  const [low = "", high, ...moreEnds] = span.split("-");
  const isAll = low === "*" || low === "?";
  if (moreSteps.length || (moreEnds.length && !isAll)) throw refuse("is not a range", "Write FROM-TO or FROM-TO/STEP.");

  const step = Number(stepText ?? 1);
  if (!WHOLE_NUMBER.test(stepText ?? "1") || step === 0) throw refuse("has a bad step", "Use a step of 1 or more.");

  const first = isAll ? bounds.min : parseValue(low, bounds);
  const openEnd = isAll || stepText !== undefined ? bounds.max : first;
  const last = isAll || high === undefined ? openEnd : parseValue(high, bounds);
  if (first > last) throw refuse("runs backwards", `Split it: ${first}-${bounds.max},${bounds.min}-${last}.`);

  const length = Math.floor((last - first) / step) + 1;
  return { values: Array.from({ length }, (_, i) => first + i * step), isStar: isAll && step === 1 };
}

function parseValue(text: string, { label, min, max, names = [] }: Bounds): number {
  const short = names.map((name) => name.slice(0, 3).toLowerCase());
  const value = WHOLE_NUMBER.test(text) ? Number(text) : min + short.indexOf(text.toLowerCase());
  if (value >= min && value <= max) return value;
  const sunday = names === WEEKDAYS && value === 7 ? "Sunday is 0. " : "";
  const byName = short.length ? `, or ${short[0]} to ${short.at(-1)}` : "";
  throw new UserError(`"${text}" is not a valid ${label}`, { fix: `${sunday}Use ${min} to ${max}${byName}.` });
}

/** False for the likes of 31 April. */
export function everFires({ minute, hour, day, month, weekday }: Cron): boolean {
  const byDate = month.values.some((m) => day.values.some((d) => d <= (LONGEST_MONTHS[m - 1] ?? 0)));
  const byWeekday = month.values.length > 0 && weekday.values.length > 0;
  const onSomeDay = day.isStar || weekday.isStar ? byDate && byWeekday : byDate || byWeekday;
  return minute.values.length > 0 && hour.values.length > 0 && onSomeDay;
}

function firesOn({ day, month, weekday }: Cron, date: Date): boolean {
  if (!month.values.includes(date.getUTCMonth() + 1)) return false;
  const byDate = day.values.includes(date.getUTCDate());
  const byWeekday = weekday.values.includes(date.getUTCDay());
  return day.isStar || weekday.isStar ? byDate && byWeekday : byDate || byWeekday;
}

/**
 * The instants after `from` at which the zone's clocks match, in order. The server asks each minute whether they do,
 * so a time that summer time skips never fires, and one that it repeats fires twice.
 */
export function* cronTimes(cron: Cron, from: number, zone: Zone): Generator<number, void> {
  if (!everFires(cron)) return;
  const timesOfDay = cron.hour.values.flatMap((hour) => cron.minute.values.map((m) => (hour * 60 + m) * MINUTE));
  for (let midnight = wallClock(from, zone).setUTCHours(0, 0, 0, 0); midnight < END_OF_TIME; midnight += DAY) {
    if (!firesOn(cron, new Date(midnight))) continue;
    for (const instant of instantsOn(midnight, timesOfDay, zone)) if (instant > from) yield instant;
  }
}

function instantsOn(midnight: number, timesOfDay: number[], zone: Zone): number[] {
  const [before, after] = [zone.offsetAt(midnight - DAY), zone.offsetAt(midnight + 2 * DAY)];
  const under = (offset: number) => timesOfDay.map((time) => midnight + time - offset);
  if (before === after) return under(before);
  return [before, after].flatMap((offset) => under(offset).filter((instant) => zone.offsetAt(instant) === offset));
}
