/** The grammar of single fields: what an item of a list means, or what is wrong with it. */
import { didYouMean, listWords, splitList } from "../support/words.js";
import { familyOf, formatAddress, parseAddresses } from "./addresses.js";
import { clip, parseNumbers, type Interval } from "./intervals.js";
import type { Selector } from "./types.js";

export interface FieldProblem {
  message: string;
  fix: string;
}

/** With both parts, the item is refused in a playbook but still understood when a server holds it. */
export interface Parsed<T> {
  value?: T;
  fault?: FieldProblem;
}

export const PORTS: Interval = { first: 1n, last: 65535n };
export const ICMP_NUMBERS: Interval = { first: 0n, last: 255n };

/** The addresses in a comma list. */
export function parseList(text: string | undefined): Interval[] {
  return splitList(text).flatMap((item) => parseAddresses(item) ?? []);
}

function refuse(message: string, fix: string): Parsed<never> {
  return { fault: { message, fix } };
}

const EMPTY_ITEM = { fault: { message: "the list has an empty item", fix: "Remove the extra comma." } };

/** Words of other firewalls, and what they are called here. */
const SYNONYMS: Record<string, string[]> = {
  allow: ["accept", "permit", "pass"],
  reject: ["refuse"],
  drop: ["deny", "block", "discard"],
  enabled: ["true", "on", "yes", "active"],
  disabled: ["false", "off", "no", "inactive"],
  logged: ["log", "logging"],
  icmp4: ["icmp", "icmpv4", "1"],
  icmp6: ["icmpv6", "ipv6-icmp", "58"],
  tcp: ["6"],
  udp: ["17"],
};
const MEANS_ANY = /^(any|all|\*)$/i;

export function readKeyword<T extends string>(field: string, text: string, valid: readonly T[]): Parsed<T> {
  const value = valid.find((word) => word === text);
  if (value) return { value };
  const lower = text.toLowerCase();
  const meant = valid.find((word) => word === lower || SYNONYMS[word]?.includes(lower));
  const hint = meant ? `Did you mean "${meant}"?` : didYouMean(text, valid);
  const fix = [hint, `Use ${listWords(valid, "or")}.`];
  if (field === "protocol" && text.includes(",")) fix.push("A rule takes one protocol: write a rule for each.");
  if (field === "protocol" && MEANS_ANY.test(text)) fix.push("Leave the field out to match every protocol.");
  return refuse(text ? `"${text}" is not a valid ${field}` : `${field} is required`, fix.filter(Boolean).join(" "));
}

export function readPorts(item: string): Parsed<Interval[]> {
  if (item === "") return EMPTY_ITEM;
  const ports = parseNumbers(item);
  if (!ports) {
    const fix = MEANS_ANY.test(item)
      ? "Leave the field out to match every port."
      : 'Write numbers from 1 to 65535 or low-high ranges, with commas between them: "80,443,8000-8080".';
    return refuse(`"${item}" is not a port or a range of ports`, fix);
  }
  const { first, last } = ports;
  if (first > last) return refuse(`the port range ${item} runs backwards`, `Write ${last}-${first}.`);
  const value = clip([ports], { first: 0n, last: PORTS.last });
  // A range such as 0-1023 is common, and the server takes it.
  if (last < PORTS.first || last > PORTS.last) {
    return { value, ...refuse(`port ${last} is out of range`, "Use 1 to 65535.") };
  }
  if (first === last && item.includes("-")) {
    return { value, ...refuse(`the port range ${item} must end above its start`, `Write ${first}.`) };
  }
  return { value };
}

export function readIcmpNumber(text: string): Parsed<Interval[]> {
  const number = text.includes("-") ? undefined : parseNumbers(text);
  if (number && number.last <= ICMP_NUMBERS.last) return { value: [number] };
  return refuse(
    `"${text}" is not a number from 0 to 255`,
    "Write one number, such as type 8 (icmp4) or 128 (icmp6) for a ping; use a rule for each.",
  );
}

export type RuleSubject = Interval | Omit<Selector, "field">;

const SUBJECT_FORMS =
  "Write an address (192.0.2.1), a subnet (192.0.2.0/24), a range (192.0.2.1-192.0.2.9), " +
  "an ACL's name, @internal, @external or @NETWORK/PEER.";

export function readSubject(item: string): Parsed<RuleSubject> {
  if (item === "") return EMPTY_ITEM;
  const addresses = parseAddresses(item);
  if (addresses) return checkAddresses(item, addresses);
  if (/^[@#](in|ex)ternal$/.test(item)) return { value: { kind: "network", name: `@${item.slice(1)}` } };
  if (/^@[^\s/]+\/[^\s/]+$/.test(item)) return { value: { kind: "peer", name: item } };
  if (/^\$[\w-]+$/.test(item)) return { value: { kind: "set", name: item } };
  if (/^(?!\d+$)[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/i.test(item)) return { value: { kind: "acl", name: item } };
  if (item.startsWith("@")) {
    const hint = didYouMean(item, ["@internal", "@external"]);
    const fix = `${hint ? `${hint} ` : ""}Use @internal, @external or @NETWORK/PEER; an ACL's name takes no @.`;
    return { value: { kind: "peer", name: item }, ...refuse(`"${item}" is not a known selector`, fix) };
  }
  const fix = item === "*" ? "Leave the field out to match every address." : SUBJECT_FORMS;
  return refuse(`"${item}" is not an address, subnet, range or selector`, fix);
}

function checkAddresses(item: string, { first, last }: Interval): Parsed<Interval> {
  if (/^[0:]+:ffff:\d+\./i.test(item)) {
    return refuse(`"${item}" is an IPv4 address in IPv6 form`, "Write it as plain IPv4.");
  }
  if (familyOf(first) !== familyOf(last)) {
    return refuse(`the range ${item} mixes IPv4 and IPv6`, "Give both ends in one family.");
  }
  if (first > last) {
    return refuse(`the range ${item} runs backwards`, `Write ${formatAddress(last)}-${formatAddress(first)}.`);
  }
  return { value: { first, last } };
}
