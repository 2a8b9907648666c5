/** One task on one host: its loop, and the keywords that decide what follows from it. */
import type { Loop, Mapping } from "../../playbook/index.js";
import { getOrCreate } from "../../support/maps.js";
import { type Scope, TemplateError } from "../../template/index.js";
import type { Done } from "../host-run.js";
import { isResource } from "../is-resource.js";
import { allHold, flagOf, numberOf, wordsOf } from "../keywords.js";
import { type Outcome, outcome } from "../outcome.js";
import type { Target } from "../servers/endpoint.js";
import { Interrupted } from "../waiting.js";
import { type Assignment, converge, failureOf, prepare, type Ready, runItem } from "./item-run.js";
import { loopOutcome, type Round } from "./loop-outcome.js";
import { loopVariables } from "./loops.js";
import { nameOf } from "./name.js";

const ruledOut = () => outcome("skipped", { result: { skip_reason: "Conditional result was False" } });

export class TaskRun {
  #scope?: Scope;
  #rounds: Round[] = [];

  constructor(private readonly assignment: Assignment) {}

  async run(): Promise<Done> {
    const { pass, task, host } = this.assignment;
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
      own = error instanceof Interrupted && hasWritten ? outcome("changed") : failureOf(error, this.assignment);
    }
    own = this.#withWrites(own, name);
    const isPrivate = settings.no_log !== undefined && (await this.#isPrivate());
    const plain = { name, isPrivate, notify: [], isIgnored: false, isFatal: false };
    try {
      return { ...own, ...plain, ...(await this.#consequences(own)) };
    } catch (error) {
      const isKept = error instanceof Interrupted || own.error;
      return {
        ...(isKept ? own : failureOf(error, this.assignment)),
        changes: own.changes,
        unfinished: own.unfinished,
        ...plain,
      };
    }
  }

  #withWrites(own: Outcome, name: string): Outcome {
    const { pass, task, host } = this.assignment;
    const { changes, unfinished } = pass.run.writeLog.take(host.name);
    if (isResource(task.signature)) return { ...own, unfinished, ...(changes.length && { changes }) };
    const outcomes = [own, ...this.#rounds.map((round) => round.outcome)];
    if (!outcomes.some(({ status, result }) => status === "unreachable" && result.outcome === "unknown")) return own;
    return { ...own, unfinished: [{ action: "run", kind: "command", id: name, left: ["its outcome is unknown"] }] };
  }

  async #consequences({ status, error }: Outcome): Promise<Partial<Done>> {
    const { settings } = this.assignment.task;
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
    return this.#forItems((scope) => flagOf(this.assignment.task.settings.no_log, scope)).then(
      (flags) => flags.some(Boolean),
      () => true,
    );
  }

  /** A keyword may use `item`, so in a loop it is read for each item, or for each that came to one of `statuses`. */
  #forItems<T>(read: (scope: Scope) => T, statuses?: Outcome["status"][]): Promise<T[]> {
    const rounds = this.#rounds.filter(({ outcome }) => statuses?.includes(outcome.status) ?? true);
    return this.#resolve((scope) => (rounds.length ? rounds.map(({ item }) => read(scope.with(item))) : [read(scope)]));
  }

  async #runOne(item: Mapping): Promise<Outcome> {
    const ready = await this.#resolve((scope) => prepare(this.assignment, scope, item));
    return ready ? runItem(this.assignment, ready) : ruledOut();
  }

  async #runLoop(loop: Loop): Promise<Outcome> {
    const { pass, task, host } = this.assignment;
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
    this.#rounds = await (isBatch ? this.#runTogether(items) : this.#runInOrder(items, loop));
    return this.#resolve((scope) => loopOutcome(this.#rounds, loop, scope));
  }

  /** All items are checked first, so that their writes can overlap. */
  async #runTogether(items: Mapping[]): Promise<Round[]> {
    const { assignment } = this;
    const rounds = items.map((item) => ({ item, outcome: ruledOut() }));
    const byTarget = new Map<string, { target: Target; members: [Round, Ready][] }>();
    for (const round of rounds) {
      try {
        await this.#resolve((scope) => {
          const ready = prepare(assignment, scope, round.item);
          if (!ready) return;
          const target = ready.call.target();
          getOrCreate(byTarget, JSON.stringify(target), () => ({ target, members: [] })).members.push([round, ready]);
        });
      } catch (error) {
        round.outcome = failureOf(error, assignment);
      }
    }
    for (const [position, { target, members }] of [...byTarget.values()].entries()) {
      try {
        const prepared = members.map(([, ready]) => ready);
        const outcomes = await converge(assignment, target, prepared);
        for (const [index, [round]] of members.entries()) round.outcome = outcomes[index] ?? round.outcome;
      } catch (error) {
        if (error instanceof Interrupted && position > 0) break;
        for (const [round] of members) round.outcome = failureOf(error, assignment);
      }
    }
    return rounds;
  }

  /** Each item sees the facts and the result of the one before. */
  async #runInOrder(items: Mapping[], { pause }: Loop): Promise<Round[]> {
    const { task, pass, host } = this.assignment;
    const { waiter } = pass.run;
    const rounds: Round[] = [];
    for (const item of items) {
      let own: Outcome;
      try {
        if (rounds.length && pause && pass.mode === "apply")
          await waiter.sleep(await this.#resolve((scope) => numberOf(pause, scope) ?? 0));
        own = await this.#runOne(item);
      } catch (error) {
        if (error instanceof Interrupted && rounds.length) break;
        own = failureOf(error, this.assignment);
      }
      rounds.push({ item, outcome: own });
      if (own.status === "unreachable" || waiter.isStopped) break;
      if (own.facts || task.register) {
        pass.learn(host, task, own);
        this.#scope = undefined;
      }
    }
    return rounds;
  }

  #resolve<T>(compute: (scope: Scope) => T): Promise<T> {
    const { pass, host, task, around } = this.assignment;
    return pass.run.waiter.resolve(() => compute((this.#scope ??= pass.scopeOf(host.name, task, around))));
  }
}
