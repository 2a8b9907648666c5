import type { Task } from "../../playbook/index.js";
import type { Change } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import type { TaskError } from "../../support/errors.js";
import { getOrCreate } from "../../support/maps.js";
import type { Server } from "../servers/server.js";

/** Other items of a loop may change other keys of the same object, and are not refused for this one. */
const nameOf = (change: Change) => JSON.stringify([change.id, ...deltasOf(change).map(({ path }) => path)]);

/** The changes whose harm a plan found unmended at its end. Every later pass fails at them, through whichever host. */
export class Refusals {
  readonly #byServer = new Map<Server, Map<Task, Map<string, TaskError>>>();

  /** Whether it is new. */
  add(server: Server, task: Task, change: Change, error: TaskError): boolean {
    const byTask = getOrCreate(this.#byServer, server, () => new Map<Task, Map<string, TaskError>>());
    const errors = getOrCreate(byTask, task, () => new Map<string, TaskError>());
    if (errors.has(nameOf(change))) return false;
    errors.set(nameOf(change), error);
    return true;
  }

  check(server: Server, task: Task, change: Change): void {
    const error = this.#byServer.get(server)?.get(task)?.get(nameOf(change));
    if (error) throw error;
  }
}
