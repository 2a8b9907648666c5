import { type Task, typedText } from "../../playbook/index.js";
import { ignoringErrors } from "../../support/errors.js";
import { evaluate, fromJson, type Scope, type Source, toShownJson, toText, traced } from "../../template/index.js";

/** As in Ansible, a name that cannot be evaluated (it may use `item`) stands as it was written. */
function named(task: Task, scope: Scope | undefined, text: (name: Source, scope: Scope) => string): string {
  const { name, role, signature } = task;
  const evaluated = scope && name !== undefined ? ignoringErrors(() => text(name, scope)) : undefined;
  const own = evaluated ?? typedText(name) ?? signature.name;
  return role ? `${role.name} : ${own}` : own;
}

/** The name by which a handler is notified. */
export function trueNameOf(task: Task, scope?: Scope): string {
  return named(task, scope, (name, own) => toText(evaluate(name, own)));
}

/** The name as it may be shown. */
export function nameOf(task: Task, scope?: Scope): string {
  return named(task, scope, (name, own) => {
    const [value, secrecy] = traced(own.tracker, () => evaluate(name, own));
    if (secrecy) return secrecy.shown;
    return toText(own.tracker?.isIdle === false && typeof value === "object" ? fromJson(toShownJson(value)) : value);
  });
}
