/** One item of a task on one host: its conditions, its arguments, and what its module makes of them. */
import { restoreDeclared } from "../../masking/fingerprints.js";
import { objectsNamed, seeChanges } from "../../masking/history.js";
import { type Mapping, readArguments, type Task } from "../../playbook/index.js";
import { describeProblem, InputError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import { type Scope, TemplateError } from "../../template/index.js";
import type { Action, Call } from "../actions/action.js";
import { Convergence } from "../changes/resource-task.js";
import type { HostRun } from "../host-run.js";
import { isResource } from "../is-resource.js";
import { allHold, flagOf, numberOf, wordsOf } from "../keywords.js";
import { type Outcome, outcome, outcomeOfError, unplanned } from "../outcome.js";
import type { Pass } from "../pass.js";
import { keepArguments } from "../secrets.js";
import { type Target, targetOf } from "../servers/endpoint.js";
import type { Surroundings } from "../variables.js";
import { Interrupted, Unknown } from "../waiting.js";
import { onlyPlanned, overruled } from "./overrides.js";
import type { Turn } from "./turns.js";

/** A task on a host. */
export interface Assignment {
  pass: Pass;
  task: Task;
  host: HostRun;
  around: Surroundings;
  turn: Turn;
}

/** An item whose conditions hold and whose arguments are valid. */
export interface Ready {
  call: Call;
  args: JsonObject;
  warnings: string[];
}

export function failureOf(error: unknown, { pass, host }: Assignment): Outcome {
  const isMissing = error instanceof TemplateError && error.undefinedName !== undefined;
  if (isMissing && pass.mayAppear(host, error.undefinedName ?? "")) return unplanned(`${error.message} until an apply`);
  return outcomeOfError(error);
}

function targetFor({ pass, task, host, around }: Assignment, scope: Scope, item: Mapping): Target {
  const [delegate = host.name] = wordsOf(task.settings.delegate_to, scope);
  const own = delegate === host.name ? scope : pass.scopeOf(delegate, task, around, host.name).with(item);
  const target = targetOf(delegate, own, task.settings, pass.run.setup);
  if (target.kind === "offline") pass.run.offlineHosts.add(host.name);
  return target;
}

/** Undefined if a condition rules the item out. */
export function prepare(assignment: Assignment, taskScope: Scope, item: Mapping): Ready | undefined {
  const { pass, task, host, around } = assignment;
  const scope = item.size ? taskScope.with(item) : taskScope;
  if (!allHold(task.when, scope)) return undefined;
  const target = () => targetFor(assignment, scope, item);
  const call: Call = { run: pass.run, play: around.play, task, scope, item, mode: pass.modeOf(task, scope), target };
  const isPrivate = flagOf(task.settings.no_log, scope);
  if ((task.signature as Action).takesVariables) return { call, args: {}, warnings: [] };
  const read = readArguments(task, scope);
  const { args, errors, warnings } = read;
  const { provenance } = pass.run.setup;
  keepArguments(provenance, { task, own: provenance.of(task, host.name), isPrivate }, read);
  if (errors.length)
    throw errors.length === 1 && errors[0] instanceof TemplateError ? errors[0] : new InputError(errors);
  return { call, args, warnings: warnings.map(describeProblem) };
}

function withResult({ pass, task, host }: Assignment, scope: Scope, own: Outcome): Scope {
  if (!task.register) return scope;
  const result = own.isOpaque ? pass.unknownResult(task) : pass.registeredValue(host.name, task, own);
  return scope.with(new Map([[task.register, result]]));
}

async function judged(assignment: Assignment, { call, warnings }: Ready, reported: Outcome): Promise<Outcome> {
  const { pass, task } = assignment;
  const warned = { ...reported, warnings: [...warnings, ...reported.warnings] };
  const own = pass.isCheckOnly(call) ? onlyPlanned(warned) : warned;
  const judge = (conditions: Task["when"], soFar: Outcome) =>
    pass.run.waiter
      .resolve(() => allHold(conditions, withResult(assignment, call.scope, soFar)))
      .catch((error: unknown) => {
        if (error instanceof Unknown || error instanceof Interrupted) return undefined;
        throw error;
      });
  if (!task.changedWhen && !task.failedWhen) return own;
  return overruled(own, task, judge).catch((error: unknown) => ({
    ...failureOf(error, assignment),
    changes: own.changes,
  }));
}

/** Runs a resource module on items that share a target; gives an outcome for each. */
export async function converge(assignment: Assignment, target: Target, items: Ready[]): Promise<Outcome[]> {
  const { pass, task, host, turn } = assignment;
  const { waiter, connections } = pass.run;
  const { signature: module } = task;
  const [first] = items;
  if (!first || !isResource(module)) return [];
  const siteOf = await waiter.for(connections.reach(target));
  await waiter.for(turn.ready);
  const view = pass.viewOf(siteOf(), host);
  const { provenance } = pass.run.setup;
  const all = items.map(({ args }) => args);
  const work = view.site.inTurn(async () => {
    if (!view.site.live) restoreDeclared(module, all, view.state);
    const earlier = view.changes.length;
    try {
      return await new Convergence(module, first.call, host, view, pass, target).run(all);
    } finally {
      // What a failed or unapplied task would have replaced is in no change, but its error may quote it.
      if (!provenance.secrets.isEmpty) {
        const own = provenance.of(task, host.name);
        for (const found of objectsNamed(module, all, view.state)) provenance.see(found, found.object, { own });
        seeChanges(view.changes.slice(earlier), provenance, own);
      }
    }
  });
  turn.pass();
  const outcomes = await work;
  return Promise.all(items.map((ready, index) => judged(assignment, ready, outcomes[index] ?? outcome("skipped"))));
}

async function attempt(assignment: Assignment, ready: Ready): Promise<Outcome> {
  const { pass, task, turn } = assignment;
  const { waiter } = pass.run;
  const { call, args } = ready;
  if (isResource(task.signature)) {
    const [own = outcome("skipped")] = await converge(assignment, await waiter.resolve(() => call.target()), [ready]);
    return own;
  }
  turn.pass();
  return judged(assignment, ready, await waiter.resolve(() => (task.signature as Action).run(args, call)));
}

/** Runs one item, as often as its `until` asks. */
export async function runItem(assignment: Assignment, ready: Ready): Promise<Outcome> {
  const { waiter, connections } = assignment.pass.run;
  const { retry } = assignment.task;
  const { scope, mode } = ready.call;
  for (let attempts = 1; ; attempts++) {
    const own = await attempt(assignment, ready);
    if (!retry || own.isOpaque || own.status === "unreachable") return own;
    own.result = { ...own.result, attempts };
    if (await waiter.resolve(() => allHold(retry.until, withResult(assignment, scope, own)))) return own;
    if (mode === "plan") return unplanned("its until condition does not hold yet");
    const retries = numberOf(retry.retries, scope) ?? 0;
    if (attempts > retries) {
      const cause = own.error ? `: ${describeProblem(own.error)}` : "";
      const error = { message: `until still does not hold after ${attempts} attempts${cause}` };
      return { ...own, status: "failed", error, result: { ...own.result, attempts: retries } };
    }
    await waiter.sleep(numberOf(retry.delay, scope) ?? 0);
    if (mode === "apply") connections.markStale();
  }
}
