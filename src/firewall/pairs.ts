/** Each network and NIC before and after a run, and which of them the traffic diff shows. */
import { idOf } from "../kinds/paths.js";
import type { States } from "../rules/rule.js";
import { type Change, idOfEntry } from "../state/change.js";
import { deviceOrigin, type Owner } from "../state/queries.js";
import type { State } from "../state/state.js";
import { netEdits } from "./affected.js";
import { type AclTarget, hasAclSettings, identityOf, isInherited } from "./targets.js";

/** A target that is new lacks `was`, and one that is gone lacks `now`. */
export interface TargetPair {
  was?: AclTarget;
  now?: AclTarget;
  /** The later of the two. */
  target: AclTarget;
  /** For an instance's inherited NIC that comes or goes, the profile's NIC. */
  inheritedFrom?: string;
  /** Otherwise the entry of its network or its profile covers it. */
  isShown: boolean;
}

/** The id of each renamed instance and profile, by its former one. */
function renamesIn(changes: readonly Change[]): Map<string, string> {
  const edits = [...netEdits(changes, "instance"), ...netEdits(changes, "profile")];
  return new Map(
    edits.flatMap(({ kind, before, after }) => (before && after ? [[idOf(kind, before), idOf(kind, after)]] : [])),
  );
}

const hasOwnSettings = (target?: AclTarget) => target !== undefined && hasAclSettings(target) && !isInherited(target);

export function pairTargets(
  states: States,
  changes: readonly Change[],
  earlier: readonly AclTarget[],
  later: readonly AclTarget[],
): TargetPair[] {
  const renames = renamesIn(changes);
  /** Equal for the same NIC before and after a rename. `originOf` gives the owner that is meant. */
  const keyOf = (
    side: keyof States,
    target: AclTarget,
    originOf?: (state: State, owner: Owner, nic: string) => Owner,
  ) => {
    if (!target.nic) return identityOf(target);
    const { owner, name } = target.nic;
    const id = idOfEntry(originOf?.(states[side], owner, name) ?? owner);
    return `${(side === "before" && renames.get(id)) || id} ${name}`;
  };
  const former = new Map(earlier.map((target) => [keyOf("before", target), target]));
  const current = new Map(later.map((target) => [keyOf("after", target), target]));

  const pairOf = (was: AclTarget | undefined, now: AclTarget | undefined, target: AclTarget): TargetPair => {
    const [from, to] = [was && keyOf("before", was, deviceOrigin), now && keyOf("after", now, deviceOrigin)];
    if (was && now) {
      const isMoved = was.network?.name !== now.network?.name && !isInherited(now);
      return { was, now, target, isShown: hasOwnSettings(was) || hasOwnSettings(now) || from !== to || isMoved };
    }
    const inheritedFrom = isInherited(target) ? (to ?? from) : undefined;
    // If the profile's NIC comes or goes too, its entry says the same.
    const isCovered = inheritedFrom !== undefined && !(former.has(inheritedFrom) && current.has(inheritedFrom));
    return { was, now, target, inheritedFrom, isShown: hasAclSettings(target) && !isCovered };
  };
  return [
    ...[...current].map(([key, now]) => pairOf(former.get(key), now, now)),
    ...[...former].flatMap(([key, was]) => (was.nic && !current.has(key) ? pairOf(was, undefined, was) : [])),
  ];
}
