/** For commands that run no task: a host may hold any value of the inventory's vaults. */
import type { Inventory } from "../inventory/index.js";
import { VaultValue } from "../source/index.js";
import { UserError } from "../support/errors.js";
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
function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

/** Decrypts all that the given passwords open, `!vault` values too. */
export function openVaults({ inventory, extraVariables }: VaultSources): void {
  const sources = new Set<Source>([extraVariables]);
  for (const host of inventory.hosts) sources.add(attempt(() => inventory.variables(host)) ?? null);
  for (const source of sources) {
    if (source instanceof VaultValue) attempt(source.compute);
    else if (Array.isArray(source) || source instanceof Map) for (const part of source.values()) sources.add(part);
  }
}

/** Evaluates a host's variables, so that what they compute from secrets is known. Gives the name for each secret. */
export function secretVariables(scopeOf: () => Scope, secrets: Secrets): Map<string, string> {
  const names = new Map<string, string>();
  const scope = secrets.isEmpty ? undefined : attempt(scopeOf);
  if (!scope) return names;
  const witness = new TaskSecrets(secrets, new Set());
  for (const name of scope.asMap().keys()) {
    const [value, secrecy] = attempt(() => traced(witness, () => scope.lookup(name))) ?? [];
    const text = secrecy && textOf(value);
    if (text && !names.has(text)) names.set(text, name);
  }
  return names;
}
