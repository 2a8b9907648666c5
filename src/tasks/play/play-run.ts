/** A play on one batch of hosts, in Ansible's order: one task on all of them, then the next. */
import pLimit from "p-limit";
import type { Block, Mapping, Play, Role, Step, Task } from "../../playbook/index.js";
import { sameJson } from "../../support/json.js";
import { groupByKey } from "../../support/maps.js";
import type { Scope, Variables } from "../../template/index.js";
import { despiteFailures, type FinishedTask, type HostRun } from "../host-run.js";
import { isResource } from "../is-resource.js";
import { flagOf, isSelected, numberOf } from "../keywords.js";
import { outcome } from "../outcome.js";
import type { Pass } from "../pass.js";
import { trueNameOf } from "../task/name.js";
import { computed, type PlayContext } from "../variables.js";
import { playScope } from "./batches.js";
import { handlersFor, missingHandler } from "./handlers.js";
import { inclusionsOf } from "./inclusions.js";
import { record } from "./record.js";
import { runOnHosts } from "./step.js";

/** What the blocks and includes around a task mean for it. */
interface BlockContext {
  loops: Mapping[];
  /** A `rescue` will take up a failure. */
  isRescued: boolean;
  /** It runs even though the play is being abandoned: an `always`, or a forced handler. */
  isFinal: boolean;
  isHandler: boolean;
}

