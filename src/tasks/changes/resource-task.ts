/** A resource task on one host: check every item, and in an apply write what the checks ask for. */
import type { LiveHost } from "../../daemon/host.js";
import { TaskMask } from "../../masking/tasks.js";
import { locateArgument } from "../../playbook/index.js";
import type { CheckResult, Context, Module, Progress } from "../../resources/module.js";
import { enforceRules } from "../../rules/index.js";
import type { Breach, Rule } from "../../rules/rule.js";
import type { State } from "../../state/state.js";
import { describeProblem, formatLocation, TaskError, UnreachableError } from "../../support/errors.js";
import { type JsonObject, sameJson } from "../../support/json.js";
import type { ChangeResult } from "../../support/results.js";
import type { Call } from "../actions/action.js";
import type { HostRun } from "../host-run.js";
import { type Outcome, outcome, outcomeOfError, unplanned } from "../outcome.js";
import type { Pass } from "../pass.js";
import { ServerRun } from "../server-run.js";
import { connectionOf, type Endpoint } from "../servers/endpoint.js";
import { Probes } from "../servers/probes.js";
import { searchPath } from "../variables.js";
import { Interrupted } from "../waiting.js";
import { lookOnce, waitFor } from "./conditions.js";
import type { Declaration } from "./declarations.js";
import { argumentsInPlaybook } from "./playbook-arguments.js";
import { shownChange } from "./shown.js";
import { Batch, type Job } from "./write.js";

interface Item extends Job {
  args: JsonObject;
  warnings: string[];
}

export class ResourceTask {
  readonly #progress: Progress;
  readonly #connection: string;
  readonly #ownHost?: LiveHost;
  readonly #probes = new Probes();

  constructor(
    private readonly module: Module,
    private readonly call: Call,
    private readonly host: HostRun,
    private readonly serverRun: ServerRun,
    private readonly pass: Pass,
    target: Endpoint,
  ) {
    this.#connection = connectionOf(target);
    this.#ownHost = call.run.connections.hostAt(target, serverRun.server);
    this.#progress = (label, done, total) =>
      pass.observer?.transferring(host.name, new TaskMask(call.run.setup.provenance).sentence(label), done, total);
  }

