import { byPosition, ignoringErrors, InputError, type Location, startOf } from "../support/errors.js";
import { decodeText, readText } from "../support/files.js";
import type { Key, Source } from "../template/index.js";
import { Constructor, type YamlOptions } from "./construct.js";
import { parseAndDiagnose } from "./diagnosis.js";
import { locate, SourceText } from "./positions.js";
import { concealed, isVaultText, type Vault } from "./vault.js";

/** `location` is where the file was named. */
export type LoadOptions = YamlOptions & { location?: Location };

// eslint-disable-next-line no-control-regex -- these are what YAML forbids
const CONTROL_CHARACTER = /[\x00-\x08\x0b\x0c\x0e-\x1f]/;

function isJson(text: string): boolean {
  return /^\s*[[{]/.test(text) && ignoringErrors((): unknown => JSON.parse(text)) !== undefined;
}

function refuseControlCharacters(source: SourceText): void {
  const offset = source.text.search(CONTROL_CHARACTER);
  if (offset < 0) return;
  const code = source.text.charCodeAt(offset).toString(16).padStart(2, "0");
  const fix = `Delete it, or write it as \\x${code} inside double quotes.`;
  throw new InputError({ message: "YAML allows no control character here", fix, location: source.locate(offset) });
}

/** YAML or JSON text as Ansible reads it. Throws an InputError with all the problems found. */
export function parseYaml(text: string, file: string, options: YamlOptions): Source {
  const source = new SourceText(file, text);
  refuseControlCharacters(source);
  const syntax = parseAndDiagnose(source);
  const constructor = new Constructor(source, options, isJson(text));
  const value = constructor.build(syntax.root);
  const problems = [...syntax.problems, ...constructor.problems];
  if (problems.length > 0) throw new InputError(problems.sort(byPosition));
  return value;
}

/** Hands a file's text to `parse`, decrypted if it is a vault. Errors about a vault quote none of its text. */
export function parseDecrypted<T>(
  text: string,
  file: string,
  vault: Vault,
  parse: (text: string, isSecret: boolean) => T,
): T {
  if (!isVaultText(text)) return parse(text, false);
  const plain = vault.decrypt(text, file, startOf(file));
  try {
    return parse(decodeText(plain, file), true);
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.problems.map(concealed)) : error;
  }
}

/** Like parseYaml, for text that came out of a vault. */
export function parseSecretYaml(text: string, file: string, options: YamlOptions): Source {
  const { onDuplicate } = options;
  return parseYaml(text, file, { ...options, onDuplicate: onDuplicate && ((it) => onDuplicate(concealed(it))) });
}

function load(file: string, options: LoadOptions): { value: Source; isSecret: boolean } {
  return parseDecrypted(readText(file, { location: options.location }), file, options.vault, (text, isSecret) => ({
    value: (isSecret ? parseSecretYaml : parseYaml)(text, file, options),
    isSecret,
  }));
}

/** A YAML or JSON file, which may be a vault. An empty file is null. */
export function loadYaml(file: string, options: LoadOptions): Source {
  const { value, isSecret } = load(file, options);
  if (isSecret) options.vault.keepSecret(value);
  return value;
}

/** `value` as the variables that `file` should hold. */
export function asVariables(value: Source, file: string): Map<Key, Source> {
  if (value instanceof Map) return value;
  if (value === null || (Array.isArray(value) && value.length === 0)) return new Map();
  throw new InputError({
    message: `${file} must hold a mapping of variables, not ${Array.isArray(value) ? "a list" : "a single value"}`,
    fix: "Write each variable as name: value, with a space after the colon.",
    location: locate(value) ?? startOf(file),
  });
}

/** A file that must hold a mapping of variables, or nothing. */
export function loadVariables(file: string, options: LoadOptions): Map<Key, Source> {
  const { value, isSecret } = load(file, options);
  const variables = asVariables(value, file);
  if (isSecret) for (const [name, own] of variables) variables.set(name, options.vault.secretVariable(own, `${name}`));
  return variables;
}
