/** Reads the packet fields of a rule, and checks them against each other. */
import { splitList } from "../support/words.js";
import { familyOf, FAMILIES, type Family } from "./addresses.js";
import { readIcmpNumber, readKeyword, readPorts, readSubject, type Parsed } from "./fields.js";
import type { Interval } from "./intervals.js";
import type { Direction, PacketField, Packets, RuleProblem, Selector } from "./types.js";

export const PROTOCOLS = ["tcp", "udp", "icmp4", "icmp6", "other"] as const;
export type Protocol = (typeof PROTOCOLS)[number];
export const RULE_PROTOCOLS: readonly Protocol[] = ["tcp", "udp", "icmp4", "icmp6"];

export type Side = Selector["field"];
export type ValueField = Exclude<PacketField, "protocol">;

export const SIDES: readonly Side[] = ["source", "destination"];
export const PORT_FIELDS = ["source_port", "destination_port"] as const;
export const ICMP_FIELDS = ["icmp_type", "icmp_code"] as const;
export const VALUE_FIELDS: readonly ValueField[] = ["destination_port", ...SIDES, "source_port", ...ICMP_FIELDS];

/** The packets that a rule matches. A missing field means any; an address field may be empty beside a selector. */
export interface Match extends Partial<Record<ValueField, Interval[]>> {
  protocol?: Protocol;
  selectors: Selector[];
}

export interface ParsedMatch {
  match: Match;
  problems: RuleProblem[];
  /** False if `match` leaves out something that could not be read. */
  understood: boolean;
}

/** The side that is not the instance: the only one that takes selectors. */
export function remoteSide(direction: Direction): Side {
  return direction === "ingress" ? "source" : "destination";
}

export function localSide(direction: Direction): Side {
  return direction === "ingress" ? "destination" : "source";
}

export function hasPorts(protocol: Protocol | undefined): boolean {
  return protocol === "tcp" || protocol === "udp";
}

/** The one family that an ICMP protocol runs on. */
export function icmpFamily(protocol: Protocol | undefined): Family | undefined {
  return protocol === "icmp4" ? 4 : protocol === "icmp6" ? 6 : undefined;
}

export function readMatch(packets: Packets, protocols: readonly Protocol[] = RULE_PROTOCOLS): ParsedMatch {
  const reading: ParsedMatch = { match: { selectors: [] }, problems: [], understood: true };
  const { match } = reading;
  const take = <T>(field: PacketField, { value, fault }: Parsed<T>): T | undefined => {
    if (fault) reading.problems.push({ field, ...fault });
    if (value === undefined) reading.understood = false;
    return value;
  };

  const protocol = packets.protocol?.trim();
  if (protocol) match.protocol = take("protocol", readKeyword("protocol", protocol, protocols));
  for (const field of SIDES) {
    for (const item of splitList(packets[field])) {
      const subject = take(field, readSubject(item));
      const addresses = (match[field] ??= []);
      if (subject && "kind" in subject) match.selectors.push({ ...subject, field });
      else if (subject) addresses.push(subject);
    }
  }
  for (const field of PORT_FIELDS) {
    const items = splitList(packets[field]);
    if (items.length > 0) match[field] = items.flatMap((item) => take(field, readPorts(item)) ?? []);
  }
  for (const field of ICMP_FIELDS) {
    const text = packets[field]?.trim();
    if (text) match[field] = take(field, readIcmpNumber(text)) ?? [];
  }

  // A protocol that is misspelt has its own problem already.
  const misplaced = protocol && !match.protocol ? [] : fieldsOfOtherProtocols(match);
  if (misplaced.length > 0) reading.understood = false;
  reading.problems.push(...misplaced);
  return reading;
}

function fieldsOfOtherProtocols(match: Match): RuleProblem[] {
  const problems = (fields: readonly ValueField[], needed: string): RuleProblem[] =>
    fields
      .filter((field) => match[field])
      .map((field) => ({
        field,
        message: match.protocol ? `${field} cannot be used with ${match.protocol}` : `${field} needs a protocol`,
        fix: `Set protocol to ${needed}, or remove ${field}.`,
      }));
  return [
    ...(hasPorts(match.protocol) ? [] : problems(PORT_FIELDS, "tcp or udp")),
    ...(icmpFamily(match.protocol) ? [] : problems(ICMP_FIELDS, "icmp4 or icmp6")),
  ];
}

function hasFamily(match: Match, side: Side, family: Family): boolean {
  return match[side]?.some(({ first }) => familyOf(first) === family) ?? false;
}

export function selectorProblems(match: Match, direction: Direction): RuleProblem[] {
  const side = remoteSide(direction);
  return match.selectors
    .filter(({ field, kind }) => field !== side && kind !== "set")
    .map(({ field, name }) => ({
      field,
      message: `"${name}" is not an address, and the ${field} of an ${direction} rule takes no selector`,
      fix: `Write addresses, or leave ${field} out: it is the instance itself. Selectors go in ${side}.`,
    }));
}

export function familyProblems(match: Match): RuleProblem[] {
  const problems: RuleProblem[] = [];
  for (const field of SIDES) {
    const other = field === "source" ? "destination" : "source";
    const otherIsFixed = match[other]?.length && !match.selectors.some((selector) => selector.field === other);
    for (const family of FAMILIES.filter((family) => hasFamily(match, field, family))) {
      if ((icmpFamily(match.protocol) ?? family) !== family) {
        const message = `${match.protocol} cannot be used with the IPv${family} addresses in ${field}`;
        problems.push({ field, message, fix: `Use icmp${family} for them, in a rule of its own.` });
      } else if (otherIsFixed && !hasFamily(match, other, family)) {
        const message = `${field} has IPv${family} addresses, but ${other} has none`;
        problems.push({ field, message, fix: "Give both sides the same IP families, or write a rule for each." });
      }
    }
  }
  return problems;
}
