/** One task on one host: its loop, its conditions and its retries. */
import { type Mapping, readArguments, type Task, typedText } from "../playbook/index.js";
import { describeProblem, InputError } from "../support/errors.js";
import type { JsonObject } from "../support/json.js";
import { evaluate, fromJson, type Scope, TemplateError, toJson, toText } from "../template/index.js";
import type { Action, Call } from "./actions/action.js";
import { type Target, targetOf } from "./fleet/target.js";
import type { Done, HostRun } from "./host-run.js";
import { allHold, flagOf, numberOf, wordsOf } from "./keywords.js";
import { loopVariables } from "./loops.js";
import { hasChanged, joinProblems, type Outcome, outcome, outcomeOfError, registered, unplanned } from "./outcome.js";
import type { Pass } from "./pass.js";
import { Convergence } from "./resources/converge.js";
import { isResource } from "./signatures.js";
import type { Turn } from "./turns.js";
import type { Surroundings } from "./variables.js";
import { Interrupted, Unknown } from "./waiting.js";

/** An item whose conditions hold and whose arguments are valid. */
interface Ready {
  call: Call;
  args: JsonObject;
  warnings: string[];
}

const NO_ITEM: Mapping = new Map();

/** As in Ansible, a name that cannot be evaluated (it may use `item`) stands as it was written. */
export function nameOf(task: Task, scope?: Scope): string {
  let name = typedText(task.name) ?? task.signature.name;
  try {
    if (scope && task.name !== undefined) name = toText(evaluate(task.name, scope));
  } catch {
    // The written name serves.
  }
  return task.role ? `${task.role.name} : ${name}` : name;
}

export class TaskRun {
  #scope?: Scope;

  constructor(
    private readonly pass: Pass,
    private readonly task: Task,
    private readonly host: HostRun,
    private readonly around: Surroundings,
    private readonly turn: Turn,
  ) {}

  async run(): Promise<Done> {
    const { pass, task, host } = this;
    const { settings } = task;
    const done = {
      name: nameOf(task),
      notify: [] as string[],
      isIgnored: false,
      isFatal: false,
      isPrivate: settings.no_log !== undefined,
    };
    let result: Outcome;
    try {
      const scope = await this.#resolve(() => this.scope);
      done.name = nameOf(task, scope);
      pass.observer?.working(host.name, pass.run.setup.secrets.maskText(done.name));
      done.isPrivate = await this.#resolve(() => flagOf(settings.no_log, scope) ?? false);
      result = task.loop
        ? await this.#runLoop(task.loop)
        : ((await this.#runItems([NO_ITEM]))[0] ?? outcome("skipped"));
    } catch (error) {
      result = this.#failure(error);
    }
    try {
      await this.#resolve(() => {
        const ignore = result.status === "unreachable" ? settings.ignore_unreachable : settings.ignore_errors;
        const hasFailed = result.status === "failed" || result.status === "unreachable";
        if (hasFailed && ignore !== undefined) done.isIgnored = flagOf(ignore, this.scope) ?? false;
        if (hasFailed && settings.any_errors_fatal !== undefined)
          done.isFatal = flagOf(settings.any_errors_fatal, this.scope) ?? false;
        if (result.status === "changed") done.notify = wordsOf(settings.notify, this.scope);
      });
    } catch (error) {
      if (!(error instanceof Interrupted)) result = { ...this.#failure(error), changes: result.changes };
    }
    return { ...result, ...done };
  }

  get scope(): Scope {
    return (this.#scope ??= this.pass.scopeOf(this.host.name, this.task, this.around));
  }

  async #runLoop(loop: NonNullable<Task["loop"]>): Promise<Outcome> {
    let items: Mapping[];
    try {
      items = await this.#resolve(() => loopVariables(loop, this.task, this.scope));
    } catch (error) {
      // `when: list is defined` guards a loop over that list.
      if (error instanceof TemplateError && this.#isRuledOut()) return outcome("skipped");
      throw error;
    }
    if (!items.length) return outcome("skipped", { result: { skipped_reason: "No items in the list", results: [] } });
    return this.#merge(items, await this.#runItems(items));
  }

  #isRuledOut(): boolean {
    try {
      return !allHold(this.task.when, this.scope);
    } catch {
      return false;
    }
  }

  #runItems(items: Mapping[]): Promise<Outcome[]> {
    const { signature, retry, loop } = this.task;
    return isResource(signature) && !retry && !loop?.pause ? this.#runTogether(items) : this.#runInOrder(items);
  }

