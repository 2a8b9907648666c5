/** What a run's changes do to the traffic of each network and NIC. */
import { DIRECTIONS } from "../kinds/acl.js";
import type { Acl } from "../kinds/index.js";
import type { States } from "../rules/rule.js";
import type { Change } from "../state/change.js";
import { describeOwner, deviceOrigin } from "../state/queries.js";
import type { State } from "../state/state.js";
import { groupBy } from "../support/maps.js";
import { memoise } from "../support/memo.js";
import type { TrafficResult } from "../support/results.js";
import { listSome } from "../support/words.js";
import { diff, type Direction, type Policy, type TrafficDiff } from "../traffic/index.js";
import { historiesOf, type History, projectsWithAffectedTargets } from "./affected.js";
import { membershipChanges, withMembershipChanges } from "./membership.js";
import { pairTargets, type TargetPair } from "./pairs.js";
import { policyOf, standingAlone } from "./policy.js";
import { followRename } from "./rules.js";
import { withMembers } from "./selectors.js";
import {
  aclsIn,
  type AclTarget,
  describeTarget,
  filterKindOf,
  hasAclSettings,
  identityOf,
  isAclAssigned,
  labelOf,
  networkTarget,
  projectOf,
  settingsOf,
  targetsIn,
} from "./targets.js";

/** The hosts of a fleet mostly ask the same. */
const diffOnce = memoise((before: Policy, after: Policy) => diff(before, after));

/** Subnets differ from host to host, and the diff does not use them. */
function compare(before: Policy, after: Policy): TrafficDiff {
  // A set or a peer that only one side knows, such as a peering that has ended, is the same to the rules on both.
  const beside = (own: Policy, other: Policy) => ({
    ...own,
    addresses: [],
    members: { ...other.members, ...own.members },
  });
  return diffOnce(beside(before, after), beside(after, before));
}

function entryOf(project: string, target: string, policy: Policy, found: TrafficDiff): TrafficResult[] {
  const { opened, closed, action_changed: changed, unknown, complete } = found;
  if (complete && [opened, closed, changed, unknown].every((flows) => flows.length === 0)) return [];
  const { direction, acls } = policy;
  const fallback = acls.length ? (policy.default ?? "reject") : "allow";
  const names = acls.map(({ name }) => name);
  return [{ project, target, direction, ...found, acls: names, default: fallback }];
}

/** Who else a NIC's entry speaks for, and what else filters it. */
function notesOn(target: AclTarget, state: State, all: readonly AclTarget[]): string[] {
  const { nic, network } = target;
  const notes = [];
  if (nic?.owner.kind === "profile") {
    const heirs = all.flatMap((other) => {
      const { owner, name } = other.nic ?? {};
      if (owner?.kind !== "instance" || name !== nic.name) return [];
      return deviceOrigin(state, owner, name).object === nic.owner.object ? [describeOwner(owner)] : [];
    });
    if (heirs.length) notes.push(`The NIC ${describeTarget(target)} is inherited by ${listSome(heirs.sort())}.`);
  }
  if (filterKindOf(target) === "nic" && network && aclsIn(network.config).length) {
    notes.push(`Traffic to or through the host must also pass the ACLs of network ${network.name}.`);
  }
  return notes;
}

/** A bridged NIC without ACLs of its own that moves to another network trades one network's filter for another's. */
function filterOf(target: AclTarget, other: AclTarget | undefined): AclTarget {
  const { network } = target;
  const isMoved = other !== undefined && other.network?.name !== network?.name;
  return isMoved && network && !hasAclSettings(target) ? networkTarget(network) : target;
}

/** Nothing reaches or leaves a NIC that is gone. */
function removalTraffic(target: AclTarget, state: State, direction: Direction, notes: string[]): TrafficResult[] {
  const before = policyOf(state, target, direction);
  if (before.acls.length === 0) return [];
  const found = compare(before, { ...before, acls: [{ name: "", rules: [] }], default: "drop" });
  const unknown = found.unknown.filter(({ was = "allow" }) => was === "allow");
  const removal = `The NIC ${describeTarget(target)} is removed.`;
  const closing = { ...found, action_changed: [], unknown, complete: !unknown.length, notes: [removal, ...notes] };
  return entryOf(projectOf(target), labelOf(target), { ...before, default: "drop" }, closing);
}

