/** `snapshots.expiry`: terms such as `1w 3d`. */
import { UserError } from "../support/errors.js";
import { count, listWords } from "../support/words.js";
import { addDate, DAY, HOUR, MINUTE, SECOND, type Zone } from "./calendar.js";

const UNITS = { y: "year", m: "month", w: "week", d: "day", H: "hour", M: "minute", S: "second" };
type Unit = keyof typeof UNITS;

export type Expiry = Record<Unit, number>;

const FORM = 'Write terms such as "1w 3d", with S, M (minutes), H, d, w, m (months) or y, and one space between them.';

/** Beyond these, the server's dates and its durations overflow. */
const MOST_YEARS = { calendar: 5000, clock: 290 };

/** An empty text is no expiry. */
export function parseExpiry(text: string): Expiry | undefined {
  return text.trim() ? parseLength(text) : undefined;
}

/** Throws a `UserError` for what the server refuses. */
export function parseLength(text: string): Expiry {
  const expiry: Expiry = { y: 0, m: 0, w: 0, d: 0, H: 0, M: 0, S: 0 };
  for (const term of text.trim().split(" ")) {
    if (!/^\d+[SMHdwmy]$/.test(term)) throw new UserError(`"${text}" is not a length of time`, { fix: fixFor(text) });
    const unit = term.slice(-1) as Unit;
    if (expiry[unit]) throw new UserError(`"${text}" gives ${UNITS[unit]}s twice`, { fix: "Use each unit once." });
    expiry[unit] = Number(term.slice(0, -1));
  }
  const calendarYears = expiry.y + expiry.m / 12 + (expiry.w * 7 + expiry.d) / 365;
  if (calendarYears > MOST_YEARS.calendar || clockPart(expiry) > MOST_YEARS.clock * 365 * DAY) {
    throw new UserError(`"${text}" is too long for the server's dates`, { fix: "Use a shorter time, or none." });
  }
  return expiry;
}

/** Respells the likes of `24h`, `1d12H` and `2 weeks`. */
function fixFor(text: string): string {
  if (text.length > 100 || !/^(\s*\d+\s*[a-z]+,?)+\s*$/i.test(text)) return FORM;
  const terms = [...text.matchAll(/(\d+)\s*([a-z]+)/gi)].map(([, amount, word = ""]) => {
    const stem = word.toLowerCase().replace(/(?<=.)s$/, "");
    const unit = Object.hasOwn(UNITS, word) ? word : Object.entries(UNITS).find(([, n]) => n.startsWith(stem))?.[0];
    return unit && `${amount}${unit}`;
  });
  return terms.every(Boolean) ? `Did you mean "${terms.join(" ")}"?` : FORM;
}

function clockPart({ H, M, S }: Expiry): number {
  return H * HOUR + M * MINUTE + S * SECOND;
}

export function isZero(expiry: Expiry): boolean {
  return Object.values(expiry).every((amount) => amount === 0);
}

/** Days and longer are steps of the zone's calendar; the rest is elapsed time. */
export function expiresAt(expiry: Expiry, created: number, zone: Zone): number {
  const step = { years: expiry.y, months: expiry.m, days: expiry.w * 7 + expiry.d };
  return addDate(created, zone, step) + clockPart(expiry);
}

/** `1 week and 3 days`. */
export function describeExpiry(expiry: Expiry): string {
  const units = (Object.keys(UNITS) as Unit[]).filter((unit) => expiry[unit]);
  return listWords(units.map((unit) => count(expiry[unit], UNITS[unit]))) || "0 seconds";
}
