import { valueAt } from "../host/delta.js";
import { trafficOf } from "../modules/acls/traffic.js";
import { type Difference, differences } from "../support/differences.js";
import { messageOf, UserError } from "../support/errors.js";
import { sameJson } from "../support/json.js";
import type { ChangeResult, HostResult, RunResult, TaskResult, TrafficResult } from "../support/results.js";
import { MASK, type Secrets } from "../support/secrets.js";
import type { HostRun } from "./host-run.js";
import type { Pass } from "./pass.js";
import type { View } from "./resources/view.js";
import { Waiter } from "./waiting.js";

const HIDDEN = "hidden by no_log";

async function trafficIn({ site, state, changes }: View): Promise<TrafficResult[]> {
  try {
    // Even an interrupted run says what it has done to the firewall.
    return await new Waiter().resolve(() => site.ask(() => trafficOf(state, changes)));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const flows = { opened: [], closed: [], action_changed: [], unknown: [{}] };
    const notes = [`the traffic could not be worked out: ${messageOf(error)}`];
    return (["ingress", "egress"] as const).map((direction) => {
      return {
        project: "default",
        target: "unknown",
        direction,
        complete: false,
        ...flows,
        acls: [],
        default: "",
        notes,
      };
    });
  }
}

/** A pass as a result, with its secrets still in it. */
export async function resultOf(pass: Pass): Promise<RunResult> {
  const { run } = pass;
  const traffic = new Map<HostRun, TrafficResult[]>();
  const views = [...pass.views.values()];
  for (const [index, found] of (await Promise.all(views.map(trafficIn))).entries()) {
    const host = views[index]?.reporter;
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
  return {
    ...task,
    warnings: task.warnings.length ? [`a warning is ${HIDDEN}`] : [],
    error: task.error && { ...task.error, message: `the error is ${HIDDEN}` },
    result: { censored: `the result is ${HIDDEN}`, changed: task.status === "changed" },
    changes: task.changes.map(({ action, kind }) => ({
      action,
      kind,
      id: MASK,
      before: null,
      after: null,
      notes: [HIDDEN],
    })),
  };
}

/** A secret that changes looks the same on both sides, so a note says that it does. */
function maskedChange({ action, kind, ...rest }: ChangeResult, secrets: Secrets): ChangeResult {
  const shown = { action, kind, ...secrets.mask(rest) };
  if (!rest.before || !rest.after) return shown;
  const isHidden = ({ path }: Difference) => sameJson(valueAt(shown.before, path), valueAt(shown.after, path));
  const hidden = differences(rest.before, rest.after).filter(isHidden);
  const notes = hidden.map(({ path }) => secrets.maskText(`${path.at(-1)} changes, from one secret value to another`));
  return notes.length ? { ...shown, notes: [...(shown.notes ?? []), ...notes] } : shown;
}

/** Masks what users and hosts supplied; statuses, kinds and the like stay, whatever a secret happens to equal. */
function masked(task: TaskResult, secrets: Secrets): TaskResult {
  const { name, warnings, error, result, changes } = task;
  return {
    ...task,
    // A plain variable that a playbook chooses to print is no secret, whatever it is called.
    ...secrets.mask({ name, warnings, result }, { byKey: task.module !== "debug" }),
    error: error && { ...error, message: secrets.maskText(error.message) },
    changes: changes.map((change) => maskedChange(change, secrets)),
  };
}

/** The result as it may be shown. */
export function published(result: RunResult, pass: Pass): RunResult {
  const { secrets } = pass.run.setup;
  const hosts = Object.entries(result.hosts).map(([name, host]): [string, HostResult] => {
    const { privateTasks } = pass.host(name);
    const tasks = host.tasks.map((task) => masked(privateTasks.has(task) ? censored(task) : task, secrets));
    return [
      name,
      {
        ...host,
        tasks,
        traffic: host.traffic.map((entry) => ({ ...secrets.mask(entry), direction: entry.direction })),
      },
    ];
  });
  return {
    ...result,
    hosts: Object.fromEntries(hosts),
    ...(result.warnings && { warnings: secrets.mask(result.warnings) }),
  };
}
