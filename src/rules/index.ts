/** What the runner holds the changes of every module to. */
import { type Change, editsOf } from "../state/change.js";
import type { State } from "../state/state.js";
import { type Options, requireNothingDangles } from "./dangling.js";
import { diskLimits } from "./disk-limits.js";
import { idMaps } from "./id-maps.js";
import { withLosses } from "./losses.js";
import { checkRule, type Rule } from "./rule.js";

const RULES: readonly Rule[] = [diskLimits, idMaps];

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
  requireNothingDangles(changes.flatMap(editsOf), { before, after }, options);
  return changes;
}
