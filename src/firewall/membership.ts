/** Assigning an ACL on OVN also changes who is meant by the rules that name it, although their text stays the same. */
import type { Flow } from "../support/results.js";
import { listSome } from "../support/words.js";
import { diff, type Policy, remoteSide, type TrafficDiff } from "../traffic/index.js";
import type { TargetPair } from "./pairs.js";
import { aclsNamedBy, assume, isActive } from "./rules.js";
import { aclsOn, describeTarget, filterKindOf, type AclTarget } from "./targets.js";

/** Who comes to have an ACL, and who ceases to. */
export interface MembershipChange {
  acl: string;
  joining: AclTarget[];
  leaving: AclTarget[];
}

export function membershipChanges(pairs: readonly TargetPair[]): MembershipChange[] {
  const members = pairs.flatMap(({ was, now, target }) => {
    const [had, has] = [was, now].map((side) => (side && filterKindOf(side) === "ovn" ? aclsOn(side) : [])) as [
      string[],
      string[],
    ];
    if (!was || was.network?.name === target.network?.name) return [{ target, had, has }];
    // A NIC that moves leaves the selectors of one network, and joins those of another.
    return [
      { target: was, had, has: [] },
      { target, had: [], has },
    ];
  });
  return [...new Set(members.flatMap(({ had, has }) => [...had, ...has]))].sort().flatMap((acl) => {
    const moved = members.filter(({ had, has }) => had.includes(acl) !== has.includes(acl));
    const joining = moved.filter(({ has }) => has.includes(acl)).map(({ target }) => target);
    const leaving = moved.filter(({ had }) => had.includes(acl)).map(({ target }) => target);
    return moved.length ? [{ acl, joining, leaving }] : [];
  });
}

function names({ acls }: Policy, acl: string): boolean {
  return acls.some(({ rules }) => aclsNamedBy(rules.filter(isActive)).includes(acl));
}

/** The traffic that differs between a member of the ACL and anyone else, with the actions that those who move see. */
function flowsHangingOn(policy: Policy, { acl, joining, leaving }: MembershipChange): Flow[] {
  const isIn = ({ name }: { name: string }) => (name === acl ? false : undefined);
  const acls = policy.acls.map(({ name, rules }) => ({ name, rules: rules.map((rule) => assume(rule, isIn)) }));
  const outsider = { ...policy, acls };
  const found = joining.length ? diff(outsider, policy) : diff(policy, outsider);
  return [...found.opened, ...found.closed, ...found.action_changed, ...found.unknown].map(({ was, now, ...flow }) => ({
    ...flow,
    ...(!(joining.length && leaving.length) && { was, now }),
    [remoteSide(policy.direction)]: [acl],
  }));
}

function describeMembershipChange({ acl, joining, leaving }: MembershipChange): string {
  const list = (targets: AclTarget[]) => listSome(targets.map(describeTarget).sort());
  const parts = [
    ...(joining.length ? [`gains ${list(joining)}`] : []),
    ...(leaving.length ? [`loses ${list(leaving)}`] : []),
  ];
  return `The selector ${acl} ${parts.join(" and ")}, so the rules that name it reach other NICs than before.`;
}

/** Adds, as unknown, what changes because of who is in a selector. A selector reaches the NICs of one network only. */
export function withMembershipChanges(
  found: TrafficDiff,
  target: AclTarget,
  before: Policy,
  after: Policy,
  moves: readonly MembershipChange[],
): TrafficDiff {
  const isNear = ({ network }: AclTarget) => network?.name === target.network?.name;
  return moves.reduce((result, { acl, joining, leaving }) => {
    const move = { acl, joining: joining.filter(isNear), leaving: leaving.filter(isNear) };
    // If only one side names it, the difference between the rules shows its flows already.
    const matters = move.joining.length + move.leaving.length > 0 && names(before, acl) && names(after, acl);
    const flows = matters ? flowsHangingOn(after, move) : [];
    if (flows.length === 0) return result;
    return {
      ...result,
      complete: false,
      unknown: [...result.unknown, ...flows],
      notes: [describeMembershipChange(move), ...result.notes],
    };
  }, found);
}
