/**
 * Traffic between two NICs of one OVN network. It meets the sender's egress rules and the receiver's ingress rules in
 * one pass, and then one default: the sender's, if the sender has any ACL.
 */
import { ACLS_KEY } from "../kinds/acl.js";
import type { Network } from "../kinds/index.js";
import type { State } from "../state/state.js";
import type { Decision, Direction, Packets, Policy, Rule, Selector } from "../traffic/index.js";
import { describeDecider, localSide, remoteSide, selectorsOf, verdict } from "../traffic/index.js";
import { policyOf, standingAlone } from "./policy.js";
import { assume, isActive } from "./rules.js";
import { aclsOn, type AclTarget, bySetUp, describeTarget, identityOf, networkTarget, nicsOn } from "./targets.js";
import { mergeResults, type TraceDecision, type TraceResult } from "./trace-result.js";

/** An OVN network, or a NIC on one. */
export type OvnTarget = AclTarget & { network: Network };

const FAMILIES = [
  { key: "ipv4.address", everything: "0.0.0.0/0" },
  { key: "ipv6.address", everything: "::/0" },
];

const opposite = (direction: Direction): Direction => (direction === "ingress" ? "egress" : "ingress");

function subnetsOf({ config }: Network): string[] {
  return FAMILIES.flatMap(({ key }) => (config[key]?.includes("/") ? [config[key]] : []));
}

/** The addresses that a NIC of the network can have; a subnet that the server has yet to choose may be any. */
function reachOf(network: Network): string {
  const unchosen = FAMILIES.filter(({ key }) => network.config[key] === "auto").map(({ everything }) => everything);
  return [...subnetsOf(network), ...unchosen].join(",");
}

/** Whether an item of a packet's remote side stands for NICs of the network, rather than its router or the world. */
export function isNeighbour(network: Network, item: string): boolean {
  const [selector] = selectorsOf({ source: item });
  if (selector) return selector.kind === "acl" || selector.name === "@internal";
  const rules = subnetsOf(network).flatMap((subnet) => [
    { action: "allow", source: subnet },
    { action: "drop", source: subnet.split("/")[0] },
  ]);
  const { outcomes } = verdict(standingAlone([{ name: network.name, rules }], "ingress"), { source: item });
  return outcomes.some(({ action }) => action === "allow") && !outcomes.some(({ action }) => action === "reject");
}

/** The NICs that an item may be, one for each way of being set up. A network stands for a NIC with no settings. */
function candidatesFor(state: State, local: OvnTarget, item: string): AclTarget[] {
  const { network } = local;
  const isLocal = (nic: AclTarget) => identityOf(nic) === identityOf(local);
  const others = nicsOn(state, network).filter((nic) => nic.nic?.owner.kind === "instance" && !isLocal(nic));
  const fixed = others.filter(({ nic }) => FAMILIES.some(({ key }) => nic?.device[key] === item));
  if (fixed.length) return fixed;

  const acl = selectorsOf({ source: item }).find(({ kind }) => kind === "acl")?.name;
  const plain = networkTarget(network);
  const fitting = [...(local.nic ? [] : [plain]), ...others].filter((nic) => !acl || aclsOn(nic).includes(acl));
  if (fitting.length) return bySetUp(fitting).map(([first]) => first);
  const acls = [...new Set([...aclsOn(plain), ...(acl ? [acl] : [])])].join(",");
  return [networkTarget({ ...network, config: { ...network.config, [ACLS_KEY]: acls } })];
}

function membershipOf(end: AclTarget): (selector: Selector) => boolean | undefined {
  const acls = aclsOn(end);
  return ({ kind, name }) => (kind === "set" ? undefined : name === "@internal" || acls.includes(name));
}

/** Where the two ends rank actions differently, the server's order between them is not defined. */
function hasNoOrder(sides: Policy[]): boolean {
  const rules = sides.flatMap(({ acls }) => acls.flatMap((acl) => acl.rules)).filter(isActive);
  const isReversed = sides.some((side) => side.reversesOrder && side.default === "allow" && side.acls.length > 0);
  return isReversed && new Set(rules.map(({ action }) => action)).size > 1;
}

function tracePair(
  state: State,
  local: AclTarget,
  peer: AclTarget,
  direction: Direction,
  packets: Packets,
): TraceResult {
  const [own, other] = [policyOf(state, local, direction), policyOf(state, peer, opposite(direction))];
  const origins = new Map<Rule, { rule: Rule; side: Policy }>();
  const resolved = (side: Policy, remote: AclTarget) =>
    side.acls.map(({ name, rules }) => ({
      name,
      rules: rules.map((rule) => {
        const known = assume(rule, membershipOf(remote));
        origins.set(known, { rule, side });
        return known;
      }),
    }));
  const [sender, receiver] = direction === "egress" ? [own, other] : [other, own];
  const last = sender.acls.length ? sender : receiver;
  const acls = [...resolved(own, peer), ...resolved(other, local)];
  const pooled: Policy = {
    kind: "ovn",
    direction,
    acls,
    members: { ...own.members, ...other.members },
    default: last.default,
  };
  // The subnets make for good example packets, but neither end is the router, whose allowances they would bring in.
  const { outcomes, unknown } = verdict({ ...pooled, kind: "acl", addresses: own.addresses }, packets);
  const { notes } = verdict(pooled, packets);

  const attribute = ({ action, packet, decider: found }: Decision): TraceDecision => {
    const origin = found.kind === "rule" ? origins.get(found.rule) : undefined;
    const decider = origin ? { ...found, rule: origin.rule } : found;
    const side = origin?.side ?? (found.kind === "default" ? last : own);
    const end = `the ${other === sender ? "sender" : "receiver"}${peer.nic ? `, such as ${describeTarget(peer)}` : ""}`;
    const cause = describeDecider(decider, side.direction) + (side === own ? "" : ` on ${end}`);
    return { action, packet, decider, direction: side.direction, cause };
  };
  if (!hasNoOrder([own, other])) return { decisions: outcomes.map(attribute), unknown, notes };
  const reason = "with a default of allow this Incus reverses the order of one NIC's rules, and the other's meet them";
  return { decisions: [], unknown: { reason }, notes };
}

/** For packets whose remote side is one item that `isNeighbour`. */
export function traceNeighbour(state: State, local: OvnTarget, direction: Direction, packets: Packets): TraceResult {
  const [remote, near] = [remoteSide(direction), localSide(direction)];
  const item = packets[remote] ?? "";
  const reach = reachOf(local.network);
  const asked = {
    ...packets,
    [near]: packets[near] ?? reach,
    [remote]: selectorsOf({ source: item }).length ? reach : item,
  };
  const candidates = candidatesFor(state, local, item);
  const found = mergeResults(candidates.map((peer) => tracePair(state, local, peer, direction, asked)));
  if (asked[remote] === item) return found;
  return {
    ...found,
    decisions: found.decisions.map((decision) => ({ ...decision, packet: { ...decision.packet, [remote]: item } })),
  };
}
