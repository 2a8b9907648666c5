/** A play on one batch of hosts, in Ansible's order: one task on all of them, then the next. */
import pLimit from "p-limit";
import type { Block, Inclusion, Mapping, Play, Role, Step, Task } from "../playbook/index.js";
import { canonical } from "../support/json.js";
import { fromJson, type Scope, toJson, type Variables } from "../template/index.js";
import { playScope } from "./batches.js";
import { handlersFor, missingHandler } from "./handlers.js";
import type { Done, HostRun } from "./host-run.js";
import { flagOf, isSelected, numberOf } from "./keywords.js";
import { outcome, registered } from "./outcome.js";
import type { Pass } from "./pass.js";
import { record } from "./record.js";
import { isResource } from "./signatures.js";
import { nameOf, TaskRun } from "./task-run.js";
import { turns } from "./turns.js";
import { computed, type Surroundings } from "./variables.js";
import { Interrupted } from "./waiting.js";

/** What the blocks and includes around a task mean for it. */
interface Frame {
  loops: Mapping[];
  /** A `rescue` will take up a failure. */
  isRescued: boolean;
  /** It runs even though the play is being abandoned: an `always`, or a forced handler. */
  isFinal: boolean;
  isHandler: boolean;
}

const TOP: Frame = { loops: [], isRescued: false, isFinal: false, isHandler: false };

export class PlayRun {
  /** `any_errors_fatal` or `max_fail_percentage` has struck: no later batch or play starts. */
  isAbandoned = false;
  /** `meta: end_play` has run: no later batch starts. */
  hasEnded = false;
  readonly #handlers: Task[];
  readonly #roles: Role[];
  readonly #about: Variables;
  readonly #scope: Scope;
  readonly #inForks;

