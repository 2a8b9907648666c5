/** The arguments of all of a module's tasks, whatever tags and conditions say, and before any of them has run. */
import { type Inclusion, type Mapping, type Play, readArguments, type Step, type Task } from "../../playbook/index.js";
import type { Module } from "../../resources/module.js";
import { UserError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import { append, getOrCreate } from "../../support/maps.js";
import type { Scope, Source } from "../../template/index.js";
import type { Action, Call } from "../actions/action.js";
import { allHold, isSelected } from "../keywords.js";
import type { Outcome } from "../outcome.js";
import type { Pass } from "../pass.js";
import type { Server } from "../servers/server.js";
import { loopVariables } from "../task/loops.js";
import { Unknown } from "../waiting.js";

const isUnknowable = (error: unknown) => error instanceof UserError || error instanceof Unknown;

function unlessUnknowable<T>(compute: () => T): T | undefined {
  try {
    return compute();
  } catch (error) {
    if (isUnknowable(error)) return undefined;
    throw error;
  }
}

/** Which `set_fact` and `include_vars` tasks count. Nobody knows yet which will run, so a playbook is read each way. */
const ASSUMPTIONS = ["none", "likely", "all"] as const;
type Assumption = (typeof ASSUMPTIONS)[number];

/** One host's way through the playbook, on which only variables are set. */
class Survey {
  readonly found: JsonObject[] = [];
  readonly #variables: Mapping = new Map();
  readonly #included = new Set<string>();

  constructor(
    private readonly pass: Pass,
    private readonly module: Module,
    private readonly host: string,
    private readonly assumption: Assumption,
  ) {}

  visit(play: Play, steps: Step[], loops: Mapping[] = [], isLikely = true): void {
    for (const step of steps) {
      if (step.type === "block") {
        this.visit(play, step.steps, loops, isLikely);
        this.visit(play, step.rescue, loops, false);
        this.visit(play, step.always, loops, isLikely);
      } else {
        this.#visitTask(play, step, loops, isLikely && isSelected(step, this.pass.run.setup.options));
      }
    }
  }

  #visitTask(play: Play, task: Task, loops: Mapping[], isReached: boolean): void {
    const setsVariables = this.assumption !== "none" && ["set_fact", "include_vars"].includes(task.signature.name);
    if (task.signature !== this.module && !task.included && !setsVariables) return;
    const around = { play, roles: play.roles, loops: [this.#variables, ...loops], about: new Map() };
    const scopeNow = () => unlessUnknowable(() => this.pass.scopeOf(this.host, task, around));
    for (const item of this.#itemsOf(task, scopeNow())) {
      const scope = scopeNow()?.with(item);
      if (!scope) continue;
      const isLikely = isReached && unlessUnknowable(() => allHold(task.when, scope)) !== false;
      if (task.signature === this.module) this.found.push(readArguments(task, scope, isUnknowable).args);
      else if (task.included) unlessUnknowable(() => this.#include(play, task, scope, [...loops, item], isLikely));
      else if (isLikely || this.assumption === "all")
        unlessUnknowable(() => this.#setVariables({ play, task, scope, item }));
    }
  }

  #itemsOf(task: Task, scope?: Scope): Mapping[] {
    const { loop } = task;
    return (loop && scope && unlessUnknowable(() => loopVariables(loop, task, scope))) ?? [new Map<string, Source>()];
  }

  #setVariables(call: Pick<Call, "play" | "task" | "scope" | "item">): void {
    const { run } = this.pass;
    const action = call.task.signature as Action;
    const args = action.takesVariables ? {} : readArguments(call.task, call.scope).args;
    const { facts, includedVariables } = action.run(args, { ...call, run } as Call) as Outcome;
    for (const [name, value] of facts ?? includedVariables ?? []) {
      if (!run.setup.extraVariables.has(name)) this.#variables.set(name, value);
    }
  }

  #include(play: Play, task: Task, scope: Scope, loops: Mapping[], isLikely: boolean): void {
    const { args, leftOut } = readArguments(task, scope, isUnknowable);
    const key = JSON.stringify([task.location, args]);
    // A file may include itself under a condition.
    if (leftOut.length || this.#included.has(key)) return;
    this.#included.add(key);
    try {
      const { steps, handlers } = this.pass.run.playbook.include(play, task, args as Inclusion);
      this.visit(play, [...steps, ...handlers], loops, isLikely);
    } finally {
      this.#included.delete(key);
    }
  }
}

const surveys = new WeakMap<Pass, Map<string, JsonObject[]>>();

/** It is made again only once the host has a new variable, or there would be one for each task. */
function survey(pass: Pass, module: Module, host: string, plays: Play[]): JsonObject[] {
  const key = JSON.stringify([
    module.name,
    host,
    pass.hosts.get(host)?.facts.size,
    plays.map(({ location }) => location),
  ]);
  const known = getOrCreate(surveys, pass, () => new Map<string, JsonObject[]>());
  return getOrCreate(known, key, () =>
    ASSUMPTIONS.flatMap((assumption) => {
      const own = new Survey(pass, module, host, assumption);
      for (const play of plays) own.visit(play, [...play.sections.flat(), ...play.handlers]);
      return own.found;
    }),
  );
}

/** A play is read with this host's variables, or else its first host's. On a cluster, any of its hosts may be a member. */
export function argumentsInPlaybook(pass: Pass, module: Module, host: string, server: Server): JsonObject[] {
  const { run } = pass;
  const playsOf = new Map<string, Play[]>();
  for (const play of run.playbook.plays) {
    const hosts = run.hostsOf(play);
    const chosen =
      server.observed.server.clustered && hosts.length ? hosts : [hosts.includes(host) ? host : (hosts[0] ?? host)];
    for (const name of chosen) append(playsOf, name, play);
  }
  return [...playsOf].flatMap(([name, plays]) => survey(pass, module, name, plays));
}
