/** What happens to packets at a network or NIC, through every filter that they meet there. */
import { splitList } from "../kinds/decode.js";
import type { Network } from "../kinds/index.js";
import type { State } from "../state/state.js";
import { type Direction, type Packets, type Policy, remoteSide, verdict } from "../traffic/index.js";
import { type Judgement, judgementOf, together } from "./judgement.js";
import { isNeighbour, judgeNeighbour } from "./neighbours.js";
import { judgeNicEgress } from "./nic-egress.js";
import { policyOf } from "./policy.js";
import { type AclTarget, filterKindOf, networkTarget } from "./targets.js";

export function judgePolicy(policy: Policy, packets: Packets): Judgement {
  return judgementOf(verdict(policy, packets), policy.direction);
}

type Filter = (packets: Packets) => Judgement;

/** A packet must pass both filters. The example packets of each are sent through both; what they miss is unknown. */
function inSeries(first: Filter, second: Filter, packets: Packets): Judgement {
  const [near, far] = [first(packets), second(packets)];
  if (!near.rulings.some(({ action }) => action === "allow")) return near;
  const followed = [...near.rulings, ...far.rulings].map(({ packet }) => {
    const atFirst = first(packet);
    return atFirst.unknown || atFirst.rulings[0]?.action !== "allow" ? atFirst : second(packet);
  });
  const all = together([{ ...near, rulings: [] }, { ...far, rulings: [] }, ...followed]);
  const missed = far.rulings.find(({ action }) => !all.rulings.some((ruling) => ruling.action === action));
  const reason = `the bridge and the NIC filter one after the other, and some packets may get ${missed?.action}; ask about fewer`;
  return missed ? { ...all, unknown: all.unknown ?? { reason } } : all;
}

function judgeBridgedNic(state: State, target: AclTarget, direction: Direction, packets: Packets): Judgement {
  const policy = policyOf(state, target, direction);
  const own: Filter = (asked) =>
    direction === "egress" ? judgeNicEgress(state, target, asked) : judgePolicy(policy, asked);
  const shared = target.network && policyOf(state, networkTarget(target.network), direction);
  if (!shared?.acls.length) return own(packets);
  const bridge: Filter = (asked) => judgePolicy(shared, asked);
  if (policy.acls.length === 0) return bridge(packets);
  return direction === "ingress" ? inSeries(bridge, own, packets) : inSeries(own, bridge, packets);
}

function judgeOvn(
  state: State,
  target: AclTarget,
  network: Network,
  direction: Direction,
  packets: Packets,
): Judgement {
  const remote = remoteSide(direction);
  const items = splitList(packets[remote]);
  const neighbours = items.filter((item) => isNeighbour(network, item));
  const beyond = items.filter((item) => !neighbours.includes(item));
  const parts = neighbours.map((item) =>
    judgeNeighbour(state, target, network, direction, { ...packets, [remote]: item }),
  );
  if (beyond.length || neighbours.length === 0) {
    parts.unshift(judgePolicy(policyOf(state, target, direction), { ...packets, [remote]: beyond.join(",") }));
  }
  return together(parts);
}

/** Other instances of the target's network count as the remote end only where the packets name them. */
export function judge(state: State, target: AclTarget, direction: Direction, packets: Packets): Judgement {
  const kind = filterKindOf(target);
  if (kind === "nic") return judgeBridgedNic(state, target, direction, packets);
  if (kind === "ovn" && target.network) return judgeOvn(state, target, target.network, direction, packets);
  return judgePolicy(policyOf(state, target, direction), packets);
}