/** Instances that come or go with the same NIC of a profile share the entry of the first. */
function groupPairs(pairs: readonly TargetPair[]) {
  const byName = pairs.toSorted((a, b) => (identityOf(a.target) < identityOf(b.target) ? -1 : 1));
  const groups = groupBy(byName, ({ inheritedFrom, now, target }) => `${!now} ${inheritedFrom ?? identityOf(target)}`);
  return groups.map(([first, ...others]) => {
    const alike = listSome(others.map(({ target }) => describeTarget(target)));
    return { ...first, shared: others.length ? [`The same holds for ${alike}.`] : [] };
  });
}

function targetTraffic(states: States, pairs: readonly TargetPair[]): TrafficResult[] {
  const later = pairs.flatMap(({ now }) => now ?? []);
  // An instance that comes or goes moves in the selectors of its network's ACLs too, with no entry of its own.
  const comesOrGoes = ({ was, now, target }: TargetPair) => !(was && now) && target.nic?.owner.kind === "instance";
  const moves = membershipChanges(pairs.filter((pair) => pair.isShown || comesOrGoes(pair)));
  return groupPairs(pairs.filter(({ isShown }) => isShown)).flatMap(({ was, now, target, shared }) =>
    DIRECTIONS.flatMap((direction) => {
      if (!now) return removalTraffic(target, states.before, direction, shared);
      const after = policyOf(states.after, filterOf(now, was), direction);
      const before = was ? policyOf(states.before, filterOf(was, now), direction) : { ...after, acls: [] };
      const found = withMembershipChanges(compare(before, after), now, before, after, moves);
      const notes = [...shared, ...notesOn(now, states.after, later), ...found.notes];
      return entryOf(projectOf(now), labelOf(now), after, { ...found, notes });
    }),
  );
}

function loneTraffic(states: States, { before, after }: History): TrafficResult[] {
  const { project, name } = (after ?? before) as Acl;
  const policy = (state: State, acl: Acl | null, direction: Direction) => {
    const rules = acl ? followRename(acl[direction], acl.name, name) : [];
    return withMembers(state, project, standingAlone([{ name, rules }], direction));
  };
  return DIRECTIONS.flatMap((direction) => {
    const now = policy(states.after, after, direction);
    return entryOf(project, `acl/${name}`, now, compare(policy(states.before, before, direction), now));
  });
}

function projectTraffic(
  states: States,
  changes: readonly Change[],
  project: string,
  histories: History[],
  isAffected: boolean,
): TrafficResult[] {
  const isUsed = (state: State, acl: Acl | null) => acl !== null && isAclAssigned(state, acl);
  const alone = (history: History) => loneTraffic(states, history);
  const reachesTargets =
    isAffected || histories.some((acl) => isUsed(states.before, acl.before) || isUsed(states.after, acl.after));
  if (!reachesTargets) return histories.flatMap(alone);

  const [earlier, later] = [targetsIn(states.before, project), targetsIn(states.after, project)];
  const namesOn = (targets: AclTarget[]) => new Set(targets.flatMap((target) => aclsIn(settingsOf(target))));
  const [wasAssigned, isAssigned] = [namesOn(earlier), namesOn(later)];
  const unassigned = histories.filter(({ before, after }) =>
    after ? !isAssigned.has(after.name) : !wasAssigned.has(before?.name ?? ""),
  );
  const pairs = wasAssigned.size + isAssigned.size > 0 ? pairTargets(states, changes, earlier, later) : [];
  return [...targetTraffic(states, pairs), ...unassigned.flatMap(alone)];
}

const KINDS = ["network", "profile", "instance", "acl"];

/** The order of a server's lists is not the order of a plan's, and the two must agree. */
function byTarget(a: TrafficResult, b: TrafficResult): number {
  const keyOf = ({ project, target }: TrafficResult) =>
    `${KINDS.findIndex((kind) => target.startsWith(kind))} ${project} ${target}`;
  return keyOf(a) < keyOf(b) ? -1 : Number(keyOf(a) > keyOf(b));
}

/**
 * Each target and direction whose traffic changes. `state` already holds the changes, which may be any module's.
 * Like a check, it asks for the lists that it needs; with no change to an ACL or assignment, it needs none.
 */
export function trafficOf(state: State, changes: readonly Change[]): TrafficResult[] {
  if (!changes.some(({ kind }) => kind === "address_set" || KINDS.includes(kind))) return [];
  const states = { before: state.without(changes), after: state };
  const histories = historiesOf(changes);
  const affected = projectsWithAffectedTargets(changes, states);
  const homeOf = ({ before, after }: History) => (after ?? before)?.project ?? "default";
  return [...new Set([...affected, ...histories.map(homeOf)])].sort().flatMap((project) => {
    const own = histories.filter((history) => homeOf(history) === project);
    return projectTraffic(states, changes, project, own, affected.has(project)).sort(byTarget);
  });
}
