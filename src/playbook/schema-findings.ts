import type { ErrorObject } from "ajv";
import type { Finding } from "../support/findings.js";
import { formatPath, isObject, type Json, type Path } from "../support/json.js";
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

function explain({ keyword, params, instancePath }: ErrorObject, args: Json, signature: Signature): Finding[] {
  const { at, value, schema } = follow(instancePath, args, signature.schema);
  const subject = at.length ? formatPath(at) : signature.name;
  const shown = isSecretKey(String(at.at(-1))) ? "what it is" : describeValue(value);
  const finding = (message: string, fix: string, where: Path = at, onKey = false): Finding[] => [
    { severity: "error", message, fix, at: where, onKey },
  ];
  const names = Object.keys(schema.properties ?? {});
  const given = isObject(value) ? Object.keys(value) : [];
  switch (keyword) {
    case "additionalProperties": {
      const key = String(params.additionalProperty);
      const isServerKey = names.includes("config") && /\.|^(size|source)$/.test(key);
      const fix = isServerKey
        ? "Server keys go under config."
        : (didYouMean(key, names) ?? `It takes ${listWords(names)}.`);
      return finding(`${subject} has no ${at.length ? "field" : "argument"} "${key}"`, fix, [...at, key], true);
    }
    case "required": {
      const key = String(params.missingProperty);
      // A misspelling of it is reported already.
      if (given.some((other) => !names.includes(other) && closest(other, names) === key)) return [];
      const about = schemaOfPart(schema, key)?.description;
      return finding(
        `${subject} needs "${key}"`,
        about ? `Add it: ${about.replace(/^./, (c) => c.toLowerCase())}` : "Add it.",
        [...at, key],
      );
    }
    case "enum": {
      const options = (schema.enum ?? []).map(String);
      const near = typeof value === "string" ? didYouMean(value, options) : undefined;
      return finding(`${subject} cannot be ${shown}`, `${near ? `${near} ` : ""}Use ${listWords(options, "or")}.`);
    }
    case "type": {
      if (schema.enum) return [];
      const expected = listWords(
        asArray(schema.type).flatMap((type) => TYPE_NAMES[type] ?? []),
        "or",
      );
      const empty = schema.type === "array" ? "[]" : schema.type === "object" ? "{}" : "a value";
      return finding(
        `${subject} must be ${expected}, not ${shown}`,
        value === null ? `Write ${empty}, or leave it out.` : `Write ${expected} here.`,
      );
    }
    case "minimum":
      return finding(`${subject} cannot be ${shown}`, `Use ${schema.minimum} or more.`);
    case "minLength":
    case "minItems":
      return finding(`${subject} cannot be empty`, "Give it a value, or leave it out.");
    default:
      return finding(`${subject} cannot be ${shown}`, `See \`lxplay doc ${signature.name}\`.`);
  }
}

/** Where arguments break their module's schema, in our own words. */
export function schemaFindings(args: Json, signature: Signature): Finding[] {
  const validate = validatorFor(signature);
  return validate(args) ? [] : (validate.errors ?? []).flatMap((error) => explain(error, args, signature));
}
