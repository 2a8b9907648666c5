/** Who uses an ACL, for the messages that must list them. */
import type { Acl } from "../../host/objects.js";
import type { State } from "../../host/state.js";
import { listWords } from "../../support/words.js";
import { aclsNamedIn } from "./rules.js";
import { describeTarget, type Target } from "./targets.js";

const MOST_LISTED = 20;

export function listSome(names: readonly string[]): string {
  const rest = names.length - MOST_LISTED;
  return listWords(rest > 1 ? [...names.slice(0, MOST_LISTED), `${rest} more`] : names);
}

export function describeTargets(targets: readonly Target[]): string[] {
  return targets.map(describeTarget).sort();
}

/** The other ACLs whose rules name this one. */
export function referrersOf(state: State, { project, name }: Acl): Acl[] {
  return state.list("acl", { project }).filter((other) => other.name !== name && aclsNamedIn(other).includes(name));
}
