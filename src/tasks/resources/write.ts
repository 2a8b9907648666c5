/** The only place where changes reach a server: writing them, and reading back what it made of them. */
import { ApiError, PARALLEL_REQUESTS } from "../../host/api.js";
import { type Change, type Edit, keyOf, subjectOf } from "../../host/change.js";
import { deltasOf, valueAt } from "../../host/delta.js";
import { NoAnswer } from "../../host/http.js";
import { idOf, listPath } from "../../host/paths.js";
import type { Reader } from "../../host/reader.js";
import { type Need, need, type State } from "../../host/state.js";
import { writeChange } from "../../host/write.js";
import type { Module, Writer } from "../../modules/module.js";
import { mapAtMost } from "../../support/concurrency.js";
import { TaskError, UnreachableError } from "../../support/errors.js";
import { sameJson } from "../../support/json.js";
import { isSecretKey } from "../../support/secrets.js";
import { sameSize } from "../../support/sizes.js";
import { Interrupted, type Waiter } from "../waiting.js";

/** Past this many objects of one list, reading the list again is quicker than reading each. */
const SINGLE_READS = 4;
const ATTEMPTS = 3;

/** One item's changes, and what became of them. */
export interface Job {
  changes: Change[];
  written: Change[];
  error?: unknown;
}

const sidesOf = ({ kind, before, after }: Edit) =>
  [before, after].flatMap((object) => (object ? { kind, object } : []));
const idsOf = (edit: Edit) => sidesOf(edit).map(({ kind, object }) => idOf(kind, keyOf(object)));
const titleOf = (change: Change) => `${change.action} ${change.kind} ${subjectOf(change).object.name}`;

export class Batch {
  #lost?: UnreachableError;

  constructor(
    private readonly module: Module,
    private readonly host: Writer & { reader: Reader },
    private readonly state: State,
    private readonly waiter: Waiter,
  ) {}

