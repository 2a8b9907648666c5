import { DAY, UTC } from "./calendar.js";
import { expiresAt, type Expiry } from "./expiry.js";
import { firings, type Schedule } from "./schedule.js";

/** The peak is looked for among the snapshots of one year, or as many of them as this. */
const MOST_STARTS = 2000;

/** Where not even one snapshot has expired by then, the rate so far gives the answer. */
const LONGEST_RUN = { snapshots: 20_000, time: 30 * 365 * DAY };

/** The most snapshots that exist at one time, once the schedule has run for long enough. */
export function peakCount(schedule: Schedule, expiry: Expiry | undefined, from: number): number {
  const taken: number[] = [];
  let expired = 0;
  let peak = 0;
  for (const { at } of firings(schedule, from, UTC)) {
    if (!expiry) return Infinity;
    const first = taken[0] ?? at;
    taken.push(at);
    while (expiresAt(expiry, taken[expired] ?? Infinity, UTC) <= at) expired++;
    peak = Math.max(peak, taken.length - expired);
    if (expired > MOST_STARTS || (taken[expired] ?? at) - first > 366 * DAY) break;
    if (!expired && (taken.length > LONGEST_RUN.snapshots || at - first > LONGEST_RUN.time)) {
      return Math.round(((taken.length - 1) * (expiresAt(expiry, first, UTC) - first)) / (at - first));
    }
  }
  return peak;
}
