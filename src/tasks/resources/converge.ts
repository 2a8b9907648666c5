/** A resource task on one host: check every item, and in an apply write what the checks ask for. */
import type { Change } from "../../host/change.js";
import type { State } from "../../host/state.js";
import type { Context, Module, Progress } from "../../modules/module.js";
import { locateArgument } from "../../playbook/index.js";
import { describeProblem, TaskError, UnreachableError } from "../../support/errors.js";
import { type JsonObject, sameJson } from "../../support/json.js";
import type { Call } from "../actions/action.js";
import type { HostRun } from "../host-run.js";
import { type Outcome, outcome, outcomeOfError, unplanned } from "../outcome.js";
import type { Pass } from "../pass.js";
import { searchPath } from "../variables.js";
import { Interrupted } from "../waiting.js";
import { shownChange } from "./shown.js";
import type { View } from "./view.js";
import { Batch, type Job } from "./write.js";

interface Item extends Job {
  args: JsonObject;
  warnings: string[];
}

export class Convergence {
  readonly #progress: Progress;

  constructor(
    private readonly module: Module,
    private readonly call: Call,
    private readonly host: HostRun,
    private readonly view: View,
    private readonly pass: Pass,
  ) {
    this.#progress = (label, done, total) =>
      pass.observer?.transferring(host.name, call.run.setup.secrets.maskText(label), done, total);
  }

  /** One outcome for each item's arguments. */
  async run(all: JsonObject[]): Promise<Outcome[]> {
    const { module, call, view, pass } = this;
    const ahead = view.plays.has(call.play) ? [] : (call.run.needs.get(call.play) ?? []);
    view.plays.add(call.play);
    const reading = view.site.read([...all.flatMap((args) => module.needs(args)), ...ahead]);
    // A list that cannot be read fails the check that really looks at it.
    await call.run.waiter.for(
      reading.catch((error) => (error instanceof UnreachableError ? Promise.reject(error) : undefined)),
    );

    const isFolded = pass.mode === "plan" && !pass.isCheckOnly(call);
    const planned = isFolded ? view.state : view.state.fork();
    const items: Item[] = [];
    for (const args of all) items.push(await this.#check(args, all, planned));
    if (call.mode === "apply") await this.#write(items.filter(({ changes, error }) => changes.length && !error));
    else for (const item of items) item.written = item.changes;

    if (isFolded || call.mode === "apply") {
      for (const change of items.flatMap(({ written }) => written)) view.changes.push(change);
      if (view.changes.length) view.reporter ??= this.host;
    }
    const outcomes: Outcome[] = [];
    for (const item of items) outcomes.push(await this.#outcomeOf(item, call.mode === "apply" ? view.state : planned));
    return outcomes;
  }

  async #check(args: JsonObject, siblings: JsonObject[], state: State): Promise<Item> {
    const { module, call, view, host } = this;
    const item: Item = { args, changes: [], written: [], warnings: [] };
    try {
      const { changes, subject } = await this.#ask(() => {
        item.warnings = [];
        const checked = module.check(args, state, this.#context(siblings, item.warnings));
        if (checked.subject && checked.changes.length) this.#refuseConflict(checked.subject, checked.changes, state);
        return checked;
      });
      if (call.mode === "apply") for (const change of changes) call.run.admit(host.name, shownChange(module, change));
      for (const change of changes) state.fold(change);
      item.changes = changes;
      if (subject) {
        const declared = view.declarations.get(subject) ?? [];
        declared.push({ host: host.name, module, args });
        view.declarations.set(subject, declared);
      }
    } catch (error) {
      if (error instanceof Interrupted) throw error;
      item.error = error;
    }
    return item;
  }

  /** Hosts of one server that undo each other's work would change it on every run. */
  #refuseConflict(subject: string, changes: Change[], before: State): void {
    const declared = this.view.declarations.get(subject) ?? [];
    const own = declared.filter(({ host }) => host === this.host.name);
    const after = before.fork();
    for (const change of changes) after.fold(change);
    for (const { host, module, args } of declared) {
      if (own.some((mine) => mine.module === module && sameJson(mine.args, args))) continue;
      const isMet = (state: State) => {
        try {
          return !module.check(args, state, this.#context([args], [])).changes.length;
        } catch (error) {
          if (error instanceof TaskError) return false;
          throw error;
        }
      };
      if (!isMet(before) || isMet(after)) continue;
      throw new TaskError(
        `${host} and ${this.host.name} are one server or cluster, but declare ${subject} differently`,
        {
          fix: "Make them agree; what differs between members goes in member_config, or needs a target.",
        },
      );
    }
  }

  #context(siblings: readonly unknown[], warnings: string[]): Context {
    const { run, task, play } = this.call;
    const { site } = this.view;
    const tools = { progress: this.#progress, onExit: (cleanUp: () => void) => run.fleet.onClose(cleanUp) };
    return {
      now: run.now,
      plannedAt: run.plannedAt,
      siblings,
      get searchPath() {
        return searchPath(task, play);
      },
      warn: (message) => warnings.push(message),
      learn: (probe, input) =>
        probe.per === "run"
          ? run.probes.learn(probe, input, tools)
          : site.probes.learn(probe, input, { ...tools, host: site.live }),
      claim: (resource) => this.pass.claim(resource, site, this.host.name),
    };
  }

  async #write(jobs: Job[]): Promise<void> {
    const { site, state } = this.view;
    if (!jobs.length) return;
    if (site.live)
      return new Batch(this.module, { ...site.live, progress: this.#progress }, state, this.call.run.waiter).write(
        jobs,
      );
    for (const job of jobs) {
      for (const change of job.changes) state.fold(change);
      job.written = job.changes;
    }
  }

  async #outcomeOf({ args, written, warnings, error }: Item, state: State): Promise<Outcome> {
    const { module, call } = this;
    const changes = written.map((change) => this.pass.asPlanned(this.host.name, shownChange(module, change)));
    const status = changes.length ? "changed" : "ok";
    if (error instanceof Interrupted || (call.run.waiter.isStopped && !error)) {
      return outcome(error && !changes.length ? "skipped" : status, {
        changes,
        warnings: error ? ["interrupted before all of it was applied"] : warnings,
      });
    }
    if (error) return { ...this.#failure(error), changes, ...(warnings.length && { warnings }) };
    try {
      return outcome(status, { changes, warnings, result: await this.#ask(() => module.result?.(args, state) ?? {}) });
    } catch (failure) {
      return { ...(failure instanceof Interrupted ? outcome(status) : this.#failure(failure)), changes, warnings };
    }
  }

  #failure(error: unknown): Outcome {
    const hiddenBy = this.pass.hiddenBy(this.host, this.view.site);
    // A guard that fails is never waved through.
    if (hiddenBy && error instanceof TaskError && this.module.name !== "acl_test") {
      const where = `the task at line ${hiddenBy.location.line}`;
      return unplanned(`unless ${where} mends it, this will fail: ${describeProblem(error)}`);
    }
    const failure = outcomeOfError(error);
    if (failure.error && error instanceof TaskError && error.at)
      failure.error.location ??= locateArgument(this.call.task, error.at);
    return failure;
  }

  #ask<T>(question: () => T): Promise<T> {
    return this.call.run.waiter.resolve(() => this.view.site.ask(question));
  }
}
