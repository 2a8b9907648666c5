/** When a snapshot was taken, and when it expires. */
import { DAY, expiresAt, formatInstant, HOUR, MINUTE, parseLength, SECOND, UTC } from "../../snapshots/index.js";
import { NEVER } from "./arguments.js";
import { type AnySnapshot, type Parent, takenAt } from "./taken-mark.js";

/** The server's own time of a snapshot, or else lxplay's, in whole seconds. */
export function creationOf(snapshot: AnySnapshot, parent: Parent): number | undefined {
  const instant = takenAt(snapshot, parent) ?? (snapshot.created_at ? Date.parse(snapshot.created_at) : undefined);
  return instant === undefined ? undefined : wholeSeconds(instant);
}

function wholeSeconds(instant: number): number {
  return instant - (instant % SECOND);
}

export function expiryFrom(created: number, expiry: string): string | null {
  return expiry === NEVER ? null : formatInstant(expiresAt(parseLength(expiry), wholeSeconds(created), UTC));
}

/** `14d 6H`, or the date if it is not known when the snapshot was taken. */
export function lifetimeOf(snapshot: AnySnapshot, parent: Parent): string {
  const created = creationOf(snapshot, parent);
  if (snapshot.expires_at === null) return NEVER;
  const length = Date.parse(snapshot.expires_at) - (created ?? Infinity);
  if (length < SECOND) return snapshot.expires_at;
  const terms = {
    d: length / DAY,
    H: (length % DAY) / HOUR,
    M: (length % HOUR) / MINUTE,
    S: (length % MINUTE) / SECOND,
  };
  return Object.entries(terms)
    .flatMap(([unit, amount]) => (amount >= 1 ? `${Math.floor(amount)}${unit}` : []))
    .join(" ");
}
