import { trafficOf } from "../firewall/traffic.js";
import { DIRECTIONS } from "../kinds/acl.js";
import { maskChange, maskChangeId } from "../masking/changes.js";
import { seeChanges } from "../masking/history.js";
import type { Provenance } from "../masking/provenance.js";
import { TaskMask } from "../masking/tasks.js";
import { formerAcls, maskTraffic, seeRules } from "../masking/traffic.js";
import { messageOf, UserError } from "../support/errors.js";
import { fetchAndRetry } from "../support/pending.js";
import type { HostResult, RunResult, TaskResult, TrafficResult } from "../support/results.js";
import { MASK } from "../support/secrets.js";
import type { HostRun } from "../tasks/host-run.js";
import type { Pass } from "../tasks/pass.js";
import type { ServerRun } from "../tasks/server-run.js";

const HIDDEN = "hidden by no_log";

async function trafficIn({ server, state, changes }: ServerRun): Promise<TrafficResult[]> {
  try {
    // Even an interrupted run says what it has done to the firewall.
    return await fetchAndRetry(() => server.ask(() => trafficOf(state, changes)));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const flows = { opened: [], closed: [], action_changed: [], unknown: [{}] };
    const notes = [`the traffic could not be worked out: ${messageOf(error)}`];
    const unknown = { project: "default", target: "unknown" };
    const rest = { complete: false, ...flows, acls: [], default: "", notes };
    return DIRECTIONS.map((direction) => ({ ...unknown, direction, ...rest }));
  }
}

/** A pass as a result, with its secrets still in it. */
export async function resultOf(pass: Pass): Promise<RunResult> {
  const { run } = pass;
  const traffic = new Map<HostRun, TrafficResult[]>();
  const serverRuns = [...pass.serverRuns.values()];
  for (const [index, found] of (await Promise.all(serverRuns.map(trafficIn))).entries()) {
    const host = serverRuns[index]?.reporter;
    if (host) traffic.set(host, [...(traffic.get(host) ?? []), ...found]);
  }
  const hosts = run.hosts.map((name): [string, HostResult] => {
    const host = pass.host(name);
    const offline = run.offlineHosts.has(name) && { offline: true as const };
    return [name, { recap: host.recap, tasks: host.tasks, traffic: traffic.get(host) ?? [], ...offline }];
  });
  const warnings = [...run.setup.warnings, ...pass.warnings];
  return {
    format_version: 1,
    mode: run.isDryRun ? "plan" : "apply",
    hosts: Object.fromEntries(hosts),
    ...(warnings.length && { warnings }),
    ...(run.waiter.isStopped && { interrupted: true }),
  };
}

function censored(task: TaskResult): TaskResult {
  const unnamed = ({ action, kind }: { action: string; kind: string }) => ({ action, kind, id: MASK });
  return {
    ...task,
    warnings: task.warnings.length ? [`a warning is ${HIDDEN}`] : [],
    error: task.error && { ...task.error, message: `the error is ${HIDDEN}` },
    result: { censored: `the result is ${HIDDEN}`, changed: task.status === "changed" },
    changes: task.changes.map((change) => ({ ...unnamed(change), before: null, after: null, notes: [HIDDEN] })),
    ...(task.unfinished && { unfinished: task.unfinished.map((change) => ({ ...unnamed(change), left: [HIDDEN] })) }),
  };
}

/** Statuses, kinds, actions and the like stay, whatever a secret happens to equal. */
function masked(task: TaskResult, provenance: Provenance, mask: TaskMask): TaskResult {
  const { name, warnings, error, result, changes, unfinished } = task;
  const sentences = (texts: string[]) => texts.map((text) => mask.sentence(text));
  return {
    ...task,
    name: mask.name(name),
    warnings: sentences(warnings),
    result: mask.result(result),
    error: error && { ...error, message: mask.sentence(error.message, task.status === "unreachable") },
    changes: changes.map((change) => maskChange(change, provenance, mask)),
    ...(unfinished && {
      unfinished: unfinished.map((own) => ({
        ...own,
        id: maskChangeId(own, provenance, mask),
        left: sentences(own.left),
      })),
    }),
  };
}

/** The result as it may be shown. */
export function maskResult(result: RunResult, pass: Pass): RunResult {
  const { provenance } = pass.run.setup;
  const serverRuns = provenance.secrets.isEmpty ? [] : [...pass.serverRuns.values()];
  provenance.catchUp();
  for (const { changes, state } of serverRuns) {
    seeChanges(changes, provenance);
    seeRules(state, provenance);
  }
  for (const name of provenance.secrets.isEmpty ? [] : Object.keys(result.hosts)) {
    for (const [{ result }, { task }] of pass.host(name).origins)
      if (task.register) provenance.overhear(result, provenance.of(task, name));
  }
  const hosts = Object.entries(result.hosts).map(([name, host]): [string, HostResult] => {
    const own = pass.host(name);
    const tasks = host.tasks.map((task) => {
      const origin = own.origins.get(task);
      const mask = new TaskMask(provenance, origin && provenance.of(origin.task, name), task.module);
      return origin?.isPrivate ? { ...censored(task), name: mask.name(task.name) } : masked(task, provenance, mask);
    });
    const former = formerAcls(
      serverRuns.length ? [...own.servers].flatMap((server) => pass.serverRunOf(server).changes) : [],
    );
    return [name, { ...host, tasks, traffic: host.traffic.map((entry) => maskTraffic(entry, former, provenance)) }];
  });
  const mask = new TaskMask(provenance);
  return {
    ...result,
    hosts: Object.fromEntries(hosts),
    ...(result.warnings && { warnings: result.warnings.map((warning) => mask.sentence(warning)) }),
  };
}

export async function shownResult(pass: Pass): Promise<RunResult> {
  return maskResult(await resultOf(pass), pass);
}
