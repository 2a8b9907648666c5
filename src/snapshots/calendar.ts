/** Calendar arithmetic as Go's time package does it. An instant is milliseconds since 1970. */

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** The last instant that RFC 3339, and so the server's API, can write. */
export const END_OF_TIME = Date.UTC(10_000, 0, 1) - 1;

export const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];
export const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);

export interface Zone {
  name: string;
  /** How far its clocks are ahead of UTC, in milliseconds. */
  offsetAt(instant: number): number;
  /** `CET`; undefined where the time zone database uses the offset instead. */
  abbreviationAt(instant: number): string | undefined;
}

export const UTC: Zone = { name: "UTC", offsetAt: () => 0, abbreviationAt: () => "UTC" };

/** What the zone's clocks show, to be read with the `getUTC…` methods. */
export function wallClock(instant: number, zone: Zone): Date {
  return new Date(instant + zone.offsetAt(instant));
}

/** When the zone's clocks show a time. For one that is skipped or repeated, this makes Go's choice. */
export function instantOf(wall: number, zone: Zone): number {
  return wall - zone.offsetAt(wall - zone.offsetAt(wall));
}

export interface CalendarStep {
  years?: number;
  months?: number;
  days?: number;
}

/** Keeps the time of day, and overflows: 31 January and a month is early March. */
export function addDate(instant: number, zone: Zone, { years = 0, months = 0, days = 0 }: CalendarStep): number {
  const wall = wallClock(instant, zone);
  return instantOf(
    wall.setUTCFullYear(wall.getUTCFullYear() + years, wall.getUTCMonth() + months, wall.getUTCDate() + days),
    zone,
  );
}

export function dayOfYear(wall: Date): number {
  return Math.round((wall.getTime() - new Date(wall).setUTCMonth(0, 1)) / DAY) + 1;
}

export function pad(value: number, width = 2, filler = "0"): string {
  return String(value).padStart(width, filler);
}

/** RFC 3339 in UTC, with a fraction only where there is one. */
export function formatInstant(instant: number): string {
  return new Date(instant).toISOString().replace(".000Z", "Z");
}
