import { TaskSecrets } from "../../masking/task-secrets.js";
import { describeValue, type Loop, type Mapping, type Task } from "../../playbook/index.js";
import { TaskError } from "../../support/errors.js";
import { LIMITS } from "../../support/limits.js";
import type { Scope, Source } from "../../template/index.js";
import { LOOP_POSITION, rearranged, runLookup, storedEntries, Template, toJson } from "../../template/index.js";

function extendedVariables(items: Source[], index: number): Mapping {
  const variables: Mapping = new Map([["allitems", items]]);
  for (const [name, valueAt] of Object.entries(LOOP_POSITION)) {
    const value = valueAt(items, index);
    if (value !== undefined) variables.set(name, value);
  }
  return variables;
}

function listOf({ over, lookup }: Loop, task: Task, scope: Scope): Source[] {
  const location = over instanceof Template ? over.location : task.location;
  const list = rearranged(over, scope, (value) => {
    if (lookup === undefined) return value;
    const terms = lookup === "items" && value instanceof Map ? [...value.keys()] : value;
    try {
      return runLookup(lookup, Array.isArray(terms) ? terms : [terms], scope);
    } catch (error) {
      if (error instanceof TaskError) error.location ??= location;
      throw error;
    }
  });
  if (!Array.isArray(list)) {
    const fix = list instanceof Map ? "Add `| dict2items`." : "Give it a list; `query()` always returns one.";
    throw new TaskError(`loop must be a list, not ${describeValue(toJson(list))}`, { fix, location });
  }
  if (list.length <= LIMITS.items) return storedEntries(list).map(([, item]) => item);
  throw new TaskError(`this loop has ${list.length} items, past the limit of ${LIMITS.items}`, {
    fix: "Split it.",
    location,
  });
}

/** The variables of each iteration of a task's loop. */
export function loopVariables(loop: Loop, task: Task, scope: Scope): Mapping[] {
  const items = listOf(loop, task, scope);
  if (scope.tracker instanceof TaskSecrets) scope.tracker.loopsOver(items);
  return items.map((item, index) => {
    const variables: Mapping = new Map([
      [loop.variable, item],
      ["ansible_loop_var", loop.variable],
    ]);
    if (loop.index) variables.set(loop.index, index).set("ansible_index_var", loop.index);
    if (loop.extended) variables.set("ansible_loop", extendedVariables(items, index));
    return variables;
  });
}
