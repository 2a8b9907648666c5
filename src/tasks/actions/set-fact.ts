import { describeValue, isVariableName, locateArgument, type Mapping, type Task } from "../../playbook/index.js";
import { TaskError } from "../../support/errors.js";
import type { Json } from "../../support/json.js";
import { anything, mapOf } from "../../support/schema.js";
import type { Scope, Source } from "../../template/index.js";
import { Deferred, evaluateForVariable, OMIT, storedEntries, toJson } from "../../template/index.js";
import { outcome } from "../outcome.js";
import { Unknown } from "../waiting.js";
import { defineAction } from "./action.js";

/** A variable whose value a plan cannot know. */
export function unknownValue(reason: string): Source {
  return new Deferred(() => {
    throw new Unknown(reason);
  });
}

/** The variables that a task names outright. */
export function namesSetBy({ signature, args, register }: Task): string[] {
  const layers = signature.name === "set_fact" ? args.filter((layer) => layer instanceof Map) : [];
  return [...layers.flatMap((layer) => [...layer.keys()].map(String)), ...(register ? [register] : [])];
}

function evaluatedFacts(task: Task, scope: Scope): Mapping {
  const facts: Mapping = new Map();
  for (const layer of task.args) {
    const values = evaluateForVariable(layer, scope);
    if (!(values instanceof Map)) throw new TaskError(`set_fact needs a mapping, not ${describeValue(toJson(values))}`);
    for (const [name, value] of storedEntries(values)) if (value !== OMIT) facts.set(name, value);
  }
  return facts;
}

export const setFact = defineAction({
  name: "set_fact",
  summary: "Sets variables of the host, evaluated now, for the rest of the run.",
  example: '- set_fact: { prefix: "{{ inventory_hostname }}-data" }',
  schema: mapOf("", anything<Json>("A variable's value.")),
  takesVariables: true,
  validate(args, findings) {
    for (const name of Object.keys(args)) {
      if (name === "cacheable")
        findings.keyError([name], "cacheable is not supported", "Remove it: there is no fact cache.");
      else if (name.includes("{{"))
        findings.keyError([name], "a template in a key is not supported", "Keep such values in one mapping.");
      else if (!isVariableName(name))
        findings.keyError([name], `"${name}" is not a variable name`, "Use letters, digits and underscores.");
    }
  },
  run(_args, { task, scope }) {
    const facts = evaluatedFacts(task, scope);
    const bad = [...facts.keys()].map(String).find((name) => !isVariableName(name));
    if (bad !== undefined) {
      const location = locateArgument(task, [bad], "key");
      throw new TaskError(`"${bad}" is not a variable name`, { fix: "Use letters, digits and underscores.", location });
    }
    // The result holds every fact, which in a loop that builds a list would grow with the square of its length.
    return outcome("ok", { facts, result: task.loop && !task.register ? {} : { ansible_facts: toJson(facts) } });
  },
});
