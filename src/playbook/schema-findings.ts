import type { ErrorObject } from "ajv";
import type { Findings } from "../support/findings.js";
import { formatPath, isObject, type Json } from "../support/json.js";
import type { JsonSchema } from "../support/schema.js";
import { isSecretKey } from "../support/secrets.js";
import type { Signature } from "../support/signature.js";
import { closest, didYouMean, listWords } from "../support/words.js";
import { validatorFor } from "./validators.js";
import { asArray, describeValue } from "./values.js";

const TYPE_NAMES: Record<string, string> = {
  string: "text",
  boolean: "true or false",
  integer: "a whole number",
  number: "a number",
  array: "a list",
  object: "a mapping",
};

export function schemaOfPart(schema: JsonSchema | undefined, step: string | number): JsonSchema | undefined {
  if (!schema) return undefined;
  if (typeof step === "number") return schema.items;
  if (schema.properties && Object.hasOwn(schema.properties, step)) return schema.properties[step];
  return typeof schema.additionalProperties === "object" ? schema.additionalProperties : undefined;
}

/** Follows a JSON pointer through the data and the schema together. */
function follow(pointer: string, data: Json, root: JsonSchema) {
  const at: (string | number)[] = [];
  let value: Json | undefined = data;
  for (const escaped of pointer.split("/").slice(1)) {
    const key = escaped.replaceAll("~1", "/").replaceAll("~0", "~");
    at.push(Array.isArray(value) ? Number(key) : key);
    value = Array.isArray(value) ? value[Number(key)] : isObject(value) ? value[key] : undefined;
  }
  return { at, value, schema: at.reduce<JsonSchema | undefined>(schemaOfPart, root) ?? {} };
}

function explain(error: ErrorObject, args: Json, signature: Signature, findings: Findings): void {
  const { keyword, params, instancePath } = error;
  const { at, value, schema } = follow(instancePath, args, signature.schema);
  const subject = at.length ? formatPath(at) : signature.name;
  const shown = isSecretKey(String(at.at(-1))) ? "what it is" : describeValue(value);
  const names = Object.keys(schema.properties ?? {});
  const given = isObject(value) ? Object.keys(value) : [];
  switch (keyword) {
    case "additionalProperties": {
      const key = String(params.additionalProperty);
      const isServerKey = names.includes("config") && /\.|^(size|source)$/.test(key);
      const fix = isServerKey
        ? "Server keys go under config."
        : (didYouMean(key, names) ?? `It takes ${listWords(names)}.`);
      return findings.keyError([...at, key], `${subject} has no ${at.length ? "field" : "argument"} "${key}"`, fix);
    }
    case "required": {
      const key = String(params.missingProperty);
      // A misspelling of it is reported already.
      if (given.some((other) => !names.includes(other) && closest(other, names) === key)) return;
      const about = schemaOfPart(schema, key)?.description;
      const fix = about ? `Add it: ${about.replace(/^./, (c) => c.toLowerCase())}` : "Add it.";
      return findings.error([...at, key], `${subject} needs "${key}"`, fix);
    }
    case "enum": {
      const options = (schema.enum ?? []).map(String);
      const near = typeof value === "string" ? didYouMean(value, options) : undefined;
      return findings.error(
        at,
        `${subject} cannot be ${shown}`,
        `${near ? `${near} ` : ""}Use ${listWords(options, "or")}.`,
      );
    }
    case "type": {
      if (schema.enum) return;
      const typeNames = asArray(schema.type).flatMap((type) => TYPE_NAMES[type] ?? []);
      const expected = listWords(typeNames, "or");
      const empty = schema.type === "array" ? "[]" : schema.type === "object" ? "{}" : "a value";
      const fix = value === null ? `Write ${empty}, or leave it out.` : `Write ${expected} here.`;
      return findings.error(at, `${subject} must be ${expected}, not ${shown}`, fix);
    }
    case "minimum":
      return findings.error(at, `${subject} cannot be ${shown}`, `Use ${schema.minimum} or more.`);
    case "minLength":
    case "minItems":
      return findings.error(at, `${subject} cannot be empty`, "Give it a value, or leave it out.");
    default:
      return findings.error(at, `${subject} cannot be ${shown}`, `See \`lxplay doc ${signature.name}\`.`);
  }
}

/** Reports where arguments break their module's schema, in our own words. */
export function checkSchema(args: Json, signature: Signature, findings: Findings): void {
  const validate = validatorFor(signature);
  if (!validate(args)) for (const error of validate.errors ?? []) explain(error, args, signature, findings);
}
