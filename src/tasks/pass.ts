import { TaskMask } from "../masking/tasks.js";
import { fromMaskedJson } from "../masking/variables.js";
import type { Task } from "../playbook/index.js";
import { TaskError } from "../support/errors.js";
import { getOrCreate } from "../support/maps.js";
import type { ChangeResult } from "../support/results.js";
import { fromJson, type Scope, type Source } from "../template/index.js";
import type { Call } from "./actions/action.js";
import { namesSetBy, unknownValue } from "./actions/set-fact.js";
import { HostRun } from "./host-run.js";
import { isResource } from "./is-resource.js";
import { flagOf } from "./keywords.js";
import type { Observer } from "./options.js";
import { type Outcome, registered } from "./outcome.js";
import type { Mode, Run } from "./run.js";
import { factsVariable, ServerRun } from "./server-run.js";
import { endpointOf } from "./servers/endpoint.js";
import type { Server } from "./servers/server.js";
import { computed, type PlayContext, Scopes } from "./variables.js";
import { Workload } from "./workload.js";

export interface PassOptions {
  mode: "plan" | "apply";
  observer?: Observer;
  /** The plan is the user's to see, so `check_mode: false` lets a command run. */
  mayPeek?: boolean;
  /** The plan only has to find out whether these hosts would fail. */
  until?: readonly string[];
  /** An apply calls this before each resource task, with the hosts that are about to run it. */
  beforeWrite?: (pass: Pass, hosts: HostRun[]) => Promise<void>;
}

/** One way through the playbook, planning or applying, and what its hosts and servers have come to so far. */
export class Pass {
  readonly mode: "plan" | "apply";
  readonly observer?: Observer;
  readonly hosts = new Map<string, HostRun>();
  readonly serverRuns = new Map<Server, ServerRun>();
  readonly warnings = new Set<string>();
  readonly workload = new Workload();
  readonly #scopes: Scopes;
  readonly #claims = new Map<string, Map<Server, string>>();
  readonly #predicted = new Set<string>();

  constructor(
    readonly run: Run,
    readonly options: PassOptions,
  ) {
    this.mode = options.mode;
    this.observer = options.observer;
    const about = computed({ ansible_check_mode: () => run.isDryRun });
    this.#scopes = new Scopes(run.setup, run.playbook, (name) => {
      const host = this.hosts.get(name);
      const facts = computed({
        lxplay_facts: () => factsVariable(() => this.#ownServerRun(name), run.setup.provenance),
      });
      return { learnt: host ? [host.includedVariables, host.facts] : [], magic: [about, facts] };
    });
  }

  host(name: string): HostRun {
    return getOrCreate(this.hosts, name, () => new HostRun(name));
  }

  /** Nothing more can be learnt, or the user has asked to stop. */
  get isOver(): boolean {
    const isHidden = (name: string) => this.hosts.get(name)?.hiddenBy !== undefined;
    return this.run.waiter.isStopped || (this.options.until?.every(isHidden) ?? false);
  }

  scopeOf(host: string, task: Task, around: PlayContext, onBehalfOf = host): Scope {
    return this.#scopes.ofTask(this.#scopes.layersOf(host), task, around, onBehalfOf);
  }

  serverRunOf(server: Server, host?: HostRun): ServerRun {
    host?.servers.add(server);
    return getOrCreate(this.serverRuns, server, () => new ServerRun(server, this.mode));
  }

  modeOf(task: Task, scope: Scope): Mode {
    const isCheckOnly = flagOf(task.settings.check_mode, scope);
    if (isCheckOnly === undefined) return this.mode;
    if (isCheckOnly) return "plan";
    if (isResource(task.signature)) {
      const fix = "Remove it: a plan never writes, and later tasks see the planned state anyway.";
      throw new TaskError(`check_mode: false is not supported on ${task.signature.name}`, { fix });
    }
    return this.mode === "plan" && this.options.mayPeek ? "peek" : this.mode;
  }

  isCheckOnly({ task, scope }: Pick<Call, "task" | "scope">): boolean {
    return flagOf(task.settings.check_mode, scope) === true;
  }

  /** Gives a host the variables that an outcome sets, which may be that of another host. */
  learn(host: HostRun, task: Task, outcome: Outcome, doneBy = host.name): void {
    this.#scopes.forget();
    if (outcome.isOpaque && this.mode === "plan") {
      for (const name of namesSetBy(task)) host.facts.set(name, this.unknownResult(task));
      return;
    }
    if (outcome.status !== "failed") {
      for (const [name, value] of outcome.includedVariables ?? []) host.includedVariables.set(name, value);
      for (const [name, value] of outcome.facts ?? []) host.facts.set(name, value);
    }
    if (!task.register) return;
    host.facts.set(task.register, this.registeredValue(doneBy, task, outcome));
    if (this.mode === "plan" && outcome.changes.length) this.#predicted.add(task.register);
  }

  /** Lets a failed host go on, and tells it what failed. */
  rescue(host: HostRun): void {
    if (!host.failure) return;
    const [task, done] = host.failure;
    host.facts.set("ansible_failed_task", fromJson({ name: done.name, action: task.signature.name }));
    host.facts.set("ansible_failed_result", this.registeredValue(host.name, task, done));
    host.failure = undefined;
  }

  unknownResult({ location }: Task): Source {
    return unknownValue(`it needs a result of the task at ${location.file}:${location.line}, which only an apply has`);
  }

  /** Whether something that is undefined in this plan may exist in an apply, such as a key that the server adds. */
  mayAppear(host: HostRun, name: string): boolean {
    return this.mode === "plan" && (host.mayLackVariables || this.#predicted.has(name.replace(/[.[].*/s, "")));
  }

  /** The task past which this plan cannot know what a server holds. */
  hiddenBy(host: HostRun, server: Server): Task | undefined {
    return (
      host.hiddenBy ?? [...this.hosts.values()].find((other) => other.hiddenBy && other.servers.has(server))?.hiddenBy
    );
  }

  claim(resource: string, server: Server, host: string): string | undefined {
    const claimants = getOrCreate(this.#claims, resource, () => new Map());
    if (!claimants.has(server)) claimants.set(server, host);
    return [...claimants].find(([other]) => other !== server)?.[1];
  }

  asPlanned(host: string, change: ChangeResult): ChangeResult {
    return this.mode === "apply" ? this.run.asPlanned(host, change) : change;
  }

  /** An outcome as templates see it, with its secrets still secret. */
  registeredValue(doneBy: string, task: Task, outcome: Outcome): Source {
    const { provenance } = this.run.setup;
    const result = registered(outcome);
    if (provenance.secrets.isEmpty) return fromJson(result);
    const own = provenance.of(task, doneBy);
    return fromMaskedJson(result, new TaskMask(provenance, own, task.signature.name).result(result));
  }

  #ownServerRun(name: string): ServerRun {
    const endpoint = endpointOf(name, this.#scopes.ofHost(name), {}, this.run.setup);
    return this.serverRunOf(this.run.connections.serverNow(endpoint), this.hosts.get(name));
  }
}
