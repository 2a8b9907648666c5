/** From the keys that a task declares to the config that the object will have. */
import { defaultOf, holds, type Key, keyOrText } from "../../drivers/index.js";
import type { Config, Server } from "../../host/objects.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import type { Context } from "../module.js";
import { type DeclaredConfig, mergeConfig } from "../shared/declared.js";
import { judgeKeys, raise, type Unchecked } from "./judge.js";
import type { Vocabulary } from "./vocabulary.js";

/** The object that a task configures, and the rules for its keys. */
export interface Subject {
  kind: string;
  name: string;
  /** The cluster member whose keys these are. */
  member?: string;
  vocabulary: Vocabulary;
  unchecked?: Unchecked;
  server: Server;
  context: Pick<Context, "warn">;
  /** What to do about a key that cannot change. */
  wayOut: string;
  /** Keys that cannot change on this object, beyond those that never can. */
  isFixed?(key: string): boolean;
  /** Values that count as equal, beyond spellings. */
  isSame?(key: string, wanted: string, stored: Config): boolean;
}

/** The value that a declaration asks for. Unsetting a key that the server needs means its default, or no wish. */
function wish(about: Key, value: string | null, { server }: Subject): string | null | undefined {
  if (value) return about.spell?.(value, server) ?? value;
  if (!about.added) return null;
  return typeof about.default === "string" && !about.fixed ? about.default : undefined;
}

const equals = (about: Key, wanted: string, stored: string) => wanted === stored || !!about.type.same?.(wanted, stored);

/** Whether the key has to be written. */
function differs(key: string, about: Key, wanted: string | null, stored: Config, subject: Subject): boolean {
  const current = Object.hasOwn(stored, key) ? stored[key] : undefined;
  if (about.transient) return false;
  if (wanted === null) return current !== undefined;
  if (subject.isSame?.(key, wanted, stored)) return false;
  if (current !== undefined) return !equals(about, wanted, current);
  // Writing down the default of a key that cannot change would be refused, and it already holds.
  const implied = holds(about.fixed, subject.server) ? defaultOf(about, subject.name, subject.server) : undefined;
  return implied === undefined || !equals(about, wanted, implied);
}

function requireChangeable(key: string, wanted: string | null, stored: Config, subject: Subject, at: Path): void {
  const { kind, name, server, vocabulary, wayOut, context } = subject;
  const about = keyOrText(vocabulary.keys, key);
  if (holds(about.fixed, server) || subject.isFixed?.(key)) {
    const current = stored[key] ?? defaultOf(about, name, server) ?? "unset";
    const where = subject.member ? ` on ${subject.member}` : "";
    const message = `${key} of ${kind} ${name}${where} is ${current}, and cannot ${wanted ? `change to ${wanted}` : "be unset"}`;
    throw new TaskError(message, { fix: wayOut, at });
  }
  if (!wanted && holds(about.required, server)) {
    throw new TaskError(`${vocabulary.what} needs ${key}`, { fix: "Give it a value, or leave it out.", at });
  }
  if (about.sideEffect) context.warn(`changing ${key} ${about.sideEffect}`);
  if (holds(about.creationOnly, server)) {
    context.warn(`${key} is used only when a ${kind} is created: the new value is stored, and changes nothing`);
  }
}

function wishes(subject: Subject, declared: DeclaredConfig, at: Path): [string, Key, string | null][] {
  raise(judgeKeys(declared, subject.vocabulary, subject.unchecked, subject.server), subject.context, at);
  return Object.entries(declared).flatMap(([key, value]): [string, Key, string | null][] => {
    const about = keyOrText(subject.vocabulary.keys, key);
    const wanted = wish(about, value, subject);
    return wanted === undefined ? [] : [[key, about, wanted]];
  });
}

/** The config of an object that is not in use yet, so that any key can be set. `base` is what it has or will gain. */
export function settleNew(
  subject: Subject,
  base: Config,
  declared: DeclaredConfig = {},
  at: Path = ["config"],
): Config {
  const wanted = wishes(subject, declared, at).filter(
    ([key, about, value]) =>
      value === null || about.transient || !(key in base) || differs(key, about, value, base, subject),
  );
  return mergeConfig(base, Object.fromEntries(wanted.map(([key, , value]) => [key, value])));
}

/** The config of an existing object after the task: `stored` itself if nothing changes. */
export function settle(subject: Subject, stored: Config, declared: DeclaredConfig = {}, at: Path = ["config"]): Config {
  const changing = wishes(subject, declared, at).filter(([key, about, value]) =>
    differs(key, about, value, stored, subject),
  );
  for (const [key, , wanted] of changing) requireChangeable(key, wanted, stored, subject, [...at, key]);
  if (changing.length === 0) return stored;
  return mergeConfig(stored, Object.fromEntries(changing.map(([key, , value]) => [key, value])));
}

/** The keys that the server will give a new object, and that the task does not want. */
export function unwanted(gained: Config, config: Config): string[] {
  return Object.keys(gained).filter((key) => !Object.hasOwn(config, key));
}