  constructor(
    private readonly pass: Pass,
    private readonly play: Play,
    private readonly batch: HostRun[],
    all: HostRun[],
  ) {
    this.#handlers = [...play.handlers];
    this.#roles = [...play.roles];
    this.#scope = playScope(play, pass.run.setup);
    this.#inForks = pLimit(pass.run.setup.options.forks);
    const names = (hosts: HostRun[]) =>
      hosts.filter((host) => !host.failure && !host.isUnreachable).map(({ name }) => name);
    this.#about = computed({
      ansible_play_hosts: () => names(all),
      ansible_play_hosts_all: () => all.map(({ name }) => name),
      ansible_play_batch: () => names(batch),
      play_hosts: () => names(batch),
      ansible_play_name: () => play.name ?? play.hosts,
      role_names: () => this.#roles.map(({ name }) => name),
    });
  }

  async run(): Promise<void> {
    const { play, pass, batch } = this;
    const isForced = flagOf(play.forceHandlers, this.#scope) ?? pass.run.setup.options.forceHandlers ?? false;
    await Promise.all(
      this.#lockSteps().map(async (hosts) => {
        for (const section of play.sections) {
          await this.#runSteps(section, hosts, TOP);
          const flush = () => this.#flushHandlers(hosts, { ...TOP, isFinal: isForced });
          await (isForced ? despiteFailures(hosts, flush) : flush());
        }
      }),
    );
    for (const host of batch) {
      host.hasEndedPlay = false;
      host.notified.clear();
    }
  }

  /** The groups of hosts that keep in step. Under `free`, only hosts of one server do, so that they work as planned. */
  #lockSteps(): HostRun[][] {
    const { play, pass, batch } = this;
    if (play.strategy === "linear" || pass.mode === "plan") return [batch];
    const groups = new Map<unknown, HostRun[]>();
    for (const host of batch) {
      const key = pass.run.plannedSiteOf(host.name) ?? host;
      groups.set(key, [...(groups.get(key) ?? []), host]);
    }
    return [...groups.values()];
  }

  async #runSteps(steps: Step[], hosts: HostRun[], frame: Frame): Promise<void> {
    for (const step of steps) {
      if (this.pass.isOver || (this.isAbandoned && !frame.isFinal)) return;
      const active = hosts.filter((host) => host.isActive);
      if (!active.length) return;
      if (step.type === "block") await this.#runBlock(step, active, frame);
      else if (frame.isHandler || isSelected(step, this.pass.run.setup.options))
        await this.#runTask(step, active, frame);
    }
  }

  async #runBlock({ steps, rescue, always }: Block, hosts: HostRun[], frame: Frame): Promise<void> {
    await this.#runSteps(steps, hosts, { ...frame, isRescued: frame.isRescued || rescue.length > 0 });
    const failed = rescue.length ? hosts.filter(({ failure }) => failure) : [];
    for (const host of failed) {
      const [, done] = host.failure ?? [];
      host.facts.set("ansible_failed_task", fromJson({ name: done?.name, action: host.failure?.[0].signature.name }));
      host.facts.set("ansible_failed_result", fromJson(done ? registered(done) : {}));
      host.failure = undefined;
    }
    await this.#runSteps(rescue, failed, frame);
    await despiteFailures(hosts, () => this.#runSteps(always, hosts, { ...frame, isFinal: true }));
  }

  async #flushHandlers(hosts: HostRun[], frame: Frame): Promise<void> {
    // A handler may notify one that stands before it, but none runs twice in one flush.
    const ran = new Map(hosts.map((host) => [host, new Set<Task>()]));
    for (let isIdle = false; !isIdle;) {
      isIdle = true;
      for (const handler of this.#handlers) {
        const due = hosts.filter(
          (host) => host.isActive && host.notified.delete(handler) && !ran.get(host)?.has(handler),
        );
        for (const host of due) ran.get(host)?.add(handler);
        if (due.length) isIdle = false;
        await this.#runSteps([handler], due, { ...frame, loops: [], isHandler: true });
      }
    }
  }

  async #runTask(task: Task, hosts: HostRun[], frame: Frame): Promise<void> {
    const { pass } = this;
    if (pass.mode === "apply" && isResource(task.signature)) await pass.run.planAhead(pass, hosts);
    const around: Surroundings = { play: this.play, roles: this.#roles, loops: frame.loops, about: this.#about };
    const first = hosts.find(({ isStopped }) => !isStopped) ?? hosts[0];
    if (!first) return;
    const keyword = <T>(name: "run_once" | "throttle", read: (source: Task["name"], scope: Scope) => T) =>
      task.settings[name] === undefined ? undefined : read(task.settings[name], pass.scopeOf(first.name, task, around));
    const isOnce = keyword("run_once", flagOf) ?? false;
    const outcomes = await this.#outcomesOf(task, isOnce ? [first] : hosts, around, keyword("throttle", numberOf));

    for (const [host, done] of outcomes) {
      record(host, task, done, frame.isRescued);
      for (const affected of isOnce ? hosts : [host]) this.#settle(affected, task, done, frame, affected === host);
    }
    const [shown] = outcomes.values();
    if (shown && task.signature.name !== "meta") {
      const statuses = new Map(
        [...outcomes].map(([{ name }, done]) => [name, done.isWithheld ? "skipped" : done.status] as const),
      );
      pass.observer?.finished(pass.run.setup.secrets.maskText(shown.name), statuses);
    }
    this.#spreadFailure(task, outcomes, hosts, frame);
    const reached = isOnce && shown ? new Map(hosts.map((host) => [host, shown])) : outcomes;
    if (task.signature.name === "meta") await this.#steer(reached, frame);
    if (task.included) await this.#runIncluded(task, reached, frame);
  }

  async #outcomesOf(
    task: Task,
    hosts: HostRun[],
    around: Surroundings,
    throttle?: number,
  ): Promise<Map<HostRun, Done>> {
    const { pass } = this;
    const nextTurn = turns();
    const inThrottle = pLimit(throttle && throttle >= 1 ? Math.floor(throttle) : Infinity);
    const outcomes = hosts.map(async (host): Promise<[HostRun, Done][]> => {
      const scripted = host.scripted(task);
      if (scripted || host.isStopped) return scripted ? [[host, scripted]] : [];
      const turn = nextTurn();
      try {
        const start = () =>
          pass.run.waiter.isStopped
            ? Promise.reject(new Interrupted())
            : new TaskRun(pass, task, host, around, turn).run();
        return [[host, await inThrottle(() => this.#inForks(start))]];
      } catch (error) {
        if (error instanceof Interrupted) return [];
        throw error;
      } finally {
        turn.pass();
      }
    });
    const named = (await Promise.all(outcomes)).flat();
    return new Map(named.map(([host, done]) => [host, this.#withHandlers(host, task, done, around)]));
  }

  /** Fails a task that notifies nobody. */
  #withHandlers(host: HostRun, task: Task, done: Done, around: Surroundings): Done {
    const missing = done.notify.find((name) => !this.#handlersFor(name, host, around).length);
    if (missing === undefined) return done;
    return {
      ...done,
      ...outcome("failed", { changes: done.changes, error: missingHandler(missing, this.#handlers, task) }),
      notify: [],
    };
  }

  #handlersFor(name: string, host: HostRun, around: Surroundings): Task[] {
    return handlersFor(name, this.#handlers, (handler) =>
      nameOf(handler, typeof handler.name === "string" ? undefined : this.pass.scopeOf(host.name, handler, around)),
    );
  }

  /** What follows for a host from a task that it ran, or that ran once on its behalf. */
  #settle(host: HostRun, task: Task, done: Done, frame: Frame, isOwn: boolean): void {
    const { pass } = this;
    pass.learn(host, task, done);
    if (isOwn) host.journal.push([task, done]);
    const around = { play: this.play, roles: this.#roles, loops: [], about: this.#about };
    for (const handler of isOwn ? done.notify.flatMap((name) => this.#handlersFor(name, host, around)) : [])
      host.notified.add(handler);
    if (done.isOpaque) {
      host.hiddenBy ??= task;
      host.isBlind ||= task.included !== undefined || task.signature.name === "include_vars";
    }
    if (done.isIgnored) return;
    if (done.status === "failed") fail(host, task, done, frame);
    if (done.status !== "unreachable") return;
    if (isOwn) host.isUnreachable = true;
    else fail(host, task, done, TOP);
    host.isDoomed ||= !host.hiddenBy;
  }

  #spreadFailure(task: Task, outcomes: Map<HostRun, Done>, hosts: HostRun[], frame: Frame): void {
    const { batch, play } = this;
    const failures = [...outcomes].filter(([host, done]) => done.error && !host.isActive);
    const [cause] = failures.filter(([, done]) => done.isFatal);
    const share = (100 * batch.filter(({ failure, isUnreachable }) => failure ?? isUnreachable).length) / batch.length;
    const isTooMany =
      !frame.isRescued && failures.length > 0 && share > (numberOf(play.maxFailPercentage, this.#scope) ?? 100);
    const [culprit, done] = cause ?? (isTooMany ? failures[0] : undefined) ?? [];
    if (!culprit || !done) return;
    const isRescued = frame.isRescued && !culprit.isUnreachable;
    for (const host of isRescued ? hosts : batch)
      if (host.isActive) fail(host, task, done, { ...frame, isRescued }, culprit);
    if (isRescued) return;
    this.isAbandoned = true;
    this.pass.warnings.add(
      `${cause ? "any_errors_fatal" : "max_fail_percentage"} stopped all hosts when ${culprit.name} failed`,
    );
  }

  async #steer(outcomes: Map<HostRun, Done>, frame: Frame): Promise<void> {
    const asking = (action: string) =>
      [...outcomes].filter(([, { result }]) => result.action === action).map(([host]) => host);
    this.hasEnded ||= asking("end_play").length > 0;
    for (const host of this.hasEnded ? this.batch : asking("end_host")) host.hasEndedPlay = true;
    if (!frame.isHandler) await this.#flushHandlers(asking("flush_handlers"), frame);
  }

  /** Hosts that include the same thing with the same item run it together. */
  async #runIncluded(task: Task, outcomes: Map<HostRun, Done>, frame: Frame): Promise<void> {
    const groups = new Map<string, { what: Inclusion; variables: Mapping; index: number; hosts: HostRun[] }>();
    for (const [host, { inclusions = [] }] of outcomes) {
      for (const [index, { what, variables }] of inclusions.entries()) {
        const key = canonical([index, what, toJson(variables.get(task.loop?.variable ?? "") ?? null)]);
        const group = groups.get(key) ?? { what, variables, index, hosts: [] };
        groups.set(key, group);
        group.hosts.push(host);
      }
    }
    for (const { what, variables, hosts } of [...groups.values()].sort((a, b) => a.index - b.index)) {
      const { steps, handlers, roles } = this.pass.run.playbook.include(this.play, task, what);
      const isNew = ({ location }: Task) =>
        !this.#handlers.some((known) => canonical(known.location) === canonical(location));
      this.#handlers.push(...handlers.filter(isNew));
      if ("public" in what && what.public) this.#roles.push(...roles);
      await this.#runSteps(steps, hosts, { ...frame, loops: [...frame.loops, variables] });
    }
  }
}

/** `culprit` is the host whose failure it is. */
function fail(host: HostRun, task: Task, done: Done, { isRescued }: Frame, culprit = host): void {
  host.failure = [task, done];
  if (!isRescued && !host.hiddenBy && !culprit.hiddenBy) host.isDoomed = true;
}

/** Lets hosts that have failed take part, and leaves them failed. */
async function despiteFailures(hosts: HostRun[], work: () => Promise<void>): Promise<void> {
  const failures = hosts.map(({ failure }) => failure);
  for (const host of hosts) host.failure = undefined;
  await work();
  for (const [index, host] of hosts.entries()) host.failure ??= failures[index];
}
