/** JSON Schemas for editors, from the tables that validation uses. They let a template stand for any value. */
import { inventorySchema } from "../inventory/index.js";
import {
  BLOCK_KEYWORDS,
  IMPORT_PLAYBOOK_KEYWORDS,
  type Keywords,
  type KeywordType,
  LOOP_KEYWORDS,
  PLAY_KEYWORDS,
  TASK_KEYWORDS,
} from "../playbook/keywords.js";
import type { JsonSchema } from "../support/schema.js";
import { isResource } from "../tasks/is-resource.js";
import { SIGNATURES } from "./signatures.js";

type Schema = Record<string, unknown>;

const ref = (name: string) => ({ $ref: `#/definitions/${name}` });
const SCALAR = ["string", "number", "boolean"];

const KEYWORD_TYPES: Record<KeywordType, Schema> = {
  text: { type: SCALAR },
  flag: ref("flag"),
  number: { type: ["number", "string"] },
  conditions: { type: [...SCALAR, "array"] },
  words: { type: [...SCALAR, "array"] },
  mapping: { type: ["object", "null"] },
  list: { type: ["array", "null"] },
  tasks: ref("tasks"),
  any: {},
};

function mapValues<T, R>(object: Record<string, T>, map: (value: T) => R): Record<string, R> {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)]));
}

function keywordSchemas(keywords: Keywords): Record<string, Schema> {
  return mapValues(keywords, ({ type, description, options }) => ({
    description,
    allOf: [options && type === "text" ? { enum: options } : KEYWORD_TYPES[type]],
  }));
}

function closed(properties: Record<string, Schema>, extra: Schema = {}): Schema {
  return { type: "object", properties, additionalProperties: false, ...extra };
}

function argumentSchema(schema: JsonSchema): Schema {
  const { description, type, items, properties, additionalProperties, ...rest } = schema;
  if (type === undefined) return { description };
  if (type === "boolean") return { description, allOf: [ref("flag")] };
  const types = [type].flat().flatMap((own) => (own === "string" ? SCALAR : own));
  const written = {
    ...rest,
    type: types,
    items: items && argumentSchema(items),
    properties: properties && mapValues(properties, argumentSchema),
    additionalProperties:
      typeof additionalProperties === "object" ? argumentSchema(additionalProperties) : additionalProperties,
  };
  const isAnyText = types.includes("string") && !schema.enum;
  return isAnyText ? { description, ...written } : { description, anyOf: [written, ref("template")] };
}

function playbookSchema(): Schema {
  const modules = [...SIGNATURES.values()].map((signature) => {
    // `args` and `module_defaults` may supply what is required, and text is Ansible's shorthand.
    const { anyOf = [] } = argumentSchema({ ...signature.schema, required: undefined }) as { anyOf?: Schema[] };
    const definition = { description: signature.summary, anyOf: [anyOf[0], { type: ["string", "null"] }] };
    const names = isResource(signature) ? [signature.name] : [signature.name, `ansible.builtin.${signature.name}`];
    return { name: signature.name, names, definition };
  });
  const task = closed(
    {
      ...keywordSchemas({ ...TASK_KEYWORDS, ...BLOCK_KEYWORDS }),
      loop_control: closed(keywordSchemas(LOOP_KEYWORDS), { description: TASK_KEYWORDS.loop_control?.description }),
      ...Object.fromEntries(modules.flatMap(({ name, names }) => names.map((key) => [key, ref(`module-${name}`)]))),
    },
    { patternProperties: { "^with_": { description: "Run once for each item that a lookup gives." } } },
  );
  const imported = keywordSchemas(IMPORT_PLAYBOOK_KEYWORDS);
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "lxplay playbook",
    description: "A list of plays. `lxplay validate` checks much more than this schema can.",
    type: "array",
    items: closed(
      {
        ...imported,
        "ansible.builtin.import_playbook": imported.import_playbook ?? {},
        ...keywordSchemas(PLAY_KEYWORDS),
      },
      { anyOf: ["hosts", "import_playbook", "ansible.builtin.import_playbook"].map((key) => ({ required: [key] })) },
    ),
    definitions: {
      template: { type: "string", pattern: "\\{[{%]" },
      flag: { anyOf: [{ type: "boolean" }, { enum: ["yes", "no", "true", "false", "on", "off"] }, ref("template")] },
      tasks: { type: ["array", "null"], items: task },
      ...Object.fromEntries(modules.map(({ name, definition }) => [`module-${name}`, definition])),
    },
  };
}

/** By file name, as they stand in schemas/. */
export function editorSchemas(): Record<string, string> {
  const schemas = { "playbook.json": playbookSchema(), "inventory.json": inventorySchema };
  return mapValues(schemas, (schema) => `${JSON.stringify(schema, null, 2)}\n`);
}
