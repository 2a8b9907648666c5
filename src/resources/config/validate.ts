/** Judging the keys and values that a task declares: without a host in `validate`, and again with one in `check`. */
import { describeServer, findKey, type KeyProblem, nameProblem } from "../../drivers/index.js";
import type { ServerInfo } from "../../kinds/index.js";
import { describeProblem, TaskError } from "../../support/errors.js";
import type { Findings } from "../../support/findings.js";
import type { Path } from "../../support/json.js";
import { list, text } from "../../support/schema.js";
import type { Context } from "../module.js";
import { type KeyTable, unknownKey } from "./key-table.js";

/** Declared keys, some of which may not be known yet. */
export type PartialConfig = Record<string, string | null | undefined>;

/** The keys that a task asks lxplay not to judge. */
export type Unchecked = readonly (string | undefined)[];

export const allowUnknownKeys = list(
  "Keys to send as they are, although lxplay does not know them or their values.",
  text("A key of `config`."),
);

const NAME_FIX = "Choose another name.";

/** `isAboutName` is for a key that lxplay does not know, or does not expect on this server. */
type PlacedProblem = KeyProblem & { onKey?: true; isAboutName?: true };

function checkUnknownKey(key: string, keyTable: KeyTable, server?: ServerInfo): PlacedProblem {
  const { isExplained, ...problem } = unknownKey(key, keyTable);
  if (server || isExplained || !keyTable.listedAs) return { ...problem, onKey: true, isAboutName: true };
  const message = `lxplay does not know "${key}" on ${keyTable.what}, so only a server that lists it will get it`;
  return { severity: "warning", key, message, onKey: true };
}

function checkKey(key: string, value: PartialConfig[string], keyTable: KeyTable, server?: ServerInfo): PlacedProblem[] {
  const about = findKey(keyTable.keys, key);
  if (!about) return keyTable.isOpen ? [] : [checkUnknownKey(key, keyTable, server)];
  if (!value) return [];
  if (server && about.only && !about.only.on(server)) {
    const message = `${describeServer(server)} has no key "${key}"`;
    return [{ severity: "error", key, message, fix: about.only.fix, isAboutName: true }];
  }
  const [newer, availability] = about.valuesOnly ?? [];
  if (server && newer?.test(value) && availability?.on(server) === false) {
    const message = `${describeServer(server)} does not take ${JSON.stringify(value)} for ${key}`;
    return [{ severity: "error", key, message, fix: availability.fix }];
  }
  if (about.type.accepts(value)) return [];
  const meant = about.type.suggest?.(value);
  const fault = about.type.explain?.(value);
  const message = `${key} must be ${about.type.expected}${fault ? `: ${fault}` : `, not ${JSON.stringify(value)}`}`;
  return [{ severity: "error", key, message, fix: meant ? `Did you mean "${meant}"?` : "Correct the value." }];
}

export function checkKeys(
  declared: PartialConfig = {},
  keyTable: KeyTable,
  unchecked: Unchecked = [],
  server?: ServerInfo,
): PlacedProblem[] {
  return Object.entries(declared).flatMap(([key, value]) =>
    unchecked.includes(key) ? [] : checkKey(key, value, keyTable, server),
  );
}

/** Only the keys that are set to a known value. */
export function valuesOf(declared: PartialConfig = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(declared).filter((entry): entry is [string, string] => Boolean(entry[1])));
}

/** Hands problems to `validate`'s caller. */
export function reportProblems(problems: PlacedProblem[], findings: Findings, at: Path = ["config"]): void {
  for (const { key, severity, message, fix, onKey } of problems)
    findings.all.push({ severity, message, fix, onKey, at: [...at, key] });
}

/** Fails a check with the first error, or passes on the warnings. */
export function raiseProblems(problems: KeyProblem[], context: Pick<Context, "warn">, at: Path = ["config"]): void {
  const error = problems.find(({ severity }) => severity === "error");
  if (error) throw new TaskError(error.message, { fix: error.fix, at: [...at, error.key] });
  for (const problem of problems) context.warn(describeProblem(problem));
}

/** The problems that were not there already. */
export function newProblems(earlier: KeyProblem[], problems: KeyProblem[]): KeyProblem[] {
  return problems.filter(({ message }) => !earlier.some((other) => other.message === message));
}

export function validateConfig(
  args: { config?: PartialConfig; allow_unknown_keys?: Unchecked },
  keyTable: KeyTable,
  findings: Findings,
  at: Path = ["config"],
): void {
  const { config = {}, allow_unknown_keys: unchecked = [] } = args;
  if (!findings.isKnown(["allow_unknown_keys"])) return;
  reportProblems(checkKeys(config, keyTable, unchecked), findings, at);
  for (const key of Object.keys(config).filter((name) => unchecked.includes(name))) {
    findings.warn([...at, key], `${key} is sent to the server unchecked, so the plan cannot tell if it is accepted`);
  }
}

export function validateName(kind: string, name: string | undefined, findings: Findings, at: Path = ["name"]): void {
  const problem = name === undefined ? undefined : nameProblem(kind, name);
  if (problem) findings.error(at, problem, NAME_FIX);
}

/** For an object that is about to get the name: one that has it already may be older than the rule. */
export function requireLegalName(kind: string, name: string, server: ServerInfo): void {
  const problem = nameProblem(kind, name, server);
  if (problem) throw new TaskError(problem, { fix: NAME_FIX, at: ["name"] });
}
