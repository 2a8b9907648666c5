import type { Mapping, Task } from "../playbook/index.js";
import { append } from "../support/maps.js";
import type { Recap, TaskResult } from "../support/results.js";
import type { Server } from "./servers/server.js";
import type { Outcome } from "./outcome.js";

/** A task's outcome with the keywords that decide what follows from it, so that it can be played again. */
export interface FinishedTask extends Outcome {
  name: string;
  notify: string[];
  isIgnored: boolean;
  isFatal: boolean;
  isPrivate: boolean;
  /** It was planned, but is not applied. */
  isWithheld?: boolean;
}

/** One host's way through one pass over the playbook. */
export class HostRun {
  readonly facts: Mapping = new Map();
  readonly includedVariables: Mapping = new Map();
  readonly notified = new Set<Task>();
  readonly tasks: TaskResult[] = [];
  /** The task of the playbook that each result is of, and whether it was under `no_log`. */
  readonly origins = new Map<TaskResult, { task: Task; isPrivate: boolean }>();
  readonly recap: Recap = { ok: 0, changed: 0, failed: 0, skipped: 0, unreachable: 0 };
  readonly servers = new Set<Server>();
  readonly journal: [Task, FinishedTask][] = [];

  /** A failure that no `rescue` has taken up. */
  failure?: [Task, FinishedTask];
  isUnreachable = false;
  hasEndedPlay = false;

  /** In a plan: the first task that could not be seen past. */
  hiddenBy?: Task;
  /** In a plan: a task was passed over, so variables may be missing. */
  mayLackVariables = false;
  /** In a plan: it failed before anything was hidden, so an apply would fail too. */
  willFail = false;

  /** In an apply: the last plan still holds. It ends when any command runs, and at the task that hid the rest. */
  isPlanned = false;
  plannedUntil?: Task;
  /** In an apply: it only plays its plan again, and writes nothing. */
  isStopped = false;

  readonly #script = new Map<Task, FinishedTask[]>();

  constructor(readonly name: string) {}

  get isActive(): boolean {
    return !this.failure && !this.isUnreachable && !this.hasEndedPlay;
  }

  /** `culprit` is the host whose failure it is. If a plan foresees it for certain, an apply will fail too. */
  fail(task: Task, done: FinishedTask, isRescued: boolean, culprit: HostRun = this): void {
    this.failure = [task, done];
    if (!isRescued && !this.hiddenBy && !culprit.hiddenBy) this.willFail = true;
  }

  /** Has these outcomes stand in for running their tasks. */
  follow(journal: readonly [Task, FinishedTask][]): void {
    for (const [task, done] of journal) append(this.#script, task, done);
  }

  scripted(task: Task): FinishedTask | undefined {
    return this.#script.get(task)?.shift();
  }
}

/** Lets hosts that have failed take part, and leaves them failed. */
export async function despiteFailures(hosts: HostRun[], work: () => Promise<void>): Promise<void> {
  const failures = hosts.map(({ failure }) => failure);
  for (const host of hosts) host.failure = undefined;
  await work();
  for (const [index, host] of hosts.entries()) host.failure ??= failures[index];
}
