/** Which ACLs and targets a run's changes touch. */
import { type Change, type Edit, entryOf } from "../state/change.js";
import type { Acl, Kind, Objects } from "../kinds/index.js";
import { idOf } from "../kinds/paths.js";
import { type JsonObject, sameJson } from "../support/json.js";
import { aclSettingsIn } from "./targets.js";

/** An ACL from before the run to after it, across renames. */
export type History = Edit<"acl">;

export function historiesOf(changes: readonly Change[]): History[] {
  const histories = new Map<string, History>();
  for (const { before, after } of changes.filter((change): change is Change<"acl"> => change.kind === "acl")) {
    const [from, to] = [before ?? after, after ?? before] as [Acl, Acl];
    const earlier = histories.get(idOf("acl", from));
    histories.delete(idOf("acl", from));
    histories.set(idOf("acl", to), { kind: "acl", before: earlier ? earlier.before : before, after });
  }
  const rulesOf = (acl: Acl | null) => [acl?.ingress ?? [], acl?.egress ?? []];
  return [...histories.values()].filter(({ before, after }) => !sameJson(rulesOf(before), rulesOf(after)));
}

/** All that can assign an ACL. NICs count whole: an override without ACLs takes those of the profile's NIC away. */
function assignmentsIn(object: Objects[Kind] | null): JsonObject {
  if (object && "devices" in object) {
    return Object.fromEntries(Object.entries(object.devices).filter(([, { type }]) => type === "nic"));
  }
  return object && "managed" in object ? aclSettingsIn(object.config) : {};
}

/** The projects of the networks, instances and profiles whose assignments change. */
export function reassignedProjects(changes: readonly Change[]): string[] {
  return changes.flatMap((change) => {
    const { object } = entryOf(change);
    const isSame = sameJson(assignmentsIn(change.before), assignmentsIn(change.after));
    return !isSame && "project" in object ? [object.project] : [];
  });
}
