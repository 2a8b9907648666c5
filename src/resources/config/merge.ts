/** From the keys that a task declares to the config that the object will have. */
import { defaultOf, holds, type ConfigKey, keyOrText } from "../../drivers/index.js";
import type { Config, ServerInfo } from "../../kinds/index.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import type { Context } from "../module.js";
import { type DeclaredConfig, mergeConfig } from "../declared.js";
import { checkKeys, raiseProblems, type Unchecked } from "./validate.js";
import type { KeyTable } from "./key-table.js";
import { listedByServer } from "./listed-keys.js";

/** The object that a task configures, and the rules for its keys. */
export interface ConfigRules {
  kind: string;
  name: string;
  /** The cluster member whose keys these are. */
  member?: string;
  /** Where the task declares them, if not in `config`. */
  at?: Path;
  keyTable: KeyTable;
  unchecked?: Unchecked;
  server: ServerInfo;
  context: Pick<Context, "warn" | "learn">;
  /** What to do about a key that cannot change. */
  wayOut: string;
  /** Keys that cannot change on this object, beyond those that never can. */
  isFixed?(key: string): boolean;
  /** Values that count as equal, beyond spellings. */
  isSame?(key: string, wanted: string, stored: Config): boolean;
}

/** The value that a declaration asks for. Unsetting a key that the server needs means its default, or no wish. */
function wantedValue(about: ConfigKey, value: string | null, { server }: ConfigRules): string | null | undefined {
  if (value) return about.spell?.(value, server) ?? value;
  if (!about.added) return null;
  return typeof about.default === "string" && !about.fixed ? about.default : undefined;
}

const equals = (about: ConfigKey, wanted: string, stored: string) =>
  wanted === stored || !!about.type.same?.(wanted, stored);

/** Whether the key has to be written. */
function differs(key: string, about: ConfigKey, wanted: string | null, stored: Config, rules: ConfigRules): boolean {
  const current = Object.hasOwn(stored, key) ? stored[key] : undefined;
  if (about.transient) return false;
  if (wanted === null) return current !== undefined;
  if (rules.isSame?.(key, wanted, stored)) return false;
  if (current !== undefined) return !equals(about, wanted, current);
  // Writing down the default of a key that cannot change would be refused, and it already holds.
  const implied = holds(about.fixed, rules.server) ? defaultOf(about, rules.name, rules.server) : undefined;
  return implied === undefined || !equals(about, wanted, implied);
}

function requireChangeable(key: string, wanted: string | null, stored: Config, rules: ConfigRules): void {
  const { kind, name, server, keyTable, wayOut, context } = rules;
  const about = keyOrText(keyTable.keys, key);
  const at = [...(rules.at ?? ["config"]), key];
  if (holds(about.fixed, server) || rules.isFixed?.(key)) {
    const current = stored[key] ?? defaultOf(about, name, server) ?? "unset";
    const where = rules.member ? ` on ${rules.member}` : "";
    const message = `${key} of ${kind} ${name}${where} is ${current}, and cannot ${wanted ? `change to ${wanted}` : "be unset"}`;
    throw new TaskError(message, { fix: wayOut, at });
  }
  if (!wanted && holds(about.required, server)) {
    throw new TaskError(`${keyTable.what} needs ${key}`, { fix: "Give it a value, or leave it out.", at });
  }
  if (about.sideEffect) context.warn(`changing ${key} ${about.sideEffect}`);
  if (holds(about.creationOnly, server)) {
    context.warn(`${key} is used only when a ${kind} is created: the new value is stored, and changes nothing`);
  }
}

function requireKnown({ keyTable, unchecked, server, context, at }: ConfigRules, declared: DeclaredConfig): void {
  const problems = checkKeys(declared, keyTable, unchecked, server);
  const doubtful = problems.filter(({ isAboutName }) => isAboutName).map(({ key }) => key);
  const listed = listedByServer(doubtful, keyTable, context.learn);
  raiseProblems(
    problems.filter(({ key }) => !listed.includes(key)),
    context,
    at,
  );
}

function wantedValues(rules: ConfigRules, declared: DeclaredConfig): [string, ConfigKey, string | null][] {
  requireKnown(rules, declared);
  return Object.entries(declared).flatMap(([key, value]): [string, ConfigKey, string | null][] => {
    const about = keyOrText(rules.keyTable.keys, key);
    const wanted = wantedValue(about, value, rules);
    return wanted === undefined ? [] : [[key, about, wanted]];
  });
}

/** The config of an object that is not in use yet, so that any key can be set. `base` is what it has or will gain. */
export function newConfig(rules: ConfigRules, base: Config, declared: DeclaredConfig = {}): Config {
  const wanted = wantedValues(rules, declared).filter(
    ([key, about, value]) =>
      value === null || about.transient || !(key in base) || differs(key, about, value, base, rules),
  );
  return mergeConfig(base, Object.fromEntries(wanted.map(([key, , value]) => [key, value])));
}

/** The config of an existing object after the task: `stored` itself if nothing changes. */
export function updatedConfig(rules: ConfigRules, stored: Config, declared: DeclaredConfig = {}): Config {
  const changing = wantedValues(rules, declared).filter(([key, about, value]) =>
    differs(key, about, value, stored, rules),
  );
  for (const [key, , wanted] of changing) requireChangeable(key, wanted, stored, rules);
  if (changing.length === 0) return stored;
  return mergeConfig(stored, Object.fromEntries(changing.map(([key, , value]) => [key, value])));
}
