/** ACLs that name each other, within one loop and beyond it. */
import { type DeclaredRule, storedRule } from "../../firewall/arguments.js";
import { aclsNamedBy } from "../../firewall/rules.js";
import type { NewRule } from "../../firewall/support.js";
import { assignmentsOf, describeTargets } from "../../firewall/targets.js";
import type { Acl } from "../../kinds/index.js";
import { owningProject } from "../../state/lists.js";
import { usersOf } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { getOrCreate } from "../../support/maps.js";
import { didYouMean, listSome } from "../../support/words.js";
import { selectorsOf } from "../../traffic/index.js";

/** What one item of an `acl` task declares. */
interface Item {
  name: string;
  project?: string;
  state?: string;
  renamed_from?: string;
  ingress?: DeclaredRule[];
  egress?: DeclaredRule[];
}

type Items = readonly Item[];

const namedByLoop = new WeakMap<Items, Set<string>>();

/** Whether a rule of any item names this ACL. */
export function isNamedByItems(items: Items, name: string): boolean {
  const declared = ({ ingress = [], egress = [] }: Item) => [...ingress, ...egress].map(storedRule);
  return getOrCreate(namedByLoop, items, () => new Set(aclsNamedBy(items.flatMap(declared)))).has(name);
}

/** The item that has the last word on an ACL. */
function itemFor(state: State, items: Items, project: string, name: string): Item | undefined {
  return items.findLast(
    (item) => item.name === name && owningProject(state, "acl", item.project ?? "default") === project,
  );
}

function whyMissing(state: State, acl: Acl, name: string, items: Items): string | undefined {
  const { project } = acl;
  const item = itemFor(state, items, project, name);
  if (item?.state === "absent") return "This task deletes it: keep it, or remove the rule.";
  if (item?.renamed_from && state.get("acl", { project, name: item.renamed_from })) {
    return `It is still called ${item.renamed_from}: put the item that renames it first.`;
  }
  if (item) return undefined;
  const names = [acl, ...items, ...state.list("acl", { project })].map((known) => known.name);
  return (
    didYouMean(name, names) ?? "Create it in an earlier task or in the same loop. Host names are not allowed here."
  );
}

/** Refuses new rules that name an ACL which neither exists nor is created by the same task. */
export function requireNamedAcls(state: State, acl: Acl, rules: NewRule[], items: Items = []): void {
  for (const { rule, at } of rules) {
    for (const { kind, name, field } of selectorsOf(rule)) {
      if (kind !== "acl" || name === acl.name || state.get("acl", { project: acl.project, name })) continue;
      const fix = whyMissing(state, acl, name, items);
      if (fix) throw new TaskError(`there is no ACL "${name}"`, { fix, at: [...at, field] });
    }
  }
}

/** Whether the task deletes `referrer` too, or takes the name out of its rules. */
function letsGo(state: State, referrer: Acl, name: string, items: Items): boolean {
  const item = itemFor(state, items, referrer.project, referrer.name);
  if (!item || item.state === "absent") return item !== undefined;
  const ingress = item.ingress?.map(storedRule) ?? referrer.ingress;
  const egress = item.egress?.map(storedRule) ?? referrer.egress;
  return !aclsNamedBy([...ingress, ...egress]).includes(name);
}

/** Refuses to delete or rename an ACL that is assigned or named, unless by ACLs that `items` free it from. */
export function requireUnusedAcl(state: State, acl: Acl, fate: "deleted" | "renamed", items: Items = []): void {
  const targets = describeTargets(assignmentsOf(state, acl));
  const referrers = usersOf(state, "acl", acl, ["acl"])
    .map(({ user }) => user.object as Acl)
    .filter((other) => other.name !== acl.name && !letsGo(state, other, acl.name, items));
  const users = [...targets, ...referrers.map(({ name }) => `the rules of ACL ${name}`)];
  if (users.length === 0) return;
  const steps = [
    ...(targets.length ? ["unassign it (acl_assignment with state: absent)"] : []),
    ...(referrers.length ? ["take it out of those rules"] : []),
  ];
  throw new TaskError(`ACL ${acl.name} cannot be ${fate}: it is used by ${listSome(users)}`, {
    fix: `In an earlier task, ${steps.join(" and ")}.`,
    at: [fate === "renamed" ? "renamed_from" : "name"],
  });
}
