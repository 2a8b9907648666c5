/** What a server, and each kind of target, cannot do. The server finds most of it out only halfway through a write. */
import { describeServer, isSince } from "../drivers/index.js";
import { DIRECTIONS } from "../kinds/acl.js";
import type { Acl } from "../kinds/index.js";
import { isBadOctal } from "../rules/networks/acls.js";
import { missing } from "../state/queries.js";
import { usersOf } from "../state/references.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import type { Path } from "../support/json.js";
import { describeRuleRef, type Direction, rangesOf, type Rule, selectorsOf } from "../traffic/index.js";
import { ICMP_FIELDS } from "../traffic/match.js";
import { isActive } from "./rules.js";
import { type AclTarget, describeTarget, filterKindOf } from "./targets.js";

interface Obstacle {
  field: string;
  reason: string;
  fix: string;
}

/** A rule that is about to be written; `at` is where the task declares it. */
export interface NewRule {
  acl: string;
  direction: Direction;
  index: number;
  rule: Rule;
  at: Path;
}

export function requireAcl(state: State, project: string, name: string, at: Path): Acl {
  const acl = state.get("acl", { project, name });
  if (!acl) throw missing("ACL", name, state.list("acl", { project }), at);
  return acl;
}

function serverObstacle(state: State, rule: Rule): Obstacle | undefined {
  if (rule.action === "allow-stateless" && !state.supports("network_acl_stateless")) {
    return { field: "action", reason: "allow-stateless needs Incus 6.0.4 or later", fix: "Use allow." };
  }
  const set = selectorsOf(rule).find(({ kind }) => kind === "set");
  if (!set || state.supports("network_address_set")) return undefined;
  const reason = `${set.name} is an address set, and this server has none`;
  return { field: set.field, reason, fix: "Write the addresses, or use an Incus that has address sets." };
}

function bridgeObstacle(state: State, rule: Rule): Obstacle | undefined {
  const selector = selectorsOf(rule).find(({ kind }) => kind !== "set");
  if (selector) {
    const reason = `a bridge cannot use the selector ${selector.name}`;
    return { field: selector.field, reason, fix: "Write addresses instead: selectors work on OVN networks only." };
  }
  const set = selectorsOf(rule).find(({ name }) => /^\$\d/.test(name));
  if (set) {
    const reason = `a bridge cannot use ${set.name}, whose name starts with a digit`;
    return { field: set.field, reason, fix: "Give the address set another name." };
  }
  if (rule.action === "allow-stateless") {
    return { field: "action", reason: "a bridge cannot use allow-stateless", fix: "Use allow." };
  }
  const field = ICMP_FIELDS.find((own) => isBadOctal(rule[own]));
  if (field)
    return { field, reason: `a bridge cannot read the ${field} ${rule[field]}`, fix: `Write ${Number(rule[field])}.` };
  const [range] = state.server.firewall === "xtables" ? rangesOf(rule) : [];
  if (!range) return undefined;
  const reason = `this host's firewall is xtables, which cannot match the range ${range.range}`;
  return { field: range.field, reason, fix: "Write it as subnets, or move the host to nftables." };
}

function peerObstacle(state: State, rule: Rule, { network }: AclTarget): Obstacle | undefined {
  if (!network) return undefined;
  for (const { field, name: selector } of selectorsOf(rule).filter(({ kind }) => kind === "peer")) {
    const [owner, name = ""] = selector.slice(1).split("/");
    if (owner !== network.name) {
      const fix = `Name a peer of ${network.name}, or keep this rule in an ACL for ${owner} alone.`;
      return { field, reason: `${selector} is not a peer of network ${network.name}`, fix };
    }
    const peer = state.get("peer", { project: network.project, network: network.name, name });
    if (peer?.status === "Created") continue;
    const reason = `network ${owner} has no peer "${name}"${peer ? ` yet: it is ${peer.status}` : ""}`;
    return { field, reason, fix: "Create the peering from both sides first, with network_peer." };
  }
  return undefined;
}

function requireUsable(state: State, target: AclTarget, added: NewRule, at: (field: string) => Path): void {
  const { acl, direction, index, rule } = added;
  if (!isActive(rule)) return;
  const obstacle = filterKindOf(target) === "ovn" ? peerObstacle(state, rule, target) : bridgeObstacle(state, rule);
  if (!obstacle) return;
  const subject = describeRuleRef({ acl, index, rule }, direction);
  throw new TaskError(`${subject} cannot be applied to ${describeTarget(target)}: ${obstacle.reason}`, {
    fix: obstacle.fix,
    at: at(obstacle.field),
  });
}

/** Refuses new rules that the server, or a target that already has the ACL, cannot take. */
export function requireWritable(state: State, rules: NewRule[], targets: AclTarget[]): void {
  for (const added of rules) {
    const obstacle = serverObstacle(state, added.rule);
    if (obstacle) throw new TaskError(obstacle.reason, { fix: obstacle.fix, at: [...added.at, obstacle.field] });
    for (const target of targets) requireUsable(state, target, added, (field) => [...added.at, field]);
  }
}

/** These servers look for the ACLs of a bridged NIC in its instance's project, even if that has none of its own. */
function requireLoadable(state: State, target: AclTarget, name: string, at: Path): void {
  const { server } = state;
  const owner = target.nic?.owner;
  if (
    !owner ||
    filterKindOf(target) !== "nic" ||
    server.flavour !== "incus" ||
    isSince(server, "incus", "6.0.6", "6.22")
  )
    return;
  const users =
    owner.kind === "profile"
      ? usersOf(state, "profile", owner.object, ["instance"]).map(({ user }) => user as typeof owner)
      : [];
  const project = [owner, ...users].map(({ object }) => object.project).find((own) => own !== target.aclProject);
  if (!project) return;
  throw new TaskError(
    `${describeTarget(target)} cannot have ACL ${name}: ${describeServer(server)} looks for it in project ${project}, which has no ACLs of its own`,
    { fix: "Assign it to the network instead, or use Incus 6.0.6, 6.22 or later.", at },
  );
}

/** Refuses to assign an ACL that is missing, or that has a rule which the target cannot take. */
export function requireAssignable(state: State, target: AclTarget, name: string, at: Path): void {
  const acl = requireAcl(state, target.aclProject, name, at);
  requireLoadable(state, target, name, at);
  for (const direction of DIRECTIONS) {
    acl[direction].forEach((rule, index) =>
      requireUsable(state, target, { acl: name, direction, index, rule, at }, () => at),
    );
  }
}

/** Refuses a target that can have no ACL settings at all. */
export function requireFilterable(state: State, target: AclTarget, at: Path): void {
  const refuse = (reason: string, fix: string) =>
    new TaskError(`${describeTarget(target)} cannot have ACLs: ${reason}`, { fix, at });
  const kind = filterKindOf(target);
  if (!kind) {
    const type = target.network?.managed ? target.network.type : target.nic?.device.nictype;
    const reason = type ? `its type is ${type}` : "the network is not managed by the server";
    throw refuse(reason, "ACLs work on managed bridge and OVN networks and on their NICs.");
  }
  if (kind !== "nic") return;
  const instead = `Assign them to ${target.network ? `network ${target.network.name}` : "a managed bridge"} instead, or use OVN.`;
  if (!state.supports("network_bridge_acl_devices")) {
    throw refuse("on a bridged NIC they need Incus 6.0.4 or later", instead);
  }
  if (state.server.firewall === "xtables") throw refuse("on a bridged NIC they need the nftables firewall", instead);
}
