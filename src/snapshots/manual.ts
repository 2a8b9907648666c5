/** Names for snapshots that a client takes, which must stay out of the way of the server's schedule. */
import { ignoringUserErrors } from "../support/errors.js";
import { DAY, MINUTE, UTC } from "./calendar.js";
import { canCount, fillCounter } from "./names.js";
import { DEFAULT_PATTERN, renderPattern } from "./pattern/index.js";
import { type SnapshotConfig, snapshotPolicyOf } from "./policy.js";
import { nextFirings, parseSchedule } from "./schedule.js";

const FIRINGS_AHEAD = 400;

/**
 * A free name by the volume's pattern, in UTC. The server's counter steps over it if it has a `%d`. Otherwise it gets
 * a suffix wherever a schedule runs: the server's time zone is unknown, so even a past time may be one yet to come.
 */
export function nameByPattern(
  config: SnapshotConfig,
  at: Date,
  existing: string[],
  isScheduled: () => boolean,
): string {
  const rendered = renderPattern(snapshotPolicyOf(config).pattern || DEFAULT_PATTERN, at.getTime(), UTC);
  if (canCount(rendered)) return fillCounter(rendered, existing);
  const plain = fillCounter(rendered, []);
  const base = plain && isScheduled() ? `${plain}-lxplay` : plain;
  let name = base;
  for (let number = 1; existing.includes(name); number++) name = `${base}-${number}`;
  return name;
}

/** Whether one of the schedule's next snapshots will have this name, whatever exists. */
export function willBeScheduled(name: string, config: SnapshotConfig, now: Date): boolean {
  const { schedule, pattern } = snapshotPolicyOf(config);
  const gives = (instant: number) => renderPattern(pattern, instant, UTC) === name;
  const answer = ignoringUserErrors(() => {
    if (!pattern || canCount(renderPattern(pattern, now.getTime(), UTC))) return false;
    // The server's clock may be up to a day behind UTC, and it takes a snapshot in the minute before its time.
    const ahead = nextFirings(parseSchedule(schedule), now.getTime() - DAY, UTC, FIRINGS_AHEAD);
    return ahead.some(({ at }) => gives(at) || gives(at - MINUTE));
  });
  // With keys that cannot be read, the server takes no snapshots.
  return answer ?? false;
}
