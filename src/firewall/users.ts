/** Who uses an ACL, for the messages that must list them. */
import type { Acl } from "../kinds/index.js";
import type { State } from "../state/state.js";
import { aclsNamedIn } from "./rules.js";
import { describeTarget, type AclTarget } from "./targets.js";

export function describeTargets(targets: readonly AclTarget[]): string[] {
  return targets.map(describeTarget).sort();
}

/** The other ACLs whose rules name this one. */
export function referrersOf(state: State, { project, name }: Acl): Acl[] {
  return state.list("acl", { project }).filter((other) => other.name !== name && aclsNamedIn(other).includes(name));
}