const TOP: BlockContext = { loops: [], isRescued: false, isFinal: false, isHandler: false };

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
    return [...groupByKey(batch, (host) => pass.run.plannedServerOf(host.name) ?? host).values()];
  }

  async #runSteps(steps: Step[], hosts: HostRun[], frame: BlockContext): Promise<void> {
    for (const step of steps) {
      if (this.pass.isOver || (this.isAbandoned && !frame.isFinal)) return;
      const active = hosts.filter((host) => host.isActive);
      if (!active.length) return;
      if (step.type === "block") await this.#runBlock(step, active, frame);
      else if (frame.isHandler || isSelected(step, this.pass.run.setup.options))
        await this.#runTask(step, active, frame);
    }
  }

  async #runBlock(block: Block, hosts: HostRun[], frame: BlockContext): Promise<void> {
    const hasRescue = block.rescue.length > 0;
    await this.#runSteps(block.steps, hosts, { ...frame, isRescued: frame.isRescued || hasRescue });
    const failed = hasRescue ? hosts.filter(({ failure }) => failure) : [];
    for (const host of failed) this.pass.rescue(host);
    await this.#runSteps(block.rescue, failed, frame);
    await despiteFailures(hosts, () => this.#runSteps(block.always, hosts, { ...frame, isFinal: true }));
  }

  async #flushHandlers(hosts: HostRun[], frame: BlockContext): Promise<void> {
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

  async #runTask(task: Task, hosts: HostRun[], frame: BlockContext): Promise<void> {
    const { pass } = this;
    const isMeta = task.signature.name === "meta";
    if (isResource(task.signature)) await pass.options.beforeWrite?.(pass, hosts);
    const { outcomes, isOnce } = await runOnHosts(pass, task, hosts, this.#around(frame), this.#inForks);
    for (const [host, done] of outcomes) {
      const notified = this.#notify(host, task, done);
      outcomes.set(host, notified);
      host.journal.push([task, notified]);
      record(host, task, notified, frame.isRescued);
    }
    const [first] = outcomes.values();
    if (!first) return;
    if (!isMeta) {
      const statuses = [...outcomes].map(
        ([{ name }, done]) => [name, done.isWithheld ? "skipped" : done.status] as const,
      );
      pass.observer?.finished(pass.run.setup.secrets.maskText(first.name), new Map(statuses));
    }
    const affected = isOnce ? new Map(hosts.map((host) => [host, first])) : outcomes;
    const [runner] = outcomes.keys();
    for (const [host, done] of affected)
      this.#applyOutcome(host, task, done, frame, outcomes.has(host) ? host : runner);
    this.#spreadFailure(task, outcomes, hosts, frame);
    if (isMeta) await this.#applyMeta(affected, frame);
    if (task.included) await this.#runIncluded(task, affected, frame);
  }

  #around({ loops }: BlockContext): PlayContext {
    return { play: this.play, roles: this.#roles, loops, about: this.#about };
  }

  /** Notifies a task's handlers; a task that names one that is not there has failed. */
  #notify(host: HostRun, task: Task, done: FinishedTask): FinishedTask {
    const scopeOf = (handler: Task) => this.pass.scopeOf(host.name, handler, this.#around(TOP));
    const nameFor = (handler: Task) =>
      trueNameOf(handler, typeof handler.name === "string" ? undefined : scopeOf(handler));
    for (const name of done.notify) {
      const handlers = handlersFor(name, this.#handlers, nameFor);
      for (const handler of handlers) host.notified.add(handler);
      if (handlers.length) continue;
      const error = missingHandler(name, this.#handlers, task);
      return { ...done, ...outcome("failed", { changes: done.changes, error }), notify: [] };
    }
    return done;
  }

  /** What follows for a host from a task that it ran, or that another ran once on its behalf. */
  #applyOutcome(host: HostRun, task: Task, done: FinishedTask, frame: BlockContext, doneBy = host): void {
    this.pass.learn(host, task, done, doneBy.name);
    if (task === host.plannedUntil) host.isPlanned = false;
    if (done.isOpaque && this.pass.mode === "plan") {
      host.hiddenBy ??= task;
      host.mayLackVariables ||= task.signature.name.startsWith("include_");
    }
    if (!done.error || done.isIgnored) return;
    if (done.status === "unreachable" && doneBy === host) {
      host.isUnreachable = true;
      host.willFail ||= !host.hiddenBy;
    } else {
      host.fail(task, done, frame.isRescued && done.status === "failed");
    }
  }

  #spreadFailure(task: Task, outcomes: Map<HostRun, FinishedTask>, hosts: HostRun[], frame: BlockContext): void {
    const { batch, play } = this;
    const failures = [...outcomes].filter(([host, done]) => done.error && !host.isActive);
    const [cause] = failures.filter(([, done]) => done.isFatal);
    const share = (100 * batch.filter(({ failure, isUnreachable }) => failure ?? isUnreachable).length) / batch.length;
    const isTooMany =
      !frame.isRescued && failures.length > 0 && share > (numberOf(play.maxFailPercentage, this.#scope) ?? 100);
    const [culprit, done] = cause ?? (isTooMany ? failures[0] : undefined) ?? [];
    if (!culprit || !done) return;
    const isRescued = frame.isRescued && !culprit.isUnreachable;
    for (const host of isRescued ? hosts : batch) if (host.isActive) host.fail(task, done, isRescued, culprit);
    if (isRescued) return;
    this.isAbandoned = true;
    this.pass.warnings.add(
      `${cause ? "any_errors_fatal" : "max_fail_percentage"} stopped all hosts when ${culprit.name} failed`,
    );
  }

  async #applyMeta(outcomes: Map<HostRun, FinishedTask>, frame: BlockContext): Promise<void> {
    const asking = (action: string) =>
      [...outcomes].filter(([, { result }]) => result.action === action).map(([host]) => host);
    this.hasEnded ||= asking("end_play").length > 0;
    for (const host of this.hasEnded ? this.batch : asking("end_host")) host.hasEndedPlay = true;
    if (!frame.isHandler) await this.#flushHandlers(asking("flush_handlers"), frame);
  }

  async #runIncluded(task: Task, outcomes: Map<HostRun, FinishedTask>, frame: BlockContext): Promise<void> {
    for (const { what, variables, hosts } of inclusionsOf(task, outcomes)) {
      const { steps, handlers, roles } = this.pass.run.playbook.include(this.play, task, what);
      const isNew = ({ location }: Task) => !this.#handlers.some((known) => sameJson(known.location, location));
      this.#handlers.push(...handlers.filter(isNew));
      if ("public" in what && what.public) this.#roles.push(...roles);
      await this.#runSteps(steps, hosts, { ...frame, loops: [...frame.loops, variables] });
    }
  }
}