  /** Never rejects: each job holds its own error. */
  async write(jobs: Job[]): Promise<void> {
    try {
      await this.module.prepare?.(
        jobs.flatMap(({ changes }) => changes),
        this.host,
      );
    } catch (error) {
      for (const job of jobs) job.error = this.#explain(error, job.changes[0]);
    }
    for (const wave of this.#waves(jobs.filter(({ error }) => !error)))
      await mapAtMost(PARALLEL_REQUESTS, wave, (job) => this.#writeJob(job));
    try {
      if (!this.#lost) await this.#confirm(jobs);
    } catch (error) {
      for (const job of jobs) job.error ??= error;
    }
  }

  /** Runs of jobs that cannot affect each other. */
  *#waves(jobs: Job[]): Generator<Job[]> {
    let wave: Job[] = [];
    let touched: Set<string> | undefined;
    for (const job of jobs) {
      const ids = job.changes.flatMap(idsOf);
      const isIndependent = job.changes.every((change) => this.module.isIndependent?.(change));
      if (!touched || !isIndependent || ids.some((id) => touched?.has(id))) {
        yield wave;
        [wave, touched] = [[], isIndependent ? new Set() : undefined];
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
      try {
        await this.#writeChange(change);
        job.written.push(change);
      } catch (error) {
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
        return await (module.apply ? module.apply(change, host) : writeChange(change, host.api));
      } catch (error) {
        const isLost = error instanceof NoAnswer || (error instanceof ApiError && /shutting down/i.test(error.reason));
        // Another run, or this one's own lost request, may have got there first.
        const isOvertaken =
          error instanceof ApiError && /already exists|not found|UNIQUE constraint/i.test(error.reason);
        if (!isLost && !isOvertaken) throw error;
        if (await this.#hasHappened(change)) return;
        if (!isLost || attempt === ATTEMPTS) throw error;
      }
    }
  }

  async #hasHappened(change: Change): Promise<boolean> {
    await this.#readBack([change]);
    const leavesTrace =
      new Set(idsOf(change)).size > 1 || !change.before || !change.after || deltasOf(change).length > 0;
    return leavesTrace && this.#mismatch(change) === undefined;
  }

  #explain(error: unknown, change?: Change): unknown {
    const what = change ? titleOf(change) : "write";
    if (error instanceof UnreachableError) return (this.#lost ??= error.duringWrite());
    if (error instanceof ApiError) return new TaskError(`could not ${what}: ${error.message}`, error);
    if (!(error instanceof NoAnswer)) return error;
    const fix = "Check the daemon's log, then run again.";
    return new TaskError(`could not ${what}: the daemon gave no usable answer (${error.message})`, { fix });
  }

  /** What the server now has replaces the prediction; a difference is an error now, not drift for ever. */
  async #confirm(jobs: Job[]): Promise<void> {
    await this.#readBack(jobs.flatMap(({ changes }) => changes));
    const lastOn = new Map(
      jobs.flatMap(({ changes }) => changes.flatMap((change) => idsOf(change).map((id) => [id, change] as const))),
    );
    for (const job of jobs) {
      for (const change of job.written.filter((written) => idsOf(written).every((id) => lastOn.get(id) === written))) {
        // The server checks an ETag and writes in two steps, so a write at the same instant can undo this one.
        for (let attempt = 1; change.action === "update" && this.#mismatch(change) && attempt < ATTEMPTS; attempt++) {
          await this.#writeChange(change).catch((error: unknown) => (job.error ??= this.#explain(error, change)));
          await this.#readBack([change]);
        }
        const mismatch = this.#mismatch(change);
        const fix = "Declare what the server makes of it, or find what else is changing it.";
        if (mismatch) job.error ??= new TaskError(`the server agreed to ${titleOf(change)}, but ${mismatch}`, { fix });
      }
    }
  }

  async #readBack(changes: Change[]): Promise<void> {
    const lists = new Map<string, { list: Need; sides: Map<string, ReturnType<typeof sidesOf>[number]> }>();
    for (const side of changes.flatMap(sidesOf)) {
      const key = keyOf(side.object);
      const entry = lists.get(listPath(side.kind, key)) ?? { list: need(side.kind, key), sides: new Map() };
      lists.set(listPath(side.kind, key), entry);
      entry.sides.set(idOf(side.kind, key), side);
    }
    for (const { kind, object } of changes.flatMap(({ effects = [] }) => effects.flatMap(sidesOf))) {
      this.state.forget(need(kind, keyOf(object)));
    }
    // One list after another: a list is only read if its parent is known to exist.
    for (const kind of new Set([...lists.values()].map(({ list }) => list.kind))) {
      const reads = [...lists.values()].filter(({ list }) => list.kind === kind);
      await Promise.all(
        reads.map(({ list, sides }) => {
          if (sides.size > SINGLE_READS) this.state.forget(list);
          if (!this.state.isRead(list)) return this.host.reader.read([list]);
          return Promise.all([...sides.values()].map(({ object }) => this.host.reader.refresh(kind, object)));
        }),
      );
    }
  }

  #mismatch(change: Change): string | undefined {
    const { kind, before, after } = change;
    const isElsewhere = before && idsOf(change)[0] !== (after && idOf(kind, keyOf(after)));
    if (isElsewhere && change.action !== "copy" && this.state.get(kind, keyOf(before)))
      return `${before.name} is still there`;
    if (!after) return undefined;
    const actual = this.state.get(kind, keyOf(after));
    if (!actual) return "it is not there";
    // A cluster lists a pool or network from the first of the requests that create it.
    if ("locations" in actual && actual.status !== "Created") return `it is ${actual.status}`;
    for (const delta of deltasOf(change)) {
      const [found, planned, key] = [valueAt(actual, delta.path), delta.after, delta.path.at(-1) ?? ""];
      const isSameSize =
        key.endsWith("size") && typeof found === "string" && typeof planned === "string" && sameSize(found, planned);
      if (sameJson(found, planned) || isSameSize || this.module.accepts?.(delta, found)) continue;
      if (isSecretKey(key)) return `its ${key} is not the planned one`;
      return `its ${key} is ${JSON.stringify(found) ?? "unset"}, not ${JSON.stringify(planned) ?? "unset"}`;
    }
    return undefined;
  }
}
