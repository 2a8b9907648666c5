import { locate, parseKeyValues } from "../source/index.js";
import type { Signature } from "../support/signature.js";
import { closest, didYouMean, listWords, withoutCollection } from "../support/words.js";
import { LOOKUP_NAMES, type Source, Template } from "../template/index.js";
import { Fields, templateProblems } from "./fields.js";
import { inherit } from "./inherit.js";
import { APPLY_KEYWORDS, LOOP_KEYWORDS, TASK_KEYWORDS, UNSUPPORTED_KEYWORDS } from "./keywords.js";
import type { Inherited, Loop, Mapping, Task } from "./model.js";
import { describeValue, isVariableName, readFlag, typedText } from "./values.js";

export type Signatures = ReadonlyMap<string, Signature>;

/** The argument that takes the bare text after a module's name. */
const FREE_FORM: Record<string, string> = {
  command: "cmd",
  shell: "cmd",
  import_tasks: "file",
  include_tasks: "file",
  include_vars: "file",
  meta: "action",
};

/** Ansible refuses these on an include, since they would not reach the included tasks. */
const NOT_ON_AN_INCLUDE = ["become", "become_user", "delegate_to", "environment", "notify", "until", "module_defaults"];

function findModule(fields: Fields, signatures: Signatures): [key: string, Signature] | undefined {
  const keys = fields.others.filter((key) => !key.startsWith("with_"));
  const modules = keys.filter((key) => signatures.has(withoutCollection(key)));
  const strays = keys.filter((key) => !modules.includes(key));
  const [key, second] = modules;
  const signature = signatures.get(withoutCollection(key ?? ""));
  if (key === undefined || !signature) {
    const isKeyword = (name: string) => UNSUPPORTED_KEYWORDS.has(name) || closest(name, Object.keys(TASK_KEYWORDS));
    const name =
      strays.find((stray) => !UNSUPPORTED_KEYWORDS.has(stray) && closest(stray, signatures.keys())) ??
      strays.find((stray) => !isKeyword(stray));
    for (const stray of strays) if (stray !== name) fields.refuseKey("a task", stray);
    const fix = didYouMean(withoutCollection(name ?? ""), signatures.keys()) ?? "`lxplay doc` lists the modules.";
    if (name !== undefined) fields.report(name, `there is no module "${name}"`, fix, "key");
    else if (!strays.length) fields.report("", "this task names no module", fix);
    return undefined;
  }
  if (second !== undefined) {
    const fix = `Start another task with a dash, or indent "${second}" if it is an argument.`;
    fields.report(second, `this task names several modules: ${listWords(modules)}`, fix, "key");
  }
  for (const stray of strays) {
    if (!Object.hasOwn(signature.schema.properties ?? {}, stray)) fields.refuseKey("a task", stray);
    else fields.report(stray, `"${stray}" is an argument of ${signature.name}`, `Indent it under "${key}".`, "key");
  }
  return [key, signature];
}

/** The arguments under a module's name: a mapping, a template that gives one, or Ansible's `k=v` shorthand. */
function ownArguments(fields: Fields, key: string, { name, schema }: Signature): Source {
  const source = fields.mapping.get(key) ?? new Map<string, Source>();
  if (source instanceof Map) return source;
  const freeKey = FREE_FORM[name];
  const text = typedText(source);
  const isPairs = text !== undefined && /^\s*[\w.]+=/.test(text);
  if (source instanceof Template && !freeKey && !isPairs) return source;
  if (text !== undefined && (freeKey || isPairs)) {
    const options = freeKey && Object.keys(schema.properties ?? {}).filter((option) => option !== "cmd");
    // Text that is not a template, `!unsafe` text among it, must stay so.
    const keep = (part: Source) => (source instanceof Template ? part : (typedText(part) ?? part));
    const { pairs, freeForm } = parseKeyValues(text, fields.at(key), options || undefined);
    const args: Mapping = new Map([...pairs].map(([option, value]) => [option, keep(value)]));
    if (freeKey && freeForm)
      args.set(freeKey, source instanceof Template ? new Template(freeForm, fields.at(key)) : freeForm);
    if (freeKey || !freeForm) return args;
  }
  const fix = `Write them as "key: value" lines; \`lxplay doc ${name}\` has an example.`;
  fields.report(key, `the arguments of ${name} must be a mapping, not ${describeValue(source)}`, fix);
  return null;
}

function variableName(fields: Fields, key: string): string | undefined {
  const name = fields.text(key);
  if (name === undefined || isVariableName(name)) return name;
  fields.report(key, `"${name}" is not a variable name`, "Use letters, digits and underscores, and no digit first.");
  return undefined;
}

