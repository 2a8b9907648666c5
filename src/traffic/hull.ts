/** A rough box around a rule, to pass over rules that have nothing to do with each other at little cost. */
import { familyOf, type Family } from "./addresses.js";
import { SIDES, type Match, type ValueField } from "./match.js";
import { KINDS } from "./space.js";

export interface Hull {
  /** A bit for each of `KINDS`. */
  kinds: number;
  /** For each field. Rounding IPv6 addresses to numbers keeps their order, so it can only make hulls meet. */
  spans: { low: number; high: number }[];
  /** Higher for rules that leave the upper levels of a diagram open. */
  breadth: number;
}

const FIELDS: readonly ValueField[] = ["destination_port", "icmp_type", "source", "destination", "source_port"];

function isOpen(match: Match, field: ValueField): boolean {
  return !match[field] || match.selectors.some((selector) => selector.field === field);
}

function reaches(match: Match, family: Family): boolean {
  return SIDES.every((side) => isOpen(match, side) || match[side]?.some(({ first }) => familyOf(first) === family));
}

function spanOf(match: Match, field: ValueField): Hull["spans"][number] {
  if (isOpen(match, field)) return { low: -Infinity, high: Infinity };
  const span = { low: Infinity, high: -Infinity };
  for (const { first, last } of match[field] ?? []) {
    span.low = Math.min(span.low, Number(first));
    span.high = Math.max(span.high, Number(last));
  }
  return span;
}

export function hullOf(match: Match): Hull {
  const families = { 4: reaches(match, 4), 6: reaches(match, 6) };
  return {
    kinds: KINDS.reduce(
      (bits, { family, protocol }) => bits * 2 + Number(families[family] && (match.protocol ?? protocol) === protocol),
      0,
    ),
    spans: FIELDS.map((field) => spanOf(match, field)),
    breadth: FIELDS.reduce((bits, field) => bits * 2 + Number(!match[field]), 0),
  };
}

export function mayOverlap(a: Hull, b: Hull): boolean {
  return (
    (a.kinds & b.kinds) !== 0 &&
    a.spans.every(({ low, high }, i) => low <= (b.spans[i]?.high ?? Infinity) && high >= (b.spans[i]?.low ?? -Infinity))
  );
}
