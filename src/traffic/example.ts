/** Picks one packet out of a set, as ordinary a one as it holds. */
import { formatAddress } from "./addresses.js";
import { NONE, type Diagram } from "./diagram.js";
import { parseList } from "./fields.js";
import type { Interval } from "./intervals.js";
import { hasPorts, icmpFamily, localSide, remoteSide, type Match, type Protocol, type ValueField } from "./match.js";
import { KIND_LEVEL, KINDS, type Space } from "./space.js";
import type { Direction, PacketField, Packets, Selector } from "./types.js";

/** What an example should be if it can, the most wanted first. */
export function preferences(direction: Direction, instances: readonly Interval[]): Match[] {
  const remote = remoteSide(direction);
  const local = localSide(direction);
  return [
    { selectors: [], [remote]: parseList("203.0.113.9,2001:db8::9") },
    { selectors: [], [local]: instances.length > 0 ? instances : parseList("10.0.0.2,fd00::2") },
  ];
}

const CLIENT_PORT = 40000n;

function carries(protocol: Protocol, field: ValueField): boolean {
  if (field === "source" || field === "destination") return true;
  return field === "icmp_type" || field === "icmp_code" ? icmpFamily(protocol) !== undefined : hasPorts(protocol);
}

function valueIn(field: ValueField, { first, last }: Interval): string {
  if (field === "source_port" && first <= CLIENT_PORT && CLIENT_PORT <= last) return `${CLIENT_PORT}`;
  if (field !== "source" && field !== "destination") return `${first}`;
  // A subnet's first address is rarely a host's.
  return formatAddress(first < last && first % 256n === 0n ? first + 1n : first);
}

function firstCell(set: Diagram, level: number): number {
  let node = set;
  while (node.level <= level) {
    const run = node.next.findIndex((child) => child !== NONE);
    if (node.level === level) return node.ends[run - 1] ?? 0;
    node = node.next[run] ?? NONE;
  }
  return 0;
}

/** A packet of `set`, which is not empty, and the part of `set` that no rule tells from it. `selectors` replace addresses. */
export function pickExample(
  space: Space,
  set: Diagram,
  preferences: readonly Match[],
  selectors: readonly Selector[],
): { packet: Packets; alike: Diagram } {
  const { sets } = space;
  const isSymbolic = (field: ValueField) => selectors.some((selector) => selector.field === field);
  let alike = set;
  for (const preference of preferences.filter((match) => !selectors.some(({ field }) => match[field]))) {
    const narrowed = sets.and(alike, space.setOf(preference));
    if (narrowed !== NONE) alike = narrowed;
  }

  const kindCell = firstCell(alike, KIND_LEVEL);
  const { family, protocol } = KINDS[kindCell] ?? { family: 4, protocol: "other" };
  const kind = space.ofKinds((_, cell) => cell === kindCell);
  alike = sets.and(alike, kind);
  const packet: Partial<Record<PacketField, string>> = { protocol };
  for (const { field, name } of selectors) packet[field] = name;
  for (const { field, level, axis, family: own = family } of space.dimensions) {
    if (own !== family || !carries(protocol, field) || isSymbolic(field)) continue;
    const cells = axis.only(firstCell(alike, level));
    alike = sets.and(alike, sets.where(level, cells));
    for (const values of axis.valuesOf(cells)) packet[field] = valueIn(field, values);
  }
  return { packet, alike };
}
