import { didYouMean, withoutCollection } from "../support/words.js";
import { Template } from "../template/index.js";
import type { Fields } from "./fields.js";
import { type Inherited, SETTINGS } from "./model.js";
import { asArray } from "./values.js";

export function nothingInherited(): Inherited {
  const lists = { when: [], tags: [], vars: [], parameters: [], environment: [] };
  return { ...lists, settings: {}, moduleDefaults: new Map(), depth: 0 };
}

function tagsOf(fields: Fields): string[] {
  if (asArray(fields.get("tags")).some((tag) => tag instanceof Template)) {
    fields.report("tags", "a template in tags is not supported", "Write the tags out.");
  }
  return fields.words("tags").flatMap((tags) => tags.split(",").map((tag) => tag.trim()));
}

function moduleDefaultsOf(fields: Fields, parent: Inherited, modules: ReadonlyMap<string, unknown>) {
  const [own] = fields.mappings("module_defaults");
  if (!own) return parent.moduleDefaults;
  const defaults = new Map(parent.moduleDefaults);
  for (const [key, args] of own) {
    const name = withoutCollection(String(key));
    if (modules.has(name)) {
      defaults.set(name, args);
    } else {
      const fix = didYouMean(name, modules.keys()) ?? "Name each module; groups of modules are not supported.";
      fields.report("module_defaults", `module_defaults names "${name}", which is not a module`, fix);
    }
  }
  return defaults;
}

/** `parent` with the keywords of something inside it. */
export function inherit(parent: Inherited, fields: Fields, modules: ReadonlyMap<string, unknown>): Inherited {
  const own = SETTINGS.flatMap((name) => (fields.get(name) === undefined ? [] : [[name, fields.get(name)] as const]));
  return {
    settings: own.length ? { ...parent.settings, ...Object.fromEntries(own) } : parent.settings,
    when: [...parent.when, ...(fields.conditions("when") ?? [])],
    tags: [...parent.tags, ...tagsOf(fields)],
    vars: [...parent.vars, ...fields.mappings("vars")],
    parameters: parent.parameters,
    environment: [...parent.environment, ...asArray(fields.get("environment"))],
    moduleDefaults: moduleDefaultsOf(fields, parent, modules),
    role: parent.role,
    depth: parent.depth,
  };
}
