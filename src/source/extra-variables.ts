import { InputError } from "../support/errors.js";
import type { Key, Source } from "../template/index.js";
import type { YamlOptions } from "./construct.js";
import { parseKeyValues } from "./key-values.js";
import { asVariables, loadVariables, parseYaml } from "./load.js";

const FLAG = "--extra-vars";

function parseOne(text: string, options: YamlOptions): Map<Key, Source> {
  if (text.startsWith("@")) return loadVariables(text.slice(1), options);
  if (/^\s*[[{]/.test(text)) return asVariables(parseYaml(text, FLAG, options), FLAG);
  const { pairs, freeForm } = parseKeyValues(text, undefined);
  if (freeForm.trim() === "") return pairs;
  // The stray words may be the rest of a password, so they are not repeated.
  if (pairs.size > 0) {
    const message = `${FLAG} has a word that is not key=value, beside ${[...pairs.keys()].join(", ")}`;
    throw new InputError({ message, fix: `Quote a value that holds spaces twice: -e 'name="two words"'.` });
  }
  const fix = /^\S+$/.test(text) ? `If it is a file, write -e @${text}.` : "Write it as -e name=value.";
  throw new InputError({ message: `${FLAG} takes key=value, a JSON or YAML mapping in { }, or @FILE`, fix });
}

/** The values of `-e`: `k=v k2="a b"`, inline JSON or YAML, or `@file`. Later ones win. */
export function parseExtraVariables(values: string[], options: YamlOptions): Map<Key, Source> {
  return new Map(values.flatMap((text) => [...parseOne(text, options)]));
}
