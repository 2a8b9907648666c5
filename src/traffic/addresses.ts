/** Addresses of both families on one number line: all of IPv4, then all of IPv6. */
import ipaddr from "ipaddr.js";
import type { Interval } from "./intervals.js";

export type Family = 4 | 6;

const IPV6_START = 1n << 32n;
const BITS = { 4: 32, 6: 128 } as const;

export const FAMILIES: readonly Family[] = [4, 6];
export const ADDRESSES: Record<Family, Interval> = {
  4: { first: 0n, last: IPV6_START - 1n },
  6: { first: IPV6_START, last: IPV6_START + (1n << 128n) - 1n },
};

export function familyOf(address: bigint): Family {
  return address < IPV6_START ? 4 : 6;
}

// Stricter than ipaddr.js, which also takes octal, hexadecimal and short forms that the server refuses.
const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;
const IPV6 = /^(?:[\da-f]{0,4}:){2,8}[\da-f]{0,4}$/i;

export function parseAddress(text: string): bigint | undefined {
  if (IPV4.test(text)) return BigInt(text.split(".").reduce((sum, part) => sum * 256 + Number(part), 0));
  const hex = withoutDottedTail(text);
  if (!IPV6.test(hex) || !ipaddr.IPv6.isValid(hex)) return undefined;
  return IPV6_START + ipaddr.IPv6.parse(hex).parts.reduce((sum, part) => (sum << 16n) + BigInt(part), 0n);
}

/** `64:ff9b::192.0.2.1` as `64:ff9b::c000:201`. */
function withoutDottedTail(text: string): string {
  const start = text.lastIndexOf(":") + 1;
  const tail = IPV4.test(text.slice(start)) ? parseAddress(text.slice(start)) : undefined;
  if (tail === undefined) return text;
  return `${text.slice(0, start)}${(tail >> 16n).toString(16)}:${(tail & 0xffffn).toString(16)}`;
}

/** The subnet of this prefix length that holds `address`. */
export function subnetOf(address: bigint, prefix: number): Interval {
  const family = familyOf(address);
  const size = 1n << BigInt(BITS[family] - prefix);
  const first = address - ((address - ADDRESSES[family].first) % size);
  return { first, last: first + size - 1n };
}

/** The smallest subnet that holds an interval within one family. */
export function enclosingSubnet({ first, last }: Interval): Interval {
  return subnetOf(first, commonPrefix({ first, last }));
}

function commonPrefix({ first, last }: Interval): number {
  const family = familyOf(first);
  const differing = (first - ADDRESSES[family].first) ^ (last - ADDRESSES[family].first);
  return BITS[family] - (differing === 0n ? 0 : differing.toString(2).length);
}

/** An address, a CIDR subnet or a `first-last` range. A range's ends are not checked against each other. */
export function parseAddresses(text: string): Interval | undefined {
  const [, head = "", sign, tail = ""] = /^([^/-]*)(?:([/-])(.*))?$/s.exec(text) ?? [];
  const first = parseAddress(head);
  if (first === undefined) return undefined;
  if (sign === "/") {
    return /^\d{1,3}$/.test(tail) && Number(tail) <= BITS[familyOf(first)] ? subnetOf(first, Number(tail)) : undefined;
  }
  const last = sign ? parseAddress(tail) : first;
  return last === undefined ? undefined : { first, last };
}

export function formatAddress(address: bigint): string {
  if (familyOf(address) === 4) return [24, 16, 8, 0].map((shift) => (Number(address) >>> shift) & 255).join(".");
  const digits = (address - IPV6_START).toString(16).padStart(32, "0");
  return new ipaddr.IPv6((digits.match(/.{4}/g) ?? []).map((part) => parseInt(part, 16))).toRFC5952String();
}

/** An interval within one family as an address, else as a subnet, else as a range. */
export function formatAddresses({ first, last }: Interval): string {
  if (first === last) return formatAddress(first);
  const prefix = commonPrefix({ first, last });
  const subnet = subnetOf(first, prefix);
  const isSubnet = subnet.first === first && subnet.last === last;
  return `${formatAddress(first)}${isSubnet ? `/${prefix}` : `-${formatAddress(last)}`}`;
}