  /** All items are checked first, so that their writes can overlap. */
  async #runTogether(items: Mapping[]): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    const byTarget = new Map<string, { target: Target; members: [number, Ready][] }>();
    for (const [index, item] of items.entries()) {
      try {
        const ready = await this.#resolve(() => this.#prepare(item));
        if (!ready) continue;
        const target = await this.#resolve(() => ready.call.target());
        const group = byTarget.get(JSON.stringify(target)) ?? { target, members: [] };
        byTarget.set(JSON.stringify(target), group);
        group.members.push([index, ready]);
      } catch (error) {
        outcomes[index] = this.#failure(error);
      }
    }
    for (const { target, members } of byTarget.values()) {
      const results = await this.#converge(
        target,
        members.map(([, ready]) => ready),
      );
      for (const [i, [index, ready]] of members.entries())
        outcomes[index] = await this.#judge(results[i] ?? outcome("skipped"), ready);
    }
    return items.map((_, index) => outcomes[index] ?? skippedByCondition());
  }

  /** Each item sees the facts and the result of the one before. */
  async #runInOrder(items: Mapping[]): Promise<Outcome[]> {
    const { task, pass, host } = this;
    const outcomes: Outcome[] = [];
    for (const item of items) {
      let result: Outcome;
      try {
        if (outcomes.length && pass.run.waiter.isStopped) break;
        if (outcomes.length && pass.mode === "apply" && task.loop?.pause)
          await pass.run.waiter.sleep(numberOf(task.loop.pause, this.scope) ?? 0);
        result = await this.#runWithRetries(item);
      } catch (error) {
        if (error instanceof Interrupted && outcomes.length) break;
        result = this.#failure(error);
      }
      outcomes.push(result);
      if (result.status === "unreachable") break;
      if (task.loop && (result.facts || task.register)) {
        pass.learn(host, task, result);
        this.#scope = undefined;
      }
    }
    return outcomes;
  }

  async #runWithRetries(item: Mapping): Promise<Outcome> {
    const { pass, task } = this;
    const ready = await this.#resolve(() => this.#prepare(item));
    if (!ready) return skippedByCondition();
    const { call } = ready;
    for (let attempts = 1; ; attempts++) {
      const result = await this.#judge(await this.#attempt(ready), ready);
      if (!task.retry || result.isOpaque || result.status === "unreachable") return result;
      const { until, retries, delay } = task.retry;
      result.result = { ...result.result, attempts };
      if (await this.#resolve(() => allHold(until, this.#withResult(call.scope, result)))) return result;
      if (call.mode === "plan") return unplanned("its until condition does not hold yet");
      const allowed = numberOf(retries, call.scope) ?? 0;
      if (attempts > allowed) {
        const cause = result.error ? `: ${describeProblem(result.error)}` : "";
        const error = { message: `until still does not hold after ${attempts} attempts${cause}` };
        return { ...result, status: "failed", error, result: { ...result.result, attempts: allowed } };
      }
      await pass.run.waiter.sleep(numberOf(delay, call.scope) ?? 0);
      if (call.mode === "apply") pass.run.fleet.markStale();
    }
  }

  async #attempt(ready: Ready): Promise<Outcome> {
    const { signature } = this.task;
    const { call, args } = ready;
    if (isResource(signature)) {
      const [result] = await this.#converge(await this.#resolve(() => call.target()), [ready]);
      return result ?? outcome("skipped");
    }
    this.turn.pass();
    return this.#resolve(() => (signature as Action).run(args, call));
  }

  /** Undefined if a condition rules the item out. */
  #prepare(item: Mapping): Ready | undefined {
    const { pass, task, around } = this;
    const scope = item.size ? this.scope.with(item) : this.scope;
    if (!allHold(task.when, scope)) return undefined;
    const call: Call = {
      run: pass.run,
      play: around.play,
      task,
      scope,
      item,
      mode: pass.modeOf(task, scope),
      target: () => this.#target(scope, item),
    };
    if ((task.signature as Action).takesVariables) return { call, args: {}, warnings: [] };
    const { args, errors, warnings } = readArguments(task, scope);
    if (isResource(task.signature)) pass.run.keepSecrets(args, flagOf(task.settings.no_log, scope));
    if (errors.length)
      throw errors.length === 1 && errors[0] instanceof TemplateError ? errors[0] : new InputError(errors);
    return { call, args, warnings: warnings.map(describeProblem) };
  }

  #target(scope: Scope, item: Mapping): Target {
    const { pass, task, host, around } = this;
    const [delegate = host.name] = wordsOf(task.settings.delegate_to, scope);
    const own = delegate === host.name ? scope : pass.scopeOf(delegate, task, around).with(item);
    const target = targetOf(delegate, own, task.settings, pass.run.setup);
    if (target.kind === "offline") pass.run.offlineHosts.add(host.name);
    return target;
  }

  async #converge(target: Target, items: Ready[]): Promise<Outcome[]> {
    const { pass, task, host, turn } = this;
    const [first] = items;
    if (!first || !isResource(task.signature)) return [];
    const { waiter, fleet } = pass.run;
    const module = task.signature;
    const siteOf = await waiter.for(fleet.reach(target));
    await waiter.for(turn.ready);
    const view = pass.viewOf(siteOf(), host);
    const work = view.site.inTurn(() =>
      new Convergence(module, first.call, host, view, pass).run(items.map(({ args }) => args)),
    );
    turn.pass();
    return work;
  }

  /** Applies `changed_when` and `failed_when`. */
  async #judge(result: Outcome, { call, warnings }: Ready): Promise<Outcome> {
    const { changedWhen, failedWhen } = this.task;
    let judged = warnings.length ? { ...result, warnings: [...warnings, ...result.warnings] } : result;
    if (result.status === "skipped" || result.status === "unreachable" || !(changedWhen || failedWhen)) return judged;
    const verdict = (conditions: Task["when"]) =>
      this.#resolve(() => allHold(conditions, this.#withResult(call.scope, judged))).catch((error: unknown) => {
        if (error instanceof Unknown || error instanceof Interrupted) return undefined;
        throw error;
      });
    try {
      const changed = changedWhen && (await verdict(changedWhen));
      if (changed !== undefined) {
        // A command's only change is that it ran; a resource's changes are facts, whatever the task is called.
        const changes = changed || isResource(this.task.signature) ? judged.changes : [];
        judged = { ...judged, changes, status: judged.error ? "failed" : changed ? "changed" : "ok" };
      }
      const failed = failedWhen && (await verdict(failedWhen));
      if (failed === undefined) return judged;
      const noted = { ...judged, result: { ...judged.result, failed_when_result: failed } };
      if (failed)
        return { ...noted, status: "failed", error: judged.error ?? { message: "its failed_when condition holds" } };
      return {
        ...noted,
        status: hasChanged(judged) ? "changed" : "ok",
        error: undefined,
        result: { msg: registered(judged).msg, ...noted.result },
      };
    } catch (error) {
      return { ...this.#failure(error), changes: judged.changes };
    }
  }

  #withResult(scope: Scope, result: Outcome): Scope {
    const { register } = this.task;
    if (!register) return scope;
    return scope.with(
      new Map([[register, result.isOpaque ? this.pass.unknownResult(this.task) : fromJson(registered(result))]]),
    );
  }

  #merge(items: Mapping[], outcomes: Outcome[]): Outcome {
    const some = (status: Outcome["status"]) => outcomes.some((item) => item.status === status);
    const status = (["unreachable", "failed", "changed", "ok"] as const).find(some) ?? "skipped";
    const errors = outcomes.flatMap(({ error }, index) => (error ? [{ ...error, item: items[index] }] : []));
    const distinct = [...new Map(errors.map((error) => [error.message, error])).values()];
    const shown = distinct
      .slice(0, 10)
      .map((error) => ({ ...error, message: this.#labelled(error.message, error.item, status) }));
    if (distinct.length > 10) shown.push({ message: `and ${distinct.length - 10} more`, item: undefined });
    const results = outcomes.map((item, index) => ({
      ...registered(item),
      ...(toJson(withoutAllItems(items[index])) as JsonObject),
    }));
    const msg =
      status === "failed"
        ? "One or more items failed"
        : status === "skipped"
          ? "All items skipped"
          : "All items completed";
    const merged = (part: "facts" | "includedVariables") =>
      outcomes.some((item) => item[part]) ? new Map(outcomes.flatMap((item) => [...(item[part] ?? [])])) : undefined;
    return {
      status,
      result: { results, msg, skipped: status === "skipped" },
      changes: outcomes.flatMap(({ changes }) => changes),
      warnings: outcomes.flatMap(({ warnings }) => warnings),
      error: shown.length ? joinProblems(shown) : undefined,
      isOpaque: outcomes.some(({ isOpaque }) => isOpaque),
      facts: merged("facts"),
      includedVariables: merged("includedVariables"),
      inclusions: outcomes.flatMap(({ inclusions = [] }) => inclusions),
    };
  }

  #labelled(message: string, item: Mapping | undefined, status: Outcome["status"]): string {
    const { loop } = this.task;
    if (!loop || !item || status === "unreachable") return message;
    try {
      const label = toText(evaluate(loop.label ?? item.get(loop.variable) ?? null, this.scope.with(item)));
      // A long label is left out, not cut: half of a secret could not be masked.
      return label.length > 80 ? message : `item ${label}: ${message}`;
    } catch {
      return message;
    }
  }

  #failure(error: unknown): Outcome {
    const isMissing = error instanceof TemplateError && error.undefinedName !== undefined;
    if (isMissing && this.pass.mayAppear(this.host, error.undefinedName ?? ""))
      return unplanned(`${error.message} until an apply`);
    return outcomeOfError(error);
  }

  #resolve<T>(compute: () => T): Promise<T> {
    return this.pass.run.waiter.resolve(compute);
  }
}

function skippedByCondition(): Outcome {
  return outcome("skipped", { result: { skip_reason: "Conditional result was False" } });
}

/** `ansible_loop` holds all items, which would make the results grow with the square of their number. */
function withoutAllItems(item: Mapping = NO_ITEM): Mapping {
  return item.has("ansible_loop") ? new Map([...item].filter(([name]) => name !== "ansible_loop")) : item;
}
