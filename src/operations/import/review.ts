/** What the tasks of an import need in order to validate and to apply. */
import { definitionOf, type Kind, KINDS, newObject } from "../../kinds/index.js";
import { MODULES } from "../../modules/index.js";
import { Findings } from "../../support/findings.js";
import type { ImportedTask } from "./objects.js";

/** The objects that a task names, by the references of its kind. */
function namedBy({ module, args }: ImportedTask) {
  const kind = KINDS.find((other) => other === module);
  if (!kind) return [];
  return Object.entries(definitionOf(kind).references).flatMap(([named, find]) =>
    (find?.(newObject(kind, { name: module, ...args })) ?? []).map((reference) => ({
      ...reference,
      kind: named as Kind,
    })),
  );
}

/** Each stands after those that it names, such as an OVN network after its uplink. */
export function inOrder(tasks: ImportedTask[]): ImportedTask[] {
  const ordered = new Set<ImportedTask>();
  const seen = new Set<ImportedTask>();
  const add = (task: ImportedTask) => {
    if (seen.has(task)) return;
    seen.add(task);
    for (const { kind, name } of namedBy(task)) {
      tasks.filter(({ module, args }) => module === kind && args.name === name).forEach(add);
    }
    ordered.add(task);
  };
  tasks.forEach(add);
  return [...ordered];
}

/** No preseed holds ACLs or zones, and no dump holds volumes. */
export function warnOfMissing(tasks: ImportedTask[]): void {
  const known = new Set(tasks.map(({ module, args }) => `${module} ${args.name as string}`));
  for (const task of tasks) {
    for (const { kind, name, at, mayBeMissing } of namedBy(task)) {
      if (mayBeMissing || kind === "member" || name === "default" || known.has(`${kind} ${name}`)) continue;
      known.add(`${kind} ${name}`);
      const message = `${definitionOf(kind).noun} ${name} is named, but is not in the preseed`;
      task.from.warn(at, message, "Unless the host has it, add a task for it; `lxplay export` writes one.");
    }
  }
}

/** Warns of what `validate` would refuse, and gives the keys that are merely unknown, which a newer server may have. */
export function unknownKeysOf({ module, args, from }: ImportedTask): string[] {
  const findings = new Findings();
  MODULES.find(({ name }) => name === module)?.validate?.(args, findings);
  return findings.all.flatMap(({ severity, message, fix, at, onKey }) => {
    if (severity !== "error") return [];
    const key = String(at.at(-1));
    if (onKey && fix?.includes("allow_unknown_keys") && !fix.includes("Did you mean")) {
      from.warn(at, `${message} that lxplay knows of, so it is listed in allow_unknown_keys`);
      return key;
    }
    from.warn(at, `the playbook will not validate: ${message}`, fix);
    return [];
  });
}
