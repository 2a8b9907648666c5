import type { Task } from "../../playbook/index.js";
import type { Change } from "../../state/change.js";
import type { TaskError } from "../../support/errors.js";
import { getOrCreate } from "../../support/maps.js";

/** The changes whose harm a plan found unmended at its end. Every later pass of the run fails at them. */
export class Refusals {
  readonly #byTask = new Map<Task, Map<string, TaskError>>();

  /** Whether it is new. */
  add(host: string, task: Task, { id }: Change, error: TaskError): boolean {
    const errors = getOrCreate(this.#byTask, task, () => new Map<string, TaskError>());
    if (errors.has(`${host} ${id}`)) return false;
    errors.set(`${host} ${id}`, error);
    return true;
  }

  check(host: string, task: Task, { id }: Change): void {
    const error = this.#byTask.get(task)?.get(`${host} ${id}`);
    if (error) throw error;
  }
}
