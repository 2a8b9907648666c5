/** The outcomes of a loop's items as that of one task. */
import type { Loop, Mapping } from "../../playbook/index.js";
import { ignoringErrors, joinProblems, type Problem } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import { groupByKey } from "../../support/maps.js";
import { evaluate, type Scope, toJson, toText } from "../../template/index.js";
import { type Outcome, registered } from "../outcome.js";

const WORST_FIRST = ["unreachable", "failed", "changed", "ok"] as const;
const ERRORS_SHOWN = 10;
const LONGEST_LABEL = 80;

export interface Iteration {
  item: Mapping;
  outcome: Outcome;
}

/** A long label is left out, not cut: half of a secret could not be masked. */
function labelOf(loop: Loop, item: Mapping, scope: Scope): string {
  const source = loop.label ?? item.get(loop.variable) ?? null;
  const label = ignoringErrors(() => toText(evaluate(source, scope.with(item))));
  return label === undefined || label.length > LONGEST_LABEL ? "" : `item ${label}: `;
}

/** Each distinct error once, under the first item that met it. */
function errorOf(iterations: Iteration[], loop: Loop, scope: Scope): Problem | undefined {
  const failed = iterations.filter(({ outcome }) => outcome.error);
  const distinct = groupByKey(failed, ({ outcome }) => outcome.error?.message);
  const shown = [...distinct].slice(0, ERRORS_SHOWN).map(([message, [{ item, outcome }]]): Problem => {
    const label = outcome.status === "unreachable" ? "" : labelOf(loop, item, scope);
    return { ...outcome.error, message: label + message };
  });
  if (distinct.size > ERRORS_SHOWN) shown.push({ message: `and ${distinct.size - ERRORS_SHOWN} more` });
  return shown.length ? joinProblems(shown) : undefined;
}

/** `ansible_loop` holds all items, which would make the results grow with the square of their number. */
function resultOf({ item, outcome }: Iteration): JsonObject {
  const variables = item.has("ansible_loop") ? new Map([...item].filter(([name]) => name !== "ansible_loop")) : item;
  return { ...registered(outcome), ...(toJson(variables) as JsonObject) };
}

export function loopOutcome(iterations: Iteration[], loop: Loop, scope: Scope): Outcome {
  const outcomes = iterations.map(({ outcome }) => outcome);
  const status = WORST_FIRST.find((worst) => outcomes.some((own) => own.status === worst)) ?? "skipped";
  const messages: Partial<Record<typeof status, string>> = {
    failed: "One or more items failed",
    skipped: "All items skipped",
  };
  const merged = (part: "facts" | "includedVariables") => new Map(outcomes.flatMap((own) => [...(own[part] ?? [])]));
  return {
    status,
    result: {
      results: iterations.map(resultOf),
      msg: messages[status] ?? "All items completed",
      skipped: status === "skipped",
    },
    changes: outcomes.flatMap(({ changes }) => changes),
    warnings: outcomes.flatMap(({ warnings }) => warnings),
    error: errorOf(iterations, loop, scope),
    isOpaque: outcomes.some(({ isOpaque }) => isOpaque),
    isUnplanned: outcomes.some(({ isUnplanned }) => isUnplanned),
    hasToWait: outcomes.some(({ hasToWait }) => hasToWait),
    facts: merged("facts"),
    includedVariables: merged("includedVariables"),
    inclusions: outcomes.flatMap(({ inclusions = [] }) => inclusions),
  };
}
