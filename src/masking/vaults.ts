/** For commands that run no task: a host may hold any value of the inventory's vaults. */
import type { Inventory } from "../inventory/index.js";
import { VaultValue } from "../source/index.js";
import { attempt, UserError } from "../support/errors.js";
import type { Secrets } from "../support/secrets.js";
import { type Scope, type Source, textOf, traced } from "../template/index.js";
import { TaskSecrets } from "./task-secrets.js";

/** Where a run's vaults stand, and the set that gathers what they hold. */
export interface VaultSources {
  inventory: Inventory;
  extraVariables: Source;
  secrets: Secrets;
}

/** A vault whose password was not given stays shut, and a variable that only a play can evaluate is passed over. */
function ifReadable<T>(work: () => T): T | undefined {
  const result = attempt(work);
  return result instanceof UserError ? undefined : result;
}

/** Decrypts all that the given passwords open, `!vault` values too. */
export function openVaults({ inventory, extraVariables }: VaultSources): void {
  const sources = new Set<Source>([extraVariables]);
  for (const host of inventory.hosts) sources.add(ifReadable(() => inventory.variables(host)) ?? null);
  for (const source of sources) {
    if (source instanceof VaultValue) ifReadable(source.compute);
    else if (Array.isArray(source) || source instanceof Map) for (const part of source.values()) sources.add(part);
  }
}

/** Evaluates a host's variables, so that what they compute from secrets is known. Gives the name for each secret. */
export function secretVariables(scopeOf: () => Scope, secrets: Secrets): Map<string, string> {
  const names = new Map<string, string>();
  const scope = secrets.isEmpty ? undefined : ifReadable(scopeOf);
  if (!scope) return names;
  const tracker = new TaskSecrets(secrets, new Set());
  for (const name of scope.asMap().keys()) {
    const [value, secrecy] = ifReadable(() => traced(tracker, () => scope.lookup(name))) ?? [];
    const text = secrecy && textOf(value);
    if (text && !names.has(text)) names.set(text, name);
  }
  return names;
}
