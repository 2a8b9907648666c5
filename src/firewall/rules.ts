/** Lists of stored rules: whether they differ, and which ACLs they name. */
import { itemsInList } from "../kinds/decode.js";
import type { AclRule } from "../kinds/index.js";
import { sameJson } from "../support/json.js";
import { getOrCreate } from "../support/maps.js";
import { memoise } from "../support/memo.js";
import { type Rule, ruleKey, type Selector, selectorsOf } from "../traffic/index.js";

export const keyOfRule = memoise(ruleKey);

const effects = new WeakMap<Rule, string>();

/** Equal for rules that do the same to the same packets, whatever their state and description. */
export function effectOf(rule: Rule): string {
  return getOrCreate(effects, rule, () => keyOfRule({ ...rule, state: undefined, description: undefined }));
}

export function isActive(rule: Rule): boolean {
  return rule.state !== "disabled";
}

/** `stored` itself if only order and spelling differ; else `wanted`, with the rules that stay spelt as they were. */
export function reconcile(stored: AclRule[], wanted: AclRule[]): AclRule[] {
  if (stored.length === 0 || sameJson(stored, wanted)) return stored.length ? stored : wanted;
  const kept = new Map(stored.map((rule) => [keyOfRule(rule), rule]));
  const isSame = stored.length === wanted.length && wanted.every((rule) => kept.has(keyOfRule(rule)));
  return isSame ? stored : wanted.map((rule) => kept.get(keyOfRule(rule)) ?? rule);
}

/** The ACLs that rules name, disabled rules too: the server counts those as users. */
export function aclsNamedBy(rules: readonly Rule[]): string[] {
  return rules.flatMap(selectorsOf).flatMap(({ kind, name }) => (kind === "acl" ? [name] : []));
}

/** The rule with each of its selectors replaced by what `replace` gives for it. */
function replaceSelectors(rule: AclRule, replace: (selector: Selector) => string[] | "any" | undefined): AclRule {
  const result = { ...rule };
  for (const field of new Set(selectorsOf(rule).map((selector) => selector.field))) {
    const parts = itemsInList(rule[field]).map((item) => {
      const [selector] = selectorsOf({ [field]: item });
      return (selector && replace(selector)) ?? [item];
    });
    if (parts.includes("any")) delete result[field];
    else if (parts.flat().length) result[field] = [...new Set(parts.flat())].join(",");
    else result.state = "disabled";
  }
  return result;
}

/** Rules in which an ACL goes by its new name. */
export function followRename(rules: AclRule[], from: string, to: string): AclRule[] {
  if (!aclsNamedBy(rules).includes(from)) return rules;
  return rules.map((rule) => replaceSelectors(rule, ({ name }) => (name === from ? [to] : undefined)));
}

/** The rule as it acts on a remote end that is known to be in some selectors (true) and not in others (false). */
export function assume(rule: Rule, isIn: (selector: Selector) => boolean | undefined): Rule {
  return replaceSelectors(rule, (selector) => {
    const answer = isIn(selector);
    return answer === undefined ? undefined : answer ? "any" : [];
  });
}
