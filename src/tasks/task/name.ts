import { type Task, typedText } from "../../playbook/index.js";
import { evaluate, type Scope, toText } from "../../template/index.js";

/** As in Ansible, a name that cannot be evaluated (it may use `item`) stands as it was written. */
export function nameOf(task: Task, scope?: Scope): string {
  const inRole = (name: string) => (task.role ? `${task.role.name} : ${name}` : name);
  const written = typedText(task.name) ?? task.signature.name;
  try {
    return inRole(scope && task.name !== undefined ? toText(evaluate(task.name, scope)) : written);
  } catch {
    return inRole(written);
  }
}
