/** Which sockets cannot listen at the same time. */
import ipaddr from "ipaddr.js";
import type { ProxyAddress } from "./values.js";

/** A proxy on any of these takes its ports on every address of both families. */
export const isAnyAddress = (host: string) => !host || ipaddr.process(host).range() === "unspecified";

export const sameAddress = (a: string, b: string) => ipaddr.process(a).toString() === ipaddr.process(b).toString();

/** The first port that both want. For port 0 the kernel chooses a free one. */
export function sharedPort(own: ProxyAddress, other: ProxyAddress | undefined): number | undefined {
  if (own.protocol !== other?.protocol || own.protocol === "unix") return undefined;
  if (!isAnyAddress(own.host) && !isAnyAddress(other.host) && !sameAddress(own.host, other.host)) return undefined;
  return own.ranges
    .flatMap((a) => other.ranges.map((b) => ({ first: Math.max(a.first, b.first, 1), last: Math.min(a.last, b.last) })))
    .find(({ first, last }) => first <= last)?.first;
}
