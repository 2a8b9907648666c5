/** Joins the boxes of IPv4 and IPv6. A packet has both addresses in one family, so that adds nothing by accident. */
import { groupBy } from "../support/maps.js";
import type { Box } from "./boxes.js";
import { contains, gaps, type Interval } from "./intervals.js";
import { ICMP_FIELDS, icmpFamily, PORT_FIELDS, type Protocol } from "./match.js";
import { intervalsKey } from "./merge.js";
import type { Space } from "./space.js";

/** One box, or an IPv4 and an IPv6 box that differ only in addresses and in their own ICMP. */
export type Pair = [Box, ...Box[]];

function serviceKey(space: Space, box: Box): string {
  return [
    box.protocols.filter((protocol) => !icmpFamily(protocol)).join(),
    ...PORT_FIELDS.map((field) => intervalsKey(box[field])),
    // The same ICMP number means another thing in the other family.
    ICMP_FIELDS.some((field) => box[field]) ? box.family : "",
    box[space.local] ? "some" : "any",
  ].join(" ");
}

/** Limited by no more than protocols, destination ports and remote addresses. */
function isPlain(space: Space, box: Box): boolean {
  return !box[space.local] && !box.source_port && !box.icmp_type && !box.icmp_code;
}

const portsOf = (space: Space, box: Box): Interval[] => box.destination_port ?? [space.wholeOf("destination_port", 6)];

/** The services of the IPv4 boxes that lie within `wide`, as IPv6 boxes. Where one holds another, the finer is kept. */
function twinsWithin(space: Space, wide: Box, ipv4: readonly Box[]): Box[] {
  const inWide = (protocol: Protocol) => wide.protocols.includes(protocol);
  const all = ipv4
    .filter((box) => isPlain(space, box) && box.protocols.every((protocol) => protocol === "icmp4" || inWide(protocol)))
    .filter((box) => portsOf(space, box).every((ports) => portsOf(space, wide).some((outer) => contains(outer, ports))))
    .map(({ protocols, destination_port }): Box => {
      const own = protocols.map((protocol) => (protocol === "icmp4" ? "icmp6" : protocol));
      return { family: 6, protocols: own.filter(inWide), destination_port };
    })
    .filter(({ protocols }) => protocols.length > 0);
  const twins = groupBy(all, (twin) => twin.protocols.join() + serviceKey(space, twin)).map(([twin]) => twin);
  const holdsAnother = (outer: Box) =>
    !outer.destination_port &&
    twins.some((inner) => inner !== outer && inner.protocols.every((protocol) => outer.protocols.includes(protocol)));
  return twins.filter((twin) => !holdsAnother(twin));
}

/**
 * Rules that name only IPv4 addresses split IPv4 by port and leave IPv6 whole. This cuts such an IPv6 box along the
 * IPv4 ones where they fill it, so that each flow can say "anywhere" and none is left for IPv6 alone.
 */
function cutAlong(space: Space, wide: Box, ipv4: readonly Box[]): Box[] {
  const twins = twinsWithin(space, wide, ipv4);
  const isFilled = (protocol: Protocol) => {
    const filling = twins.filter((twin) => twin.protocols.includes(protocol)).flatMap((twin) => portsOf(space, twin));
    return portsOf(space, wide).every((ports) => gaps(filling, ports).length === 0);
  };
  const unfilled = wide.protocols.filter((protocol) => !isFilled(protocol));
  const useful = twins.filter((twin) => twin.protocols.some((protocol) => !unfilled.includes(protocol)));
  if (unfilled.length === 0) return useful;
  // ICMPv6 alone needs no flow of its own.
  const carrier = unfilled.join() === "icmp6" ? useful.find((twin) => !twin.destination_port) : undefined;
  const rest = { ...wide, protocols: [...(carrier?.protocols ?? []), ...unfilled] };
  return [...useful.filter((twin) => twin !== carrier), rest];
}

export function pairFamilies(space: Space, boxes: readonly Box[]): Pair[] {
  const ipv4 = boxes.filter((box) => box.family === 4);
  const ipv6 = boxes
    .filter((box) => box.family === 6)
    .flatMap((box) => (isPlain(space, box) && !box[space.remote] ? cutAlong(space, box, ipv4) : box));
  return groupBy([...ipv4, ...ipv6], (box) => serviceKey(space, box)).flatMap((group) => {
    const spare = group.filter((box) => box.family === 6);
    const pairs = group.filter((box) => box.family === 4).map((box): Pair => [box, ...spare.splice(0, 1)]);
    return [...pairs, ...spare.map((box): Pair => [box])];
  });
}
