/** A flow in words: `tcp 8443`, `from 10.0.0.0/8 except 10.9.0.0/16`. */
import type { Flow } from "../support/results.js";
import { EXCEPT_MASK, MASK } from "../support/secrets.js";
import { listSome } from "../support/words.js";
import type { Family } from "../traffic/addresses.js";
import { ADDRESSES, enclosingSubnet, FAMILIES, formatAddresses, parseAddresses } from "../traffic/addresses.js";
import { ICMP_NUMBERS, PORTS } from "../traffic/fields.js";
import type { Interval } from "../traffic/intervals.js";
import { clip, formatNumbers, gaps, mergeIntervals, parseNumbers, sizeOf } from "../traffic/intervals.js";
import { remoteSide, SIDES } from "../traffic/match.js";
import type { Direction } from "../traffic/types.js";

/** With commas alone, as a rule has them. */
export const listTersely = (items: readonly string[]) => listSome(items, (all) => all.join(", "));

export function addressesIn(items: readonly string[]): Interval[] {
  return mergeIntervals(items.flatMap((item) => parseAddresses(item) ?? []));
}

export function numbersIn(items: readonly string[]): Interval[] {
  return mergeIntervals(items.flatMap((item) => parseNumbers(item) ?? []));
}

/** A mask always stays in sight, however long the list is. */
function listWithMask(items: readonly string[], isMasked: boolean): string {
  return [...(items.length > 0 ? [listTersely(items)] : []), ...(isMasked ? [MASK] : [])].join(", ");
}

export const isMask = (item: string) => item === MASK || item === EXCEPT_MASK;

/** A set as some blocks without some holes. */
interface Wording {
  blocks: string[];
  holes: string[];
}

function lengthOf({ blocks, holes }: Wording): number {
  return [...blocks, ...holes].join(", ").length + (holes.length > 0 ? "except".length : 0);
}

function joined(wordings: readonly Wording[]): Wording {
  return { blocks: wordings.flatMap(({ blocks }) => blocks), holes: wordings.flatMap(({ holes }) => holes) };
}

/** The shortest of: the intervals as they are, their subnet with holes, and the best for each half of that subnet. */
function shortest(intervals: readonly Interval[]): Wording {
  const [head, tail] = [intervals[0], intervals.at(-1)];
  const plain = { blocks: intervals.map(formatAddresses), holes: [] };
  if (!head || !tail) return plain;
  const subnet = enclosingSubnet({ first: head.first, last: tail.last });
  const choices = [plain, { blocks: [formatAddresses(subnet)], holes: gaps(intervals, subnet).map(formatAddresses) }];
  const middle = (subnet.first + subnet.last) / 2n;
  const halves = [intervals.filter(({ last }) => last <= middle), intervals.filter(({ first }) => first > middle)];
  if (intervals.length > 1 && halves.flat().length === intervals.length) choices.push(joined(halves.map(shortest)));
  return choices.reduce((best, choice) => (lengthOf(choice) < lengthOf(best) ? choice : best));
}

const WHOLE_FAMILY = new Map([
  ["0.0.0.0/0", "any IPv4"],
  ["::/0", "any IPv6"],
]);

export function describeAddresses(items: readonly string[] | undefined): string {
  if (!items) return "anywhere";
  const selectors = items.filter((item) => !parseAddresses(item) && !isMask(item));
  const addresses = addressesIn(items);
  const { blocks, holes } = joined(FAMILIES.map((family) => shortest(clip(addresses, ADDRESSES[family]))));
  const isAnywhere = blocks.length === 2 && blocks.every((block) => WHOLE_FAMILY.has(block));
  const names = isAnywhere ? ["anywhere"] : blocks.map((block) => WHOLE_FAMILY.get(block) ?? block);
  const left = listWithMask(holes, items.includes(EXCEPT_MASK));
  return listWithMask([...selectors, ...names], items.includes(MASK)) + (left && ` except ${left}`);
}

/** `80, 443`, or `except 22`; `noun` goes before the numbers. */
export function describeNumbers(items: readonly string[] | undefined, whole: Interval, noun = ""): string {
  if (!items) return "";
  const values = numbersIn(items);
  const [plain = [], holes = []] = [values, gaps(values, whole)].map((list) => list.map(formatNumbers));
  const [hasSecret, lacksSecret] = [items.includes(MASK), items.includes(EXCEPT_MASK)];
  const isMostly = holes.length < plain.length && holes.join().length < plain.join().length;
  const left = listWithMask(isMostly ? holes : [], lacksSecret);
  if (isMostly && left && !hasSecret) return `except ${noun}${left}`;
  return `${noun}${listWithMask(plain, hasSecret)}${lacksSecret ? ` except ${noun}${MASK}` : ""}`;
}

function describeProtocols(flow: Flow): string {
  const { protocol: named } = flow;
  if (!named) return "all traffic";
  if (!named.includes("other")) return named.join(", ");
  const missing = ["tcp", "udp", ...familiesOf(flow).map((family) => `icmp${family}`)].filter(
    (p) => !named.includes(p),
  );
  return missing.length <= named.length ? `all but ${missing.join(", ")}` : `${named.join(", ")} protocols`;
}

/** The families that a flow's addresses leave possible. */
export function familiesOf(flow: Flow): Family[] {
  const reaches = (items: string[] | undefined, family: Family) =>
    !items?.every((item) => item === EXCEPT_MASK || parseAddresses(item)) ||
    clip(addressesIn(items), ADDRESSES[family]).length > 0;
  return FAMILIES.filter((family) => SIDES.every((side) => reaches(flow[side], family)));
}

/** The protocols, with destination ports or ICMP numbers. */
export function describeService(flow: Flow): string {
  const parts = [
    describeProtocols(flow),
    describeNumbers(flow.destination_port, PORTS),
    describeNumbers(flow.icmp_type, ICMP_NUMBERS, "type "),
    describeNumbers(flow.icmp_code, ICMP_NUMBERS, "code "),
  ];
  return parts.filter(Boolean).join(" ");
}

/** The remote end always; the instance's end and the source ports where they matter. */
export function describeEnds(flow: Flow, direction: Direction): string {
  const end = (side: "source" | "destination", lead: string) =>
    flow[side] || side === remoteSide(direction) ? `${lead} ${describeAddresses(flow[side])}` : "";
  const ports = describeNumbers(flow.source_port, PORTS);
  return (
    [end("source", "from"), end("destination", "to")].filter(Boolean).join(" ") + (ports && `, source port ${ports}`)
  );
}

/** Whether the remote end is `@external`, or half of IPv4 or of IPv6's global addresses, or more. */
export function reachesWorld(flow: Flow, direction: Direction): boolean {
  const items = flow[remoteSide(direction)];
  if (!items || items.includes("@external")) return true;
  const addresses = addressesIn(items);
  return ["0.0.0.0/0", "2000::/3"]
    .flatMap((text) => parseAddresses(text) ?? [])
    .some((world) => sizeOf(clip(addresses, world)) * 2n >= sizeOf([world]));
}
