/** What a run's changes do to the traffic of each network and NIC. */
import { DIRECTIONS } from "../kinds/acl.js";
import type { Acl } from "../kinds/index.js";
import type { States } from "../rules/rule.js";
import type { Change } from "../state/change.js";
import { owningProject } from "../state/lists.js";
import { describeOwner, deviceOrigin } from "../state/queries.js";
import type { State } from "../state/state.js";
import { memoise } from "../support/memo.js";
import type { TrafficResult } from "../support/results.js";
import { listSome } from "../support/words.js";
import { diff, type Direction, type Policy, type TrafficDiff } from "../traffic/index.js";
import { historiesOf, type History, reassignedProjects } from "./affected.js";
import { membershipChanges, withMembershipChanges } from "./membership.js";
import { policyOf, standingAlone } from "./policy.js";
import { followRename } from "./rules.js";
import {
  aclsIn,
  type AclTarget,
  describeTarget,
  filterKindOf,
  hasAclSettings,
  identityOf,
  isAclAssigned,
  isInherited,
  labelOf,
  projectOf,
  settingsOf,
  targetsIn,
} from "./targets.js";

/** The hosts of a fleet mostly ask the same. */
const diffOnce = memoise((before: Policy, after: Policy) => diff(before, after));

/** Subnets differ from host to host, and the diff does not use them. */
const compare = (before: Policy, after: Policy) => diffOnce({ ...before, addresses: [] }, { ...after, addresses: [] });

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

/** A NIC without settings is covered by its network's entry, and an inherited one by its profile's. */
function speaksForItself(target: AclTarget | undefined): boolean {
  return target !== undefined && hasAclSettings(target) && !isInherited(target);
}

function targetTraffic(states: States, earlier: readonly AclTarget[], later: readonly AclTarget[]): TrafficResult[] {
  const former = new Map(earlier.map((target) => [identityOf(target), target]));
  const pairs = later.map((now) => ({ was: former.get(identityOf(now)), now }));
  const isOverridden = (was: AclTarget | undefined, now: AclTarget) => was && isInherited(was) && !isInherited(now);
  const shown = pairs.filter(({ was, now }) => speaksForItself(was) || speaksForItself(now) || isOverridden(was, now));
  const moves = membershipChanges(shown);
  return shown.flatMap(({ was, now }) =>
    DIRECTIONS.flatMap((direction) => {
      const after = policyOf(states.after, now, direction);
      const before = was ? policyOf(states.before, was, direction) : { ...after, acls: [] };
      const found = withMembershipChanges(compare(before, after), now, before, after, moves);
      const notes = [...notesOn(now, states.after, later), ...found.notes];
      return entryOf(projectOf(now), labelOf(now), after, { ...found, notes });
    }),
  );
}

function loneTraffic({ before, after }: History): TrafficResult[] {
  const { project, name } = (after ?? before) as Acl;
  const policy = (acl: Acl | null, direction: Direction) =>
    standingAlone([{ name, rules: acl ? followRename(acl[direction], acl.name, name) : [] }], direction);
  return DIRECTIONS.flatMap((direction) => {
    const now = policy(after, direction);
    return entryOf(project, `acl/${name}`, now, compare(policy(before, direction), now));
  });
}

function projectTraffic(states: States, project: string, histories: History[], isReassigned: boolean): TrafficResult[] {
  const isUsed = (state: State, acl: Acl | null) => acl !== null && isAclAssigned(state, acl);
  const reachesTargets =
    isReassigned || histories.some((acl) => isUsed(states.before, acl.before) || isUsed(states.after, acl.after));
  if (!reachesTargets) return histories.flatMap(loneTraffic);

  const [earlier, later] = [targetsIn(states.before, project), targetsIn(states.after, project)];
  const namesOn = (targets: AclTarget[]) => new Set(targets.flatMap((target) => aclsIn(settingsOf(target))));
  const [wasAssigned, isAssigned] = [namesOn(earlier), namesOn(later)];
  const unassigned = histories.filter(({ before, after }) =>
    after ? !isAssigned.has(after.name) : !wasAssigned.has(before?.name ?? ""),
  );
  return [...targetTraffic(states, earlier, later), ...unassigned.flatMap(loneTraffic)];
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
  const histories = historiesOf(changes);
  const reassigned = reassignedProjects(changes).map((project) => owningProject(state, "acl", project));
  const homeOf = ({ before, after }: History) => (after ?? before)?.project ?? "default";
  const projects = [...new Set([...reassigned, ...histories.map(homeOf)])].sort();
  if (projects.length === 0) return [];

  const states = { before: state.without(changes), after: state };
  return projects.flatMap((project) => {
    const own = histories.filter((history) => homeOf(history) === project);
    return projectTraffic(states, project, own, reassigned.includes(project)).sort(byTarget);
  });
}