function loopOf(fields: Fields): Loop | undefined {
  const [key, second] = [
    ...(fields.mapping.has("loop") ? ["loop"] : []),
    ...fields.others.filter((k) => k.startsWith("with_")),
  ];
  if (key === undefined) return undefined;
  if (second) fields.report(second, `this task has both ${key} and ${second}`, "Keep one of them.", "key");
  const lookup = key === "loop" ? undefined : withoutCollection(key.slice("with_".length));
  const over = fields.mapping.get(key) ?? null;
  if (lookup !== undefined) fields.problems.push(...templateProblems(over));
  if (lookup !== undefined && !LOOKUP_NAMES.includes(lookup)) {
    const known = LOOKUP_NAMES.map((name) => `with_${name}`);
    fields.report(key, `"${key}" is not supported`, didYouMean(key, known) ?? "Use loop.", "key");
    return undefined;
  }
  if (lookup === undefined && !Array.isArray(over) && !(over instanceof Template)) {
    const fix = typeof over === "string" && isVariableName(over) ? `Write "{{ ${over} }}".` : "Write a list.";
    fields.report(key, `loop must be a list, not ${describeValue(over)}`, fix);
    return undefined;
  }
  const [mapping = new Map<string, Source>()] = fields.mappings("loop_control");
  const control = new Fields(mapping, LOOP_KEYWORDS, fields.location, fields.problems);
  control.refuse("loop_control");
  return {
    over,
    lookup,
    variable: variableName(control, "loop_var") ?? "item",
    index: variableName(control, "index_var"),
    label: control.get("label"),
    extended: readFlag(control.get("extended")) ?? false,
    pause: control.get("pause"),
  };
}

function retryOf(fields: Fields): Task["retry"] {
  const until = fields.conditions("until");
  if (until) return { until, retries: fields.get("retries") ?? 3, delay: fields.get("delay") ?? 5 };
  for (const key of ["retries", "delay"].filter((name) => fields.get(name) !== undefined)) {
    fields.report(key, `${key} has no effect without until`, "Add an until condition, or remove it.", "key");
  }
  return undefined;
}

/** An include passes on its variables and its `apply`, but none of its other keywords. */
function inheritedThrough(fields: Fields, own: Source, parent: Inherited, signatures: Signatures) {
  const passed = { ...parent, parameters: [...parent.parameters, ...fields.mappings("vars")] };
  for (const key of NOT_ON_AN_INCLUDE.filter((name) => fields.mapping.has(name))) {
    fields.report(key, `${key} does not reach the tasks of an include`, "Put it under apply, or use an import.", "key");
  }
  const apply = own instanceof Map ? (own as Mapping).get("apply") : undefined;
  if (apply === undefined) return passed;
  if (!(apply instanceof Map)) {
    fields.problems.push({ message: "apply must be a mapping of keywords", location: locate(own, "apply") });
    return passed;
  }
  const applied = new Fields(apply, APPLY_KEYWORDS, fields.location, fields.problems);
  applied.refuse("apply");
  return inherit(passed, applied, signatures);
}

/** One task. Undefined if it cannot be made sense of; `fields.problems` then says why. */
export function parseTask(fields: Fields, parent: Inherited, signatures: Signatures): Task | undefined {
  const inherited = inherit(parent, fields, signatures);
  const details = {
    name: fields.get("name"),
    loop: loopOf(fields),
    register: variableName(fields, "register"),
    changedWhen: fields.conditions("changed_when"),
    failedWhen: fields.conditions("failed_when"),
    retry: retryOf(fields),
    listen: fields.words("listen"),
  };
  const found = findModule(fields, signatures);
  if (!found) return undefined;
  const [key, signature] = found;
  const own = ownArguments(fields, key, signature);
  if (own === null) return undefined;
  fields.problems.push(...templateProblems(own));
  const isInclude = signature.name === "include_tasks" || signature.name === "include_role";
  const included = isInclude ? inheritedThrough(fields, own, parent, signatures) : undefined;
  // `apply` holds keywords, which are evaluated for each included task.
  const args =
    isInclude && own instanceof Map && own.has("apply") ? new Map([...own].filter(([k]) => k !== "apply")) : own;
  return {
    type: "task",
    ...inherited,
    ...details,
    signature,
    args: [inherited.moduleDefaults.get(signature.name), fields.get("args"), args].filter((layer) => layer != null),
    location: fields.location,
    moduleLocation: fields.at(key, "key"),
    included,
  };
}
