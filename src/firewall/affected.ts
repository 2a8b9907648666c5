/** Which ACLs and targets a run's changes touch. */
import type { Acl, Config, Kind, Objects } from "../kinds/index.js";
import { idOf } from "../kinds/paths.js";
import type { States } from "../rules/rule.js";
import { type Change, type Edit, editsOf, entryOf, isOfKind } from "../state/change.js";
import { owningProject } from "../state/lists.js";
import { devicesOf } from "../state/queries.js";
import { usersOf } from "../state/references.js";
import type { State } from "../state/state.js";
import { type JsonObject, sameJson } from "../support/json.js";
import { addressKeysOf, routesOf } from "./selectors.js";
import { aclSettingsIn, isAclAssigned } from "./targets.js";

/** An ACL from before the run to after it, across renames. */
export type History = Edit<"acl">;

/** Each object of a kind that the changes touch, from before the first of them to after the last. */
export function netEdits<K extends "acl" | "instance" | "profile">(changes: readonly Change[], kind: K): Edit<K>[] {
  const edits = new Map<string, Edit<K>>();
  for (const { before, after } of changes.filter((change): change is Change<K> => change.kind === kind)) {
    const [from, to] = [before ?? after, after ?? before].map((object) => idOf<Kind>(kind, object as Objects[K])) as [
      string,
      string,
    ];
    const earlier = edits.get(from);
    edits.delete(from);
    edits.set(to, { kind, before: earlier ? earlier.before : before, after });
  }
  return [...edits.values()];
}

export function historiesOf(changes: readonly Change[]): History[] {
  const rulesOf = (acl: Acl | null) => [acl?.ingress ?? [], acl?.egress ?? []];
  return netEdits(changes, "acl").filter(({ before, after }) => !sameJson(rulesOf(before), rulesOf(after)));
}

const isNic = ({ type }: Config) => type === "nic";

/**
 * All that can assign an ACL. NICs count whole: an override without ACLs takes those of the profile's NIC away. An
 * instance's profiles bring NICs too.
 */
function assignmentsIn(object: Objects[Kind] | null): JsonObject {
  if (object && "devices" in object) {
    const nics = Object.entries(object.devices).filter(([, device]) => isNic(device));
    const profiles = "profiles" in object && object.profiles.length ? object.profiles : undefined;
    return { nics: nics.length ? Object.fromEntries(nics) : undefined, profiles };
  }
  return object && "managed" in object ? aclSettingsIn(object.config) : {};
}

/** The projects whose ACLs are assigned anew, by a change to a network, an instance or a profile. */
function reassignedProjects(changes: readonly Change[], state: State): string[] {
  return changes.flatMap((change) => {
    const { object } = entryOf(change);
    const isSame = sameJson(assignmentsIn(change.before), assignmentsIn(change.after));
    return !isSame && "project" in object ? [owningProject(state, "acl", object.project)] : [];
  });
}

/** The projects in which an assigned ACL names an address set whose addresses change. */
function projectsOfSets(changes: readonly Change[], state: State): string[] {
  return changes.flatMap((change) => {
    if (!isOfKind(change, "address_set")) return [];
    const { before, after } = change;
    if (!before || !after || before.addresses === after.addresses) return [];
    const users = usersOf(state, "address_set", after);
    return users.some(({ user }) => isAclAssigned(state, user.object as Acl)) ? [after.project] : [];
  });
}

/** The networks whose peers see other addresses after the edit: their own subnets, or the routes of their NICs. */
function readdressedNetworks(edit: Edit, states: States): { project: string; network: string }[] {
  if (isOfKind(edit, "network")) {
    const { before, after } = edit;
    const isRenumbered = before && after?.type === "ovn" && !sameJson(addressKeysOf(before), addressKeysOf(after));
    return isRenumbered ? [{ project: after.project, network: after.name }] : [];
  }
  if (!isOfKind(edit, "instance") && !isOfKind(edit, "profile")) return [];
  return (["before", "after"] as const).flatMap((side) => {
    const owner = edit[side] && entryOf({ kind: edit.kind, before: null, after: edit[side] });
    if (owner?.kind !== "instance" && owner?.kind !== "profile") return [];
    const nics = Object.values(devicesOf(states[side], owner)).filter((own) => isNic(own) && routesOf(own).length);
    const projectOf = () => owningProject(states[side], "network", owner.object.project);
    return nics.flatMap(({ network }) => (network ? { project: projectOf(), network } : []));
  });
}

function projectsOfPeers(changes: readonly Change[], states: States): string[] {
  return changes
    .flatMap(editsOf)
    .flatMap((edit) => readdressedNetworks(edit, states))
    .flatMap((place) => states.after.list("peer", place).flatMap(({ target_project }) => target_project || []));
}

/** The projects in which a target's traffic may change although no rule does. */
export function projectsWithAffectedTargets(changes: readonly Change[], states: States): Set<string> {
  const { after } = states;
  return new Set([
    ...reassignedProjects(changes, after),
    ...projectsOfSets(changes, after),
    ...projectsOfPeers(changes, states),
  ]);
}
