/** One task on several hosts at once. */
import pLimit, { type LimitFunction } from "p-limit";
import type { Task } from "../../playbook/index.js";
import type { Scope } from "../../template/index.js";
import type { FinishedTask, HostRun } from "../host-run.js";
import { flagOf, numberOf } from "../keywords.js";
import type { Pass } from "../pass.js";
import { TaskRun } from "../task/task-run.js";
import { turns } from "../task/turns.js";
import type { PlayContext } from "../variables.js";
import { Interrupted } from "../waiting.js";

export interface StepResult {
  /** Of the hosts that ran it. */
  outcomes: Map<HostRun, FinishedTask>;
  /** One host ran it for all. */
  isOnce: boolean;
}

export async function runOnHosts(
  pass: Pass,
  task: Task,
  hosts: HostRun[],
  around: PlayContext,
  inForks: LimitFunction,
): Promise<StepResult> {
  const { run_once: once, throttle } = task.settings;
  const first = hosts.find(({ isStopped }) => !isStopped) ?? hosts[0];
  // A keyword that cannot be evaluated fails the task on each host, a moment later.
  const ofFirst = <T>(read: (scope: Scope) => T) =>
    pass.run.waiter.resolve(() => first && read(pass.scopeOf(first.name, task, around))).catch(() => undefined);
  const isOnce = once !== undefined && (await ofFirst((scope) => flagOf(once, scope))) === true;
  const most = throttle === undefined ? 0 : ((await ofFirst((scope) => numberOf(throttle, scope))) ?? 0);
  const inThrottle = pLimit(most >= 1 ? Math.floor(most) : Infinity);
  const nextTurn = turns();

  const runOn = async (host: HostRun): Promise<[HostRun, FinishedTask][]> => {
    const scripted = host.scripted(task);
    if (scripted || host.isStopped) return scripted ? [[host, scripted]] : [];
    const turn = nextTurn();
    const start = async (): Promise<[HostRun, FinishedTask][]> =>
      pass.run.waiter.isStopped ? [] : [[host, await new TaskRun({ pass, task, host, around, turn }).run()]];
    try {
      return await inThrottle(() => inForks(start));
    } catch (error) {
      if (error instanceof Interrupted) return [];
      throw error;
    } finally {
      turn.pass();
    }
  };
  return { outcomes: new Map((await Promise.all((first && isOnce ? [first] : hosts).map(runOn))).flat()), isOnce };
}
