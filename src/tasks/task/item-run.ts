/** One item of a task on one host: its conditions, its arguments, and what its module makes of them. */
import { restoreDeclared } from "../../masking/fingerprints.js";
import { objectsNamed, seeChanges } from "../../masking/history.js";
import { type Mapping, readArguments, type Task } from "../../playbook/index.js";
import { describeProblem, InputError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import { type Scope, TemplateError } from "../../template/index.js";
import type { Action, Call } from "../actions/action.js";
import { ResourceTask } from "../changes/resource-task.js";
import type { HostRun } from "../host-run.js";
import { isResource } from "../is-resource.js";
import { allHold, flagOf, numberOf, wordsOf } from "../keywords.js";
import { type Outcome, outcome, outcomeOfError, unplanned } from "../outcome.js";
import type { Pass } from "../pass.js";
import { keepArguments } from "../secrets.js";
import { type Endpoint, endpointOf } from "../servers/endpoint.js";
import type { PlayContext } from "../variables.js";
import { Interrupted, Unknown } from "../waiting.js";
import { onlyPlanned, applyOverrides } from "./overrides.js";
import type { Turn } from "./turns.js";

/** A task on a host. */
export interface HostTask {
  pass: Pass;
  task: Task;
  host: HostRun;
  around: PlayContext;
  turn: Turn;
}

/** An item whose conditions hold and whose arguments are valid. */
export interface PreparedItem {
  call: Call;
  args: JsonObject;
  warnings: string[];
}

export function failureOf(error: unknown, { pass, host }: HostTask): Outcome {
  const isMissing = error instanceof TemplateError && error.undefinedName !== undefined;
  if (isMissing && pass.mayAppear(host, error.undefinedName ?? "")) return unplanned(`${error.message} until an apply`);
  return outcomeOfError(error);
}

function endpointFor({ pass, task, host, around }: HostTask, scope: Scope, item: Mapping): Endpoint {
  const [delegate = host.name] = wordsOf(task.settings.delegate_to, scope);
  const own = delegate === host.name ? scope : pass.scopeOf(delegate, task, around, host.name).with(item);
  const endpoint = endpointOf(delegate, own, task.settings, pass.run.setup);
  if (endpoint.kind === "offline") pass.run.offlineHosts.add(host.name);
  return endpoint;
}

/** Undefined if a condition rules the item out. */
export function prepare(hostTask: HostTask, taskScope: Scope, item: Mapping): PreparedItem | undefined {
  const { pass, task, host, around } = hostTask;
  const scope = item.size ? taskScope.with(item) : taskScope;
  if (!allHold(task.when, scope)) return undefined;
  const endpoint = () => endpointFor(hostTask, scope, item);
  const call: Call = { run: pass.run, play: around.play, task, scope, item, mode: pass.modeOf(task, scope), endpoint };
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

function withResult({ pass, task, host }: HostTask, scope: Scope, own: Outcome): Scope {
  if (!task.register) return scope;
  const result = own.isOpaque ? pass.unknownResult(task) : pass.registeredValue(host.name, task, own);
  return scope.with(new Map([[task.register, result]]));
}

async function withOverrides(hostTask: HostTask, item: PreparedItem, reported: Outcome): Promise<Outcome> {
  const { pass, task } = hostTask;
  const { call, warnings } = item;
  const warned = { ...reported, warnings: [...warnings, ...reported.warnings] };
  const own = pass.isCheckOnly(call) ? onlyPlanned(warned) : warned;
  const checkConditions = (conditions: Task["when"], soFar: Outcome) =>
    pass.run.waiter
      .resolve(() => allHold(conditions, withResult(hostTask, call.scope, soFar)))
      .catch((error: unknown) => {
        if (error instanceof Unknown || error instanceof Interrupted) return undefined;
        throw error;
      });
  if (!task.changedWhen && !task.failedWhen) return own;
  return applyOverrides(own, task, checkConditions).catch((error: unknown) => ({
    ...failureOf(error, hostTask),
    changes: own.changes,
  }));
}

/** Runs a resource module on items that share an endpoint; gives an outcome for each. */
export async function runResourceItems(
  hostTask: HostTask,
  endpoint: Endpoint,
  items: PreparedItem[],
): Promise<Outcome[]> {
  const { pass, task, host, turn } = hostTask;
  const { waiter, connections } = pass.run;
  const { signature: module } = task;
  const [first] = items;
  if (!first || !isResource(module)) return [];
  const serverOf = await waiter.for(connections.reach(endpoint));
  await waiter.for(turn.ready);
  const serverRun = pass.serverRunOf(serverOf(), host);
  const { provenance } = pass.run.setup;
  const all = items.map(({ args }) => args);
  const work = serverRun.server.inTurn(async () => {
    if (!serverRun.server.live) restoreDeclared(module, all, serverRun.state);
    const earlier = serverRun.changes.length;
    try {
      return await new ResourceTask(module, first.call, host, serverRun, pass, endpoint).run(all);
    } finally {
      // What a failed or unapplied task would have replaced is in no change, but its error may quote it.
      if (!provenance.secrets.isEmpty) {
        const own = provenance.of(task, host.name);
        for (const found of objectsNamed(module, all, serverRun.state)) provenance.see(found, found.object, { own });
        seeChanges(serverRun.changes.slice(earlier), provenance, own);
      }
    }
  });
  turn.pass();
  const outcomes = await work;
  return Promise.all(
    items.map((ready, index) => withOverrides(hostTask, ready, outcomes[index] ?? outcome("skipped"))),
  );
}

async function runOnce(hostTask: HostTask, ready: PreparedItem): Promise<Outcome> {
  const { pass, task, turn } = hostTask;
  const { waiter } = pass.run;
  const { call, args } = ready;
  if (isResource(task.signature)) {
    const endpoint = await waiter.resolve(() => call.endpoint());
    const [own = outcome("skipped")] = await runResourceItems(hostTask, endpoint, [ready]);
    return own;
  }
  turn.pass();
  return withOverrides(hostTask, ready, await waiter.resolve(() => (task.signature as Action).run(args, call)));
}

/** Runs one item, as often as its `until` asks. */
export async function runItem(hostTask: HostTask, ready: PreparedItem): Promise<Outcome> {
  const { waiter, connections } = hostTask.pass.run;
  const { retry } = hostTask.task;
  const { scope, mode } = ready.call;
  for (let attempts = 1; ; attempts++) {
    const own = await runOnce(hostTask, ready);
    if (!retry || own.isOpaque || own.status === "unreachable") return own;
    own.result = { ...own.result, attempts };
    if (await waiter.resolve(() => allHold(retry.until, withResult(hostTask, scope, own)))) return own;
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
