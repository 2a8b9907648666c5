/** A task's arguments: from templates to checked plain data. */
import { locate } from "../source/index.js";
import { type Location, type Problem, UserError } from "../support/errors.js";
import { type Finding, Findings } from "../support/findings.js";
import { isObject, type Json, type JsonObject, type Path } from "../support/json.js";
import type { JsonSchema } from "../support/schema.js";
import { PATTERN_KEYS, renderArguments, type Scope, type SecretArgument, type Source } from "../template/index.js";
import type { Mapping, Task } from "./model.js";
import { checkSchema, schemaOfPart } from "./schema-findings.js";
import { asArray, describeValue, readFlag, readNumber } from "./values.js";

export interface TaskArguments {
  /** Without the parts in `leftOut`, so whole only if there is none. */
  args: JsonObject;
  errors: Problem[];
  warnings: Problem[];
  leftOut: Path[];
  secrets: SecretArgument[];
}

/** Where a part of a task's arguments stands, or the nearest thing around it. */
export function locateArgument(task: Task, at: Path = [], part: "key" | "value" = "value"): Location {
  const holds = (layer: Source) => layer instanceof Map && layer.has(at[0] ?? "");
  let container = task.args.findLast(holds);
  let location = task.moduleLocation;
  for (const [index, step] of at.entries()) {
    if (container === undefined) break;
    location = locate(container, step, index === at.length - 1 ? part : "value") ?? location;
    if (container instanceof Map) container = (container as Mapping).get(step);
    else container = Array.isArray(container) ? container[Number(step)] : undefined;
  }
  return location;
}

/** Turns text into the boolean or number that the schema wants, as Ansible does. */
function coerce(value: Json | undefined, schema: JsonSchema | undefined): Json | undefined {
  if (!schema || value == null) return value;
  if (schema.type === "boolean") return readFlag(value) ?? value;
  if (schema.type === "integer") return readNumber(value) ?? value;
  if (Array.isArray(value)) value.forEach((item, i) => (value[i] = coerce(item, schema.items) as Json));
  else if (isObject(value) && schema.properties) {
    for (const key of Object.keys(value)) {
      const part = schemaOfPart(schema, key);
      if (part) value[key] = coerce(value[key], part);
    }
  }
  return value;
}

function leaveOut(value: Json | undefined, [step, ...rest]: Path): void {
  if (typeof value !== "object" || value === null || step === undefined) return;
  const parts = value as Record<string | number, Json | undefined>;
  if (rest.length) leaveOut(parts[step], rest);
  else if (Array.isArray(value)) parts[step] = undefined;
  else delete parts[step];
}

/** A key is never evaluated, so a template in one would reach the server as it stands. */
function checkConfigKeys({ config, devices }: JsonObject, findings: Findings): void {
  const fix = `Build the mapping in an expression: config: "{{ {'user.' ~ name: value} }}".`;
  for (const key of isObject(config) ? Object.keys(config) : [])
    if (key.includes("{{")) findings.keyError(["config", key], "a key cannot be a template", fix);
  for (const [name, device] of isObject(devices) ? Object.entries(devices) : [])
    for (const key of isObject(device) ? Object.keys(device) : [])
      if (key.includes("{{")) findings.keyError(["devices", name, key], "a key cannot be a template", fix);
}

/**
 * Evaluates and checks a task's arguments, gathering all that is wrong with them. A part whose evaluation throws
 * something that `isUnknown` accepts is left out without an error.
 */
export function readArguments(
  task: Task,
  scope: Scope,
  isUnknown: (error: unknown) => boolean = () => false,
): TaskArguments {
  const { signature } = task;
  const errors: Problem[] = [];
  const leftOut: Path[] = [];
  let secrets: SecretArgument[] = [];
  const options = {
    wantsText: (path: Path) =>
      asArray(path.reduce<JsonSchema | undefined>(schemaOfPart, signature.schema)?.type).includes("string"),
    isPattern: (path: Path) => PATTERN_KEYS.includes(path.at(-1)),
    onError(path: Path, error: unknown) {
      if (!isUnknown(error)) {
        if (!(error instanceof UserError)) throw error;
        errors.push(Object.assign(error, { location: error.location ?? locateArgument(task, path) }));
      }
      leftOut.push([...path]);
    },
  };
  let args: JsonObject = {};
  for (const layer of task.args) {
    const own: SecretArgument[] = [];
    const rendered = renderArguments(layer, scope, { ...options, onSecret: (secret) => own.push(secret) });
    if (isObject(rendered)) {
      secrets = [...secrets.filter(({ at: [name = ""] }) => !Object.hasOwn(rendered, name)), ...own];
      args = { ...args, ...rendered };
    } else if (!leftOut.some((path) => !path.length)) {
      const message = `the arguments of ${signature.name} must be a mapping, not ${describeValue(rendered)}`;
      errors.push({ message, fix: `See \`lxplay doc ${signature.name}\`.`, location: task.moduleLocation });
      leftOut.push([]);
    }
  }
  coerce(args, signature.schema);

  const isLeftOut = ({ at }: Finding) => leftOut.some((hole) => hole.every((step, i) => step === at[i]));
  const ofShape = new Findings();
  checkSchema(args, signature, ofShape);
  checkConfigKeys(args, ofShape);
  const misfits = ofShape.all.filter((finding) => !isLeftOut(finding));
  for (const { at } of misfits) leftOut.push(at);
  for (const path of leftOut) leaveOut(args, path);
  const findings = new Findings(leftOut);
  signature.validate?.(args, findings);

  const warnings: Problem[] = [];
  for (const { severity, message, fix, at, onKey } of [...misfits, ...findings.all]) {
    const location = locateArgument(task, at, onKey ? "key" : "value");
    (severity === "error" ? errors : warnings).push({ message, fix, location });
  }
  return { args, errors, warnings, leftOut, secrets };
}
