/** What the runner holds the changes of every module to. */
import { type Change, editsOf } from "../state/change.js";
import type { Use } from "../state/references.js";
import type { State } from "../state/state.js";
import { requireNothingDangles } from "./dangling.js";
import { diskLimits } from "./disk-limits.js";
import { idMaps } from "./id-maps.js";
import { withLosses } from "./losses.js";
import { checkRule, type Rule } from "./rule.js";

const RULES: readonly Rule[] = [diskLimits, idMaps];

interface Options {
  warn: (message: string) => void;
  /** Objects of one kind may name each other in any order, since their module sees to that. */
  ordersOwnReferences?: boolean;
}

/** Gives the changes of one item with all that they destroy, or throws for the first rule that they break. */
export function enforceRules<C extends Change>(planned: readonly C[], before: State, options: Options): C[] {
  if (planned.length === 0) return [];
  const after = before.fork();
  const changes = planned.map((bare) => {
    const change = withLosses(bare, after);
    for (const rule of RULES) {
      const refusal = checkRule(rule, change, after);
      if (refusal) throw refusal;
    }
    after.fold(change);
    return change;
  });
  const isExcused = ({ kind, user }: Use) => options.ordersOwnReferences === true && kind === user.kind;
  requireNothingDangles(changes.flatMap(editsOf), { before, after }, { warn: options.warn, isExcused });
  return changes;
}
