/** The addresses in the keys of networks and NICs. */
import { itemsInList } from "../../kinds/decode.js";
import type { Config } from "../../kinds/index.js";
import { familyOf, formatAddress, parseAddress, parseAddresses } from "../../traffic/addresses.js";
import { contains } from "../../traffic/intervals.js";

/** `ipv4` or `ipv6`, as keys begin. */
export const familyKeyOf = (address: string) => (address.includes(":") ? "ipv6" : "ipv4");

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
