/** Writes boxes as flows, in a rule's syntax. */
import type { Flow } from "../support/results.js";
import { ADDRESSES, formatAddresses } from "./addresses.js";
import type { Box } from "./boxes.js";
import { pairFamilies, type Pair } from "./families.js";
import { compareBigints, eachNumber, formatNumbers } from "./intervals.js";
import { ICMP_FIELDS, icmpFamily, PORT_FIELDS, PROTOCOLS, SIDES } from "./match.js";
import { mergeBoxes } from "./merge.js";
import { KINDS, type Space } from "./space.js";
import type { Selector } from "./types.js";

/** `selectors`, all of one side, stand in for that side's addresses, which the boxes leave open. */
export function flowsOf(space: Space, boxes: readonly Box[], selectors: readonly Selector[]): Flow[] {
  return pairFamilies(space, mergeBoxes(space, boxes))
    .sort(byService)
    .map((pair) => flowOf(space, pair, selectors));
}

function byService([a]: Pair, [b]: Pair): number {
  const protocol = (box: Box) => PROTOCOLS.findIndex((each) => box.protocols.includes(each));
  const port = (box: Box) => (box.destination_port ?? box.icmp_type)?.[0]?.first ?? -1n;
  return protocol(a) - protocol(b) || compareBigints(port(a), port(b));
}

function flowOf(space: Space, pair: Pair, selectors: readonly Selector[]): Flow {
  const flow: Flow = {};
  const protocols = PROTOCOLS.filter((protocol) => pair.some((box) => box.protocols.includes(protocol)));
  const isEveryProtocol = pair.every((box) => box.protocols.length === KINDS.length / 2);
  if (!isEveryProtocol) flow.protocol = protocols;

  const symbolic = selectors[0]?.field;
  const listed = SIDES.filter((side) => pair.some((box) => box[side]));
  // One family alone has to be said somewhere, unless its ICMP says it.
  if (listed.length === 0 && pair.length === 1 && !protocols.every(icmpFamily)) {
    listed.push(symbolic === space.remote ? space.local : space.remote);
  }
  for (const side of SIDES) {
    if (side === symbolic) flow[side] = selectors.map((selector) => selector.name);
    else if (listed.includes(side)) {
      flow[side] = pair.flatMap((box) => box[side] ?? [ADDRESSES[box.family]]).map(formatAddresses);
    }
  }
  for (const field of PORT_FIELDS) if (pair[0][field]) flow[field] = pair[0][field].map(formatNumbers);
  // A rule has no ranges of ICMP numbers, so a flow has none.
  for (const field of ICMP_FIELDS) if (pair[0][field]) flow[field] = pair[0][field].flatMap(eachNumber);
  return flow;
}
