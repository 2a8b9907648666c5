/** The only place where changes reach a server. */
import { setTimeout as sleep } from "node:timers/promises";
import { ApiError, PARALLEL_REQUESTS } from "../../daemon/api.js";
import { NoAnswer } from "../../daemon/http.js";
import type { Reader } from "../../daemon/reader.js";
import { writeChange } from "../../daemon/write.js";
import type { Module, Writer } from "../../resources/module.js";
import { type Change, entryOf } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import type { State } from "../../state/state.js";
import { mapAtMost } from "../../support/concurrency.js";
import { TaskError, UnreachableError, UserError } from "../../support/errors.js";
import type { UnfinishedChange } from "../../support/results.js";
import { Interrupted, type Waiter } from "../waiting.js";
import { takeLastLook } from "./last-look.js";
import { idsOf, ReadBack } from "./read-back.js";

const ATTEMPTS = 3;
const REPAIRS = 5;
const RIVAL_WAIT_MS = { least: 20, most: 500 };

/** One item's changes, and what became of them. */
export interface Job {
  changes: Change[];
  written: Change[];
  error?: unknown;
  /** The change at which it failed, if a write was sent for it. */
  unfinished?: UnfinishedChange;
}

/** What was last done to an object: one change, or several updates in a row. `net` is their sum. */
interface LastWrite {
  net: Change;
  steps: Change[];
  job: Job;
}

const titleOf = (change: Change) => `${change.action} ${change.kind} ${entryOf(change).object.name}`;
const isUpdate = ({ action }: Change) => action === "update";

/** Another run, or this one's own lost request, may have got there first. */
const isOvertaken = (error: unknown) =>
  error instanceof ApiError && /already exists|not found|UNIQUE constraint/i.test(error.reason);

function wayOutOf(error: ApiError, change?: Change): string | undefined {
  if (isOvertaken(error)) return "If something else changed the server meanwhile, run again.";
  // A member that has just gone down is still listed as online, and the server's words do not name it.
  if (!/connection with target cluster member/.test(error.reason)) return undefined;
  const object = change && entryOf(change).object;
  const member = object && "location" in object && object.location;
  return `Check that ${member ? `member ${member}` : "every member"} is up, then run again.`;
}

function lastWritesOf(jobs: Job[]): LastWrite[] {
  const latest = new Map<string, LastWrite>();
  for (const job of jobs) {
    for (const change of job.written) {
      const earlier = latest.get(change.id);
      const last =
        earlier && isUpdate(earlier.net) && isUpdate(change)
          ? { net: { ...change, before: earlier.net.before }, steps: [...earlier.steps, change], job }
          : { net: change, steps: [change], job };
      for (const id of idsOf(change)) latest.set(id, last);
    }
  }
  return [...new Set(latest.values())].filter((last) => idsOf(last.net).every((id) => latest.get(id) === last));
}

export class Batch {
  readonly #readBack: ReadBack;
  /** The changes for which a write may have been sent. */
  readonly #begun = new Set<Change>();
  #lost?: UnreachableError;
  /** In milliseconds; unset while nothing was updated. */
  #slowestUpdate?: number;

  constructor(
    private readonly module: Module,
    private readonly host: Writer & { reader: Reader },
    private readonly state: State,
    private readonly waiter: Waiter,
  ) {
    this.#readBack = new ReadBack(module, host.reader, state);
  }

  /** Never rejects: each job holds its own error. */
  async write(jobs: Job[]): Promise<void> {
    const changes = jobs.flatMap((job) => job.changes);
    const sentBefore = this.host.api.writesSent;
    try {
      if (!this.waiter.isStopped) await this.#prepare(changes);
    } catch (error) {
      for (const job of jobs) job.error = this.#explain(error, job.changes[0]);
    }
    const isPrepared = this.host.api.writesSent > sentBefore;
    for (const wave of this.#waves(jobs.filter(({ error }) => !error)))
      await mapAtMost(this.module.parallelWrites ?? PARALLEL_REQUESTS, wave, (job) => this.#writeJob(job));
    try {
      if (!this.#lost) await this.#confirm(changes, lastWritesOf(jobs));
    } catch (error) {
      for (const job of jobs) job.error ??= error;
    }
    for (const job of jobs) job.unfinished = await this.#unfinishedOf(job, isPrepared);
  }

  async #unfinishedOf({ changes, written }: Job, isPrepared: boolean): Promise<UnfinishedChange | undefined> {
    const change = changes[written.length];
    if (!change || !(isPrepared || this.#begun.has(change))) return undefined;
    const { action, kind, id } = change;
    const left = await this.#remainsOf(change);
    return left.length || this.#begun.has(change) ? { action, kind, id, left } : undefined;
  }

  async #remainsOf(change: Change): Promise<string[]> {
    const { module, host } = this;
    const unknown = ["its outcome is unknown"];
    if (this.#lost) return unknown;
    try {
      const own = await this.#readBack.remainsOf(change);
      return [...own, ...((await module.leftovers?.(change, host)) ?? [])];
    } catch (error) {
      if (error instanceof UserError) return unknown;
      throw error;
    }
  }

  /** It reads before each of its writes, so it may be repeated. */
  async #prepare(changes: Change[]): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.module.prepare?.(changes, this.host);
      } catch (error) {
        if (!(error instanceof NoAnswer || isOvertaken(error)) || attempt === ATTEMPTS) throw error;
      }
    }
  }

  /** Runs of jobs that cannot affect each other. */
  *#waves(jobs: Job[]): Generator<Job[]> {
    let wave: Job[] = [];
    let touched: Set<string> | undefined;
    let group: boolean | string | undefined;
    for (const job of jobs) {
      const ids = job.changes.flatMap(idsOf);
      const [own, ...others] = job.changes.map((change) => this.module.isIndependent?.(change));
      const isIndependent = own && others.every((other) => other === own);
      if (!touched || !isIndependent || own !== group || ids.some((id) => touched?.has(id))) {
        yield wave;
        [wave, touched, group] = [[], isIndependent ? new Set() : undefined, own];
      }
      wave.push(job);
      for (const id of ids) touched?.add(id);
    }
    yield wave;
  }

