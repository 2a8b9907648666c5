import { getHeapStatistics } from "node:v8";
import type { Task } from "../playbook/index.js";
import { TaskError } from "../support/errors.js";
import { LIMITS } from "../support/limits.js";
import { getOrCreate } from "../support/maps.js";

/** Ends the whole run: under a `rescue` or `ignore_errors`, includes would go on multiplying. */
export class WorkloadError extends TaskError {}

/** Counts the tasks and loop items of a pass, which includes inside loops multiply past every other limit. */
export class Workload {
  readonly #ofHosts = new Map<string, { steps: number; includes: number }>();
  readonly #room = Math.floor(getHeapStatistics().heap_size_limit / LIMITS.bytesAStep);
  #total = 0;

  add(host: string, steps: number, { location, included }: Task): void {
    const own = getOrCreate(this.#ofHosts, host, () => ({ steps: 0, includes: 0 }));
    this.#total += steps;
    own.steps += steps;
    if (included) own.includes += steps;
    if (own.steps > LIMITS.stepsAHost || own.includes > LIMITS.includesAHost) {
      const message = `${host} goes past the limit of ${LIMITS.stepsAHost} tasks and loop items, or ${LIMITS.includesAHost} includes`;
      throw new WorkloadError(message, { fix: "Check the includes and loops that lead here.", location });
    }
    if (this.#total > this.#room) {
      const message = `the run goes past the limit of ${this.#room} tasks and loop items that fit in Node's heap`;
      const fix =
        "Check the includes and loops that lead here, take fewer hosts with -l, or raise --max-old-space-size.";
      throw new WorkloadError(message, { fix, location });
    }
  }
}
