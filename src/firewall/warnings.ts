/** Lints as warnings. What an ACL shows by itself is told by the task that declares it, and not again for each target. */
import { DIRECTIONS } from "../kinds/acl.js";
import type { State } from "../state/state.js";
import { describeProblem } from "../support/errors.js";
import { append } from "../support/maps.js";
import { memoise } from "../support/memo.js";
import { listSome } from "../support/words.js";
import { type Direction, type Lint, lint, type Policy, type Rule } from "../traffic/index.js";
import { misreadRules } from "./misread.js";
import { policyAsWritten, standingAlone } from "./policy.js";
import { type AclTarget, describeTarget, isInherited } from "./targets.js";

const lintOnce = memoise((policy: Policy) => lint(policy));

export function lintAlone(name: string, rules: readonly Rule[], direction: Direction): Lint[] {
  return rules.length ? lintOnce(standingAlone([{ name, rules }], direction)) : [];
}

/** Equal for lints that say the same of the same rule, whatever they give as the cause. */
function topicOf({ kind, rules: [subject] }: Lint): string {
  return `${kind} ${subject?.acl} ${subject?.index}`;
}

/** What only the target brings out: its other ACLs, its default action and its kind of network. */
function lintTogether(policy: Policy): Lint[] {
  const withRules = policy.acls.filter(({ rules }) => rules.length > 0).length;
  if (withRules < (policy.kind === "ovn" ? 1 : 2)) return [];
  const alone = policy.acls.flatMap(({ name, rules }) => lintAlone(name, rules, policy.direction));
  const told = new Set(alone.map(topicOf));
  return lintOnce(policy).filter((found) => !told.has(topicOf(found)));
}

/** One warning for each lint, with the targets on which it holds. */
export function targetWarnings(
  state: State,
  targets: readonly AclTarget[],
  concerns: (found: Pick<Lint, "rules">, direction: Direction) => boolean = () => true,
): string[] {
  const places = new Map<string, string[]>();
  for (const target of targets.filter((each) => !isInherited(each))) {
    for (const direction of DIRECTIONS) {
      const lints = lintTogether(policyAsWritten(state, target, direction)).filter((found) =>
        concerns(found, direction),
      );
      const misread = misreadRules(state, target, direction).filter((found) => concerns(found, direction));
      for (const text of [...lints, ...misread].map(describeProblem)) append(places, text, describeTarget(target));
    }
  }
  return [...places].map(([text, names]) => `on ${listSome(names)}, ${text}`);
}
