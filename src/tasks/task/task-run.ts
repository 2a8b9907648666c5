/** One task on one host: its loop, and the keywords that decide what follows from it. */
import type { Loop, Mapping } from "../../playbook/index.js";
import { getOrCreate } from "../../support/maps.js";
import { type Scope, TemplateError } from "../../template/index.js";
import type { FinishedTask } from "../host-run.js";
import { isResource } from "../is-resource.js";
import { allHold, flagOf, numberOf, wordsOf } from "../keywords.js";
import { type Outcome, outcome } from "../outcome.js";
import type { Endpoint } from "../servers/endpoint.js";
import { Interrupted } from "../waiting.js";
import { type HostTask, runResourceItems, failureOf, prepare, type PreparedItem, runItem } from "./item-run.js";
import { loopOutcome, type Iteration } from "./loop-outcome.js";
import { loopVariables } from "./loops.js";
import { nameOf } from "./name.js";

const ruledOut = () => outcome("skipped", { result: { skip_reason: "Conditional result was False" } });

export class TaskRun {
  #scope?: Scope;
  #iterations: Iteration[] = [];

  constructor(private readonly hostTask: HostTask) {}

  async run(): Promise<FinishedTask> {
    const { pass, task, host } = this.hostTask;
    const { settings } = task;
    let name = nameOf(task);
    let own: Outcome;
    try {
      pass.workload.add(host.name, 1, task);
      await this.#resolve((scope) => {
        name = nameOf(task, scope);
        // The play has gone by these already; a mistake in them is this task's failure.
        flagOf(settings.run_once, scope);
        numberOf(settings.throttle, scope);
      });
      pass.observer?.working(host.name, pass.run.setup.secrets.maskText(name));
      own = task.loop ? await this.#runLoop(task.loop) : await this.#runOne(new Map());
    } catch (error) {
      const { changes, unfinished } = pass.run.writeLog.of(host.name);
      const hasWritten = changes.length + unfinished.length > 0;
      own = error instanceof Interrupted && hasWritten ? outcome("changed") : failureOf(error, this.hostTask);
    }
    own = this.#withWrites(own, name);
    const isPrivate = settings.no_log !== undefined && (await this.#isPrivate());
    const plain = { name, isPrivate, notify: [], isIgnored: false, isFatal: false };
    try {
      return { ...own, ...plain, ...(await this.#consequences(own)) };
    } catch (error) {
      const kept = error instanceof Interrupted || own.error ? own : failureOf(error, this.hostTask);
      return { ...kept, changes: own.changes, unfinished: own.unfinished, ...plain };
    }
  }

  #withWrites(own: Outcome, name: string): Outcome {
    const { pass, task, host } = this.hostTask;
    const { changes, unfinished } = pass.run.writeLog.take(host.name);
    if (isResource(task.signature)) return { ...own, unfinished, ...(changes.length && { changes }) };
    const outcomes = [own, ...this.#iterations.map((iteration) => iteration.outcome)];
    if (!outcomes.some(({ status, result }) => status === "unreachable" && result.outcome === "unknown")) return own;
    return { ...own, unfinished: [{ action: "run", kind: "command", id: name, left: ["its outcome is unknown"] }] };
  }

  async #consequences({ status, error }: Outcome): Promise<Partial<FinishedTask>> {
    const { settings } = this.hostTask.task;
    if (status === "changed" && settings.notify !== undefined) {
      // As in Ansible, one item that changes notifies for all that ran.
      const names = await this.#forItems((scope) => wordsOf(settings.notify, scope), ["changed", "ok"]);
      return { notify: [...new Set(names.flat())] };
    }
    if (!error) return {};
    const ignore = status === "unreachable" ? settings.ignore_unreachable : settings.ignore_errors;
    return {
      isIgnored: (await this.#forItems((scope) => flagOf(ignore, scope), [status])).every(Boolean),
      isFatal: (await this.#forItems((scope) => flagOf(settings.any_errors_fatal, scope), [status])).some(Boolean),
    };
  }

  /** In doubt, it is. */
  #isPrivate(): Promise<boolean> {
    return this.#forItems((scope) => flagOf(this.hostTask.task.settings.no_log, scope)).then(
      (flags) => flags.some(Boolean),
      () => true,
    );
  }

  /** A keyword may use `item`, so in a loop it is read for each item, or for each that came to one of `statuses`. */
  #forItems<T>(read: (scope: Scope) => T, statuses?: Outcome["status"][]): Promise<T[]> {
    const iterations = this.#iterations.filter(({ outcome }) => statuses?.includes(outcome.status) ?? true);
    return this.#resolve((scope) =>
      iterations.length ? iterations.map(({ item }) => read(scope.with(item))) : [read(scope)],
    );
  }

  async #runOne(item: Mapping): Promise<Outcome> {
    const ready = await this.#resolve((scope) => prepare(this.hostTask, scope, item));
    return ready ? runItem(this.hostTask, ready) : ruledOut();
  }

  async #runLoop(loop: Loop): Promise<Outcome> {
    const { pass, task, host } = this.hostTask;
    let items: Mapping[];
    try {
      items = await this.#resolve((scope) => loopVariables(loop, task, scope));
    } catch (error) {
      // `when: list is defined` guards a loop over that list.
      const isWanted = () => this.#resolve((scope) => allHold(task.when, scope)).catch(() => true);
      if (error instanceof TemplateError && !(await isWanted())) return ruledOut();
      throw error;
    }
    if (!items.length) return outcome("skipped", { result: { skipped_reason: "No items in the list", results: [] } });
    pass.workload.add(host.name, items.length, task);
    const isBatch = isResource(task.signature) && !task.retry && !loop.pause;
    this.#iterations = await (isBatch ? this.#runTogether(items) : this.#runInOrder(items, loop));
    return this.#resolve((scope) => loopOutcome(this.#iterations, loop, scope));
  }

  /** All items are checked first, so that their writes can overlap. */
  async #runTogether(items: Mapping[]): Promise<Iteration[]> {
    const { hostTask } = this;
    const iterations = items.map((item) => ({ item, outcome: ruledOut() }));
    const byEndpoint = new Map<string, { endpoint: Endpoint; members: [Iteration, PreparedItem][] }>();
    for (const iteration of iterations) {
      try {
        await this.#resolve((scope) => {
          const ready = prepare(hostTask, scope, iteration.item);
          if (!ready) return;
          const endpoint = ready.call.endpoint();
          const group = getOrCreate(byEndpoint, JSON.stringify(endpoint), () => ({ endpoint, members: [] }));
          group.members.push([iteration, ready]);
        });
      } catch (error) {
        iteration.outcome = failureOf(error, hostTask);
      }
    }
    for (const [position, { endpoint, members }] of [...byEndpoint.values()].entries()) {
      try {
        const prepared = members.map(([, ready]) => ready);
        const outcomes = await runResourceItems(hostTask, endpoint, prepared);
        for (const [index, [iteration]] of members.entries()) iteration.outcome = outcomes[index] ?? iteration.outcome;
      } catch (error) {
        if (error instanceof Interrupted && position > 0) break;
        for (const [iteration] of members) iteration.outcome = failureOf(error, hostTask);
      }
    }
    return iterations;
  }

  /** Each item sees the facts and the result of the one before. */
  async #runInOrder(items: Mapping[], { pause }: Loop): Promise<Iteration[]> {
    const { task, pass, host } = this.hostTask;
    const { waiter } = pass.run;
    const iterations: Iteration[] = [];
    for (const item of items) {
      let own: Outcome;
      try {
        if (iterations.length && pause && pass.mode === "apply")
          await waiter.sleep(await this.#resolve((scope) => numberOf(pause, scope) ?? 0));
        own = await this.#runOne(item);
      } catch (error) {
        if (error instanceof Interrupted && iterations.length) break;
        own = failureOf(error, this.hostTask);
      }
      iterations.push({ item, outcome: own });
      if (own.status === "unreachable" || waiter.isStopped) break;
      if (own.facts || task.register) {
        pass.learn(host, task, own);
        this.#scope = undefined;
      }
    }
    return iterations;
  }

  #resolve<T>(compute: (scope: Scope) => T): Promise<T> {
    const { pass, host, task, around } = this.hostTask;
    return pass.run.waiter.resolve(() => compute((this.#scope ??= pass.scopeOf(host.name, task, around))));
  }
}
