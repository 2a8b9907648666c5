/** The addresses in the keys of networks and NICs. */
import { itemsInList } from "../../kinds/decode.js";
import type { Config } from "../../kinds/index.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import { getOrCreate } from "../../support/maps.js";
import { ADDRESSES, familyOf, formatAddress, parseAddress, parseAddresses } from "../../traffic/addresses.js";
import { contains, type Interval } from "../../traffic/intervals.js";

/** As keys begin. */
export const FAMILIES = ["ipv4", "ipv6"] as const;
export type Family = (typeof FAMILIES)[number];

export const familyKeyOf = (address: string): Family => (address.includes(":") ? "ipv6" : "ipv4");

/** As the server spells it. Anything but an address stays as it is. */
export function storedAddress(text: string): string {
  const address = parseAddress(text.trim());
  return address === undefined ? text : formatAddress(address);
}

/** Whether a comma list of addresses, subnets and ranges holds the address. */
export function holdsAddress(list: string | undefined, address: string): boolean {
  const inner = parseAddresses(address);
  return itemsInList(list).some((item) => {
    const outer = parseAddresses(item);
    return inner && outer && contains(outer, inner);
  });
}

/** The first of the keys, each without its family, that holds the address. */
export function keyHolding(config: Config, keys: string[], address: string): string | undefined {
  return keys.map((key) => `${familyKeyOf(address)}.${key}`).find((key) => holdsAddress(config[key], address));
}

/** Whether it is the address of an IPv4 subnet itself, or its broadcast address. */
export function isEdgeOf(subnet: string, text: string): boolean {
  const [bounds, address] = [parseAddresses(subnet), parseAddress(text)];
  if (!bounds || address === undefined || familyOf(address) !== 4) return false;
  return bounds.last - bounds.first > 1n && (address === bounds.first || address === bounds.last);
}

export const overlaps = (a: Interval, b: Interval) => a.first <= b.last && b.first <= a.last;

export const prefixLengthOf = (subnet: string) => Number(subnet.split("/")[1]);

/** A network's subnet. `own` is the network's address in it. */
export type Subnet = Interval & { text: string; own: bigint };

const parsed = new Map<string, Subnet | undefined>();

/** Each new network is held against all the others, so their subnets are parsed once. */
export function parseSubnet(text = ""): Subnet | undefined {
  return getOrCreate(parsed, text, () => {
    const [bounds, own] = [parseAddresses(text), parseAddress(text.split("/")[0] ?? "")];
    return bounds && own !== undefined ? { ...bounds, text, own } : undefined;
  });
}

export const subnetsIn = (list: string | undefined) => itemsInList(list).flatMap((item) => parseSubnet(item) ?? []);

/** Also one that the server has yet to choose. */
export const hasAddress = (config: Config, family: Family) => (config[`${family}.address`] ?? "none") !== "none";

export const servesDhcp = (config: Config, family: Family) =>
  hasAddress(config, family) && !isFalse(config[`${family}.dhcp`]);

/** DHCPv6 hands out addresses only if it is stateful. */
export const leasesAddresses = (config: Config, family: Family) =>
  servesDhcp(config, family) && (family === "ipv4" || isTrue(config["ipv6.dhcp.stateful"]));

/** The ranges of a comma list. An end that begins with a zero byte, as ::10 does, counts from the start of `subnet`. */
export function rangesIn(list: string | undefined, subnet?: Interval): (Interval & { text: string })[] {
  const resolve = (end: bigint) => {
    const { first: zero, last } = ADDRESSES[familyOf(end)];
    return subnet && end - zero <= (last - zero) >> 8n ? zero + ((subnet.first - zero) | (end - zero)) : end;
  };
  return itemsInList(list).flatMap((text) => {
    const range = parseAddresses(text);
    return range ? { text, first: resolve(range.first), last: resolve(range.last) } : [];
  });
}

/** Why the server does not take the ranges as a part of `subnet`. It completes "KEY …". */
export function misfitOfRanges(list: string | undefined, subnet: Subnet | undefined): string | undefined {
  const ranges = rangesIn(list, subnet);
  const backward = ranges.find(({ first, last }) => first > last);
  if (backward) return `has the range ${backward.text}, which runs backwards`;
  const stray = subnet && ranges.find((range) => !contains(subnet, range));
  return stray && `has the range ${stray.text}, which is not within ${subnet.text}`;
}

/** The kernel gives an interface no multicast address, and not the one of all zeros. */
export const isUnusableMac = (address = "") => /^.[13579bdf]:|^[0:]+$/i.test(address);