  async #writeJob(job: Job): Promise<void> {
    for (const change of job.changes) {
      job.error = this.#lost ?? (this.waiter.isStopped ? new Interrupted() : undefined);
      if (job.error) return;
      let sentBefore = Infinity;
      try {
        await takeLastLook(change, this.host.reader, this.state);
        sentBefore = this.host.api.writesSent;
        await this.#writeChange(change);
        job.written.push(change);
      } catch (error) {
        if (this.host.api.writesSent > sentBefore) this.#begun.add(change);
        job.error = this.#explain(error, change);
        return;
      }
    }
  }

  /** A write is repeated only after reading that it did not happen. */
  async #writeChange(change: Change): Promise<void> {
    const { module, host } = this;
    for (let attempt = 1; ; attempt++) {
      try {
        const start = performance.now();
        await (module.apply ? module.apply(change, host) : writeChange(change, host.api));
        if (isUpdate(change) && deltasOf(change).length)
          this.#slowestUpdate = Math.max(this.#slowestUpdate ?? 0, performance.now() - start);
        return;
      } catch (error) {
        if (!(error instanceof NoAnswer || isOvertaken(error))) throw error;
        if (await this.#readBack.hasHappened(change)) return;
        if (!(error instanceof NoAnswer) || attempt === ATTEMPTS) throw error;
      }
    }
  }

  #explain(error: unknown, change?: Change): unknown {
    const what = change ? titleOf(change) : "write";
    if (error instanceof UnreachableError) return (this.#lost ??= error.duringWrite());
    if (error instanceof ApiError)
      return new TaskError(`could not ${what}: ${error.message}`, { fix: wayOutOf(error, change) });
    if (!(error instanceof NoAnswer)) return error;
    const fix = "Check the daemon's log, then run again.";
    return new TaskError(`could not ${what}: the daemon gave no usable answer (${error.message})`, { fix });
  }

  /**
   * A difference from the plan is an error now, not drift for ever. But the server checks an ETag and writes in two
   * steps, so somebody's write of the same instant can undo an update: that one is made again.
   */
  async #confirm(changes: Change[], lastWrites: LastWrite[]): Promise<void> {
    await this.#waitForRivals();
    await this.#readBack.read(changes);
    for (let round = 0; round < REPAIRS && !this.#lost; round++) {
      const undone: LastWrite[] = [];
      for (const last of lastWrites.filter(({ net, job }) => isUpdate(net) && !job.error))
        if (await this.#readBack.mismatch(last.net)) undone.push(last);
      if (!undone.length) break;
      for (const last of undone) await this.#repair(last);
      await this.#waitForRivals();
      await this.#readBack.read(undone.map(({ net }) => net));
    }
    for (const { net, job } of lastWrites) {
      const mismatch = await this.#readBack.mismatch(net);
      const fix = "Declare what the server makes of it, or find what else is changing it.";
      if (mismatch) job.error ??= new TaskError(`the server agreed to ${titleOf(net)}, but ${mismatch}`, { fix });
    }
  }

  /** Gives a rival write the time to land, which is about what ours took. Chance keeps two runs out of step. */
  async #waitForRivals(): Promise<void> {
    if (this.#slowestUpdate === undefined) return;
    const { least, most } = RIVAL_WAIT_MS;
    await sleep(Math.min(least + this.#slowestUpdate, most) * (1 + Math.random()));
  }

  /** Each step reads first, so one that still stands costs no write, and a value of somebody else's is not forced. */
  async #repair({ steps, job }: LastWrite): Promise<void> {
    for (const change of steps) {
      if (job.error) return;
      await this.#writeChange(change).catch((error: unknown) => (job.error = this.#explain(error, change)));
    }
  }
}
