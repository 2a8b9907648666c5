/** Schedules in plain words. */
import { listWords } from "../support/words.js";
import { MONTHS, pad, WEEKDAYS } from "./calendar.js";
import { type Cron, everFires } from "./cron.js";
import { describeExpiry, type Expiry } from "./expiry.js";
import { peakCount } from "./retention.js";
import type { Schedule, Trigger } from "./schedule.js";

const MOST_TIMES_LISTED = 6;

/** `every day at 02:30 server time; each is kept 2 weeks, so about 14 exist at a time`. */
export function describePolicy(schedule: Schedule, expiry: Expiry | undefined, from: number): string {
  const live = schedule.triggers.filter(({ cron }) => everFires(cron));
  if (!live.length) {
    return `no snapshots are scheduled${expiry ? `; one taken by hand is kept ${describeExpiry(expiry)}` : ""}`;
  }
  const when = live.map(describeTrigger).join(", and ");
  if (!expiry) return `${when}; none expires, so they pile up`;
  const peak = peakCount(schedule, expiry, from);
  const each = live.length > 1 ? "each, whichever entry took it," : "each";
  const amount = peak > 1 ? `about ${peak} exist` : "at most 1 exists";
  return `${when}; ${each} is kept ${describeExpiry(expiry)}, so ${amount} at a time`;
}

function describeTrigger({ text, cron, window }: Trigger): string {
  const days = describeDays(cron);
  if (text === "@hourly") return "every hour at a minute that the server picks";
  if (text === "@midnight") return "every day between 00:00 and 00:59 server time";
  if (window) return `${days} at a time that the server picks`;

  const [minutes, hours] = [cron.minute.values, cron.hour.values];
  if (minutes.length * hours.length <= MOST_TIMES_LISTED) {
    const times = hours.flatMap((hour) => minutes.map((minute) => `${pad(hour)}:${pad(minute)}`));
    return `${days} at ${listWords(times)} server time`;
  }
  const times = describeFrequent(minutes, hours);
  return days === "every day" ? times : `${days}, ${times}`;
}

function describeFrequent(minutes: number[], hours: number[]): string {
  const past = `at ${minutes.length > 1 ? "minutes" : "minute"} ${listRuns(minutes, String)}`;
  const minuteStep = evenStep(minutes, 60);
  const often = minuteStep === 1 ? "every minute" : minuteStep && `every ${minuteStep} minutes`;
  if (hours.length === 24) return often || `every hour ${past}`;
  const hourStep = evenStep(hours, 24);
  if (hourStep && !often) return `every ${hourStep} hours ${past}`;
  return `${often || past} of ${hours.length > 1 ? "hours" : "hour"} ${listRuns(hours, pad)} server time`;
}

/** The step of values that start at 0 and divide a cycle evenly. */
function evenStep(values: number[], cycle: number): number | undefined {
  const step = cycle / values.length;
  return values.length > 1 && values.every((value, i) => value === i * step) ? step : undefined;
}

function describeDays({ day, month, weekday }: Cron): string {
  const months = month.values.length < 12 ? listRuns(month.values, (m) => MONTHS[m - 1] ?? "") : undefined;
  const inMonths = months ? ` in ${months}` : "";
  const isDaily = (day.isStar && weekday.isStar) || (!weekday.isStar && weekday.values.length === 7);
  if (isDaily) return `every day${inMonths}`;
  const dates = `on ${day.values.length > 1 ? "days" : "day"} ${listRuns(day.values, String)}`;
  const byDate = `${dates} of ${months ?? "every month"}`;
  const byWeekday = `every ${listRuns(weekday.values, (d) => WEEKDAYS[d] ?? "")}${inMonths}`;
  if (weekday.isStar) return byDate;
  return day.isStar ? byWeekday : `${byDate} and also ${byWeekday}`;
}

/** `1 to 5, 7 and 8`. */
function listRuns(values: number[], name: (value: number) => string): string {
  const runs: { first: number; last: number }[] = [];
  for (const value of values) {
    const run = runs.at(-1);
    if (run?.last === value - 1) run.last = value;
    else runs.push({ first: value, last: value });
  }
  return listWords(
    runs.flatMap(({ first, last }) =>
      last - first > 1 ? `${name(first)} to ${name(last)}` : [...new Set([name(first), name(last)])],
    ),
  );
}