  /** One outcome for each item's arguments. */
  async run(all: JsonObject[]): Promise<Outcome[]> {
    const { module, call, serverRun, pass } = this;
    const ahead = serverRun.plays.has(call.play) ? [] : (call.run.needs.get(call.play) ?? []);
    serverRun.plays.add(call.play);
    const reading = serverRun.server.read([...all.flatMap((args) => module.needs(args)), ...ahead]);
    // A list that cannot be read fails the check that really looks at it.
    await call.run.waiter.for(
      reading.catch((error) => (error instanceof UnreachableError ? Promise.reject(error) : undefined)),
    );

    const isFolded = pass.mode === "plan" && !pass.isCheckOnly(call);
    const planned = isFolded ? serverRun.state : serverRun.state.fork();
    const items: Item[] = [];
    for (const args of all) items.push(await this.#check(args, all, planned));
    if (call.mode === "apply") await this.#write(items.filter(({ changes, error }) => changes.length && !error));
    else for (const item of items) item.written = item.changes;

    if (isFolded || call.mode === "apply") {
      for (const change of items.flatMap(({ written }) => written)) serverRun.changes.push(change);
      if (serverRun.changes.length) serverRun.reporter ??= this.host;
    }
    const outcomes: Outcome[] = [];
    const state = call.mode === "apply" ? serverRun.state : planned;
    for (const item of items) outcomes.push(await this.#outcomeOf(item, state));
    if (!module.awaited) return outcomes;
    return Promise.all(items.map((item, index) => this.#afterWaiting(item, outcomes[index] as Outcome, state)));
  }

  /** The items of a loop wait together, so that the slowest sets the time. */
  async #afterWaiting({ args, changes }: Item, own: Outcome, state: State): Promise<Outcome> {
    const { module, call } = this;
    if (own.status !== "ok" && own.status !== "changed") return own;
    const api = this.#ownHost?.api;
    try {
      const condition = await this.#ask(() => module.awaited?.(args, state, changes));
      if (!condition) return own;
      const { waiter } = call.run;
      const isWaiting = api && call.mode === "apply";
      const found = isWaiting
        ? await waitFor(condition, api, waiter)
        : api && condition.isUnaffected && (await lookOnce(condition, api, waiter));
      return { ...own, result: { ...own.result, ...(found || condition.planned) }, hasToWait: api && !found };
    } catch (error) {
      if (error instanceof Interrupted) return own;
      return { ...this.#failure(error), changes: own.changes, warnings: own.warnings };
    }
  }

  async #check(args: JsonObject, siblings: JsonObject[], state: State): Promise<Item> {
    const { module, call, serverRun, host } = this;
    const item: Item = { args, changes: [], written: [], warnings: [] };
    try {
      let breaches: Breach[] = [];
      const { changes, declaredId } = await this.#ask(() => {
        item.warnings = [];
        breaches = [];
        const rules: Rule[] = [];
        const context = this.#context(siblings, item.warnings, rules);
        const checked = module.check(args, state, context);
        // What the module warns of is beside the point if a rule refuses its changes.
        const warnings = item.warnings.splice(0);
        checked.changes = enforceRules(checked.changes, state, {
          warn: context.warn,
          postpone: (breach) => breaches.push(breach),
          rules,
          ordersOwnReferences: module.ordersOwnReferences,
        });
        item.warnings.unshift(...warnings);
        item.warnings.push(...this.#compareWithEarlier(checked, state));
        return checked;
      });
      for (const change of changes) call.run.refusals.check(serverRun.server, call.task, change);
      if (call.mode === "apply")
        for (const change of changes) call.run.admit(host.name, () => shownChange(module, change));
      for (const change of changes) state.fold(change);
      item.changes = changes;
      for (const breach of breaches) serverRun.postponed.push({ breach, task: call.task, host });
      const isMet = (other: State) => this.#isMet(args, siblings, other);
      if (!this.pass.isCheckOnly(call))
        serverRun.declarations.add({ host: host.name, task: call.task, module, args, declaredId, isMet }, changes);
    } catch (error) {
      if (error instanceof Interrupted) throw error;
      item.error = error;
    }
    return item;
  }

  #isMet(args: JsonObject, siblings: JsonObject[], state: State): boolean | undefined {
    try {
      return this.module.check(args, state, this.#context(siblings, [])).changes.length === 0;
    } catch (error) {
      if (error instanceof TaskError) return undefined;
      throw error;
    }
  }

  /** Tasks that undo each other's work change the server on every run. Gives warnings; between hosts it is an error. */
  #compareWithEarlier({ changes, declaredId }: CheckResult, state: State): string[] {
    const { module, serverRun, host, call } = this;
    const undone = changes.length ? serverRun.declarations.undoneBy(module, changes, state) : [];
    const own =
      undone.length && declaredId ? serverRun.declarations.of(declaredId).filter((one) => one.host === host.name) : [];
    const isRival = (other: Declaration) =>
      declaredId !== undefined &&
      other.declaredId === declaredId &&
      !own.some((mine) => mine.module === other.module && sameJson(mine.args, other.args));
    const rival = undone.find(isRival);
    if (rival) {
      const message = `${rival.host} and ${host.name} are one server or cluster, but declare ${declaredId} differently`;
      const fix = "Make them agree; what differs between members goes in member_config, or needs a target.";
      throw new TaskError(message, { fix });
    }
    return undone.map(({ task, wouldFail }) => {
      const earlier = task === call.task ? "an earlier item of it" : `the task at ${formatLocation(task.location)}`;
      const cause = `the task at ${formatLocation(call.task.location)} undoes what ${earlier}`;
      const outlook = wouldFail
        ? "needs. The next run would fail there"
        : "declares. As long as both run, every run makes changes";
      return `${cause} ${outlook}: make them agree, or remove one.`;
    });
  }

  #context(siblings: readonly unknown[], warnings: string[], rules: Rule[] = []): Context {
    const { run, task, play } = this.call;
    const { server } = this.serverRun;
    const tools = { progress: this.#progress, onExit: (cleanUp: () => void) => run.connections.onClose(cleanUp) };
    return {
      now: run.now,
      plannedAt: run.plannedAt,
      siblings,
      inPlaybook: () => [
        ...this.serverRun.declarations.argumentsOf(this.module),
        ...argumentsInPlaybook(this.pass, this.module, this.host.name, server),
      ],
      get searchPath() {
        return searchPath(task, play);
      },
      warn: (message) => warnings.push(message),
      learn: (probe, input) => {
        if (probe.per === "run") return run.probes.learn(probe, input, tools);
        const probes = probe.per === "host" ? server.probesOf(this.#connection) : this.#probes;
        return probes.learn(probe, input, { ...tools, host: this.#ownHost });
      },
      enforce: (rule) => rules.push(rule),
      claim: (resource) => this.pass.claim(resource, server, this.host.name),
    };
  }

  async #write(jobs: Job[]): Promise<void> {
    const { server, state } = this.serverRun;
    if (!jobs.length) return;
    if (server.live && this.#ownHost) {
      const writer = {
        ...this.#ownHost,
        server: server.live.server,
        reader: server.live.reader,
        progress: this.#progress,
      };
      return new Batch(this.module, writer, state, this.call.run.waiter).write(jobs);
    }
    for (const job of jobs) {
      for (const change of job.changes) state.fold(change);
      job.written = job.changes;
    }
  }

  #report({ written, unfinished }: Item): ChangeResult[] {
    const { module, call, host, serverRun, pass } = this;
    const changes = written.map((change) => {
      const shown = pass.asPlanned(host.name, shownChange(module, change));
      if (change.destroys) serverRun.destructive.set(shown, change);
      return shown;
    });
    if (call.mode === "apply") {
      call.run.writeLog.add(host.name, changes, unfinished);
    }
    return changes;
  }

  async #outcomeOf(item: Item, state: State): Promise<Outcome> {
    const { module, call } = this;
    const { args, warnings, error } = item;
    const changes = this.#report(item);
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
    const hiddenBy = this.pass.hiddenBy(this.host, this.serverRun.server);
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
    return this.call.run.waiter.resolve(() => this.serverRun.server.ask(question));
  }
}
