/** What the runner holds the changes of every module to. */
import { type Change, editsOf } from "../state/change.js";
import { type Delta, deltasOf } from "../state/delta.js";
import type { Use } from "../state/references.js";
import type { State } from "../state/state.js";
import { describeProblem, TaskError } from "../support/errors.js";
import { checkRemoval, checkUse, newUses } from "./dangling.js";
import { INSTANCE_RULES } from "./instances/index.js";
import { withLosses } from "./losses.js";
import { NETWORK_RULES } from "./networks/index.js";
import { PROJECT_RULES } from "./projects/index.js";
import { requirePermitted } from "./restricted-certificate.js";
import { type Breach, breachesOf, type Rule } from "./rule.js";
import { STORAGE_RULES } from "./storage/index.js";

const RULES: readonly Rule[] = [...PROJECT_RULES, ...STORAGE_RULES, ...NETWORK_RULES, ...INSTANCE_RULES];

interface Options {
  warn: (message: string) => void;
  /** Takes the breaches of rules that are `checkedAtEnd`. Without it they are reported at once. */
  postpone?: (breach: Breach) => void;
  /** Those that the module has added for these changes. */
  rules?: readonly Rule[];
  /** Objects of one kind may name each other in any order, since their module sees to that. */
  ordersOwnReferences?: boolean;
}

/** Taking a device away may uncover a profile's that breaks a rule, but it is also the way to mend that. */
export function onlyDetaches(change: Change): boolean {
  const isDeviceRemoval = ({ path, after }: Delta) => path[0] === "devices" && path.length === 2 && !after;
  return change.action === "update" && deltasOf(change).every(isDeviceRemoval);
}

/** Gives the changes of one item with all that they destroy, or throws for the first rule that they break. */
export function enforceRules<C extends Change>(planned: readonly C[], before: State, options: Options): C[] {
  if (planned.length === 0) return [];
  for (const change of planned) requirePermitted(change, before);
  const raise = (report: TaskError | string | undefined) => {
    if (report instanceof TaskError && !planned.every(onlyDetaches)) throw report;
    if (report) options.warn(typeof report === "string" ? report : describeProblem(report));
  };
  const rules = [...RULES, ...(options.rules ?? [])];
  let after = before;
  const changes = planned.map((bare) => {
    const change = withLosses(bare, after);
    const states = { before: after, after: after.with([change]) };
    for (const breach of rules.flatMap((rule) => breachesOf(rule, change, states))) {
      if (breach.rule.checkedAtEnd && options.postpone) options.postpone(breach);
      else raise(breach.rule.report(breach.violations, change, states));
    }
    after = states.after;
    return change;
  });
  const edits = changes.flatMap(editsOf);
  const isExcused = ({ kind, user }: Use) => options.ordersOwnReferences === true && kind === user.kind;
  for (const edit of edits) raise(checkRemoval(edit, after, isExcused));
  for (const edit of edits)
    for (const use of newUses(edit, { before, after })) if (!isExcused(use)) raise(checkUse(use, after));
  return changes;
}
