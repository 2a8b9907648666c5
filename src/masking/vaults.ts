/** For commands that run no task: a host may hold any value of the inventory's vaults. */
import type { Inventory } from "../inventory/index.js";
import { VaultValue } from "../source/index.js";
import { ignoringUserErrors } from "../support/errors.js";
import type { Secrets } from "../support/secrets.js";
import { type Scope, type Source, textOf, traced } from "../template/index.js";
import { TaskSecrets } from "./task-secrets.js";

/** Where a run's vaults stand, and the set that gathers what they hold. */
export interface VaultSources {
  inventory: Inventory;
  extraVariables: Source;
  secrets: Secrets;
}

/** Decrypts all that the given passwords open, `!vault` values too. A vault whose password was not given stays shut. */
export function openVaults({ inventory, extraVariables }: VaultSources): void {
  const sources = new Set<Source>([extraVariables]);
  for (const host of inventory.hosts) sources.add(ignoringUserErrors(() => inventory.variables(host)) ?? null);
  for (const source of sources) {
    if (source instanceof VaultValue) ignoringUserErrors(source.compute);
    else if (Array.isArray(source) || source instanceof Map) for (const part of source.values()) sources.add(part);
  }
}

/** Evaluates a host's variables, so that what they compute from secrets is known. Gives the name for each secret. */
export function secretVariables(scopeOf: () => Scope, secrets: Secrets): Map<string, string> {
  const names = new Map<string, string>();
  const scope = secrets.isEmpty ? undefined : ignoringUserErrors(scopeOf);
  if (!scope) return names;
  const tracker = new TaskSecrets(secrets, new Set());
  for (const name of scope.asMap().keys()) {
    // A variable that only a play can evaluate is passed over.
    const [value, secrecy] = ignoringUserErrors(() => traced(tracker, () => scope.lookup(name))) ?? [];
    const text = secrecy && textOf(value);
    if (text && !names.has(text)) names.set(text, name);
  }
  return names;
}
