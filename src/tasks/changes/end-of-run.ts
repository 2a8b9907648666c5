/** What the server accepts may be mended by a later task, so the rules that are `checkedAtEnd` wait for the last. */
import { onlyDetaches } from "../../rules/index.js";
import { type Breach, remainderOf } from "../../rules/rule.js";
import { describeProblem, formatLocation, type Problem, TaskError, UserError } from "../../support/errors.js";
import { fetchAndRetry } from "../../support/pending.js";
import { listSome } from "../../support/words.js";
import type { HostRun } from "../host-run.js";
import type { Pass } from "../pass.js";
import type { PostponedBreach, ServerRun } from "../server-run.js";

interface Remainder extends PostponedBreach {
  problem: Problem;
  /** The error, if the rule refuses it. */
  refusal?: TaskError;
}

/** "See site.yml:4:9 and site.yml:12:7." */
function placesOf({ violations }: Breach, { declarations }: ServerRun): string[] {
  const locations = violations.flatMap(({ settings = [] }) =>
    settings.flatMap((one) => declarations.locate(one) ?? []),
  );
  return locations.length ? [`See ${listSome([...new Set(locations.map(formatLocation))])}.`] : [];
}

function remainderIn(serverRun: ServerRun, postponed: PostponedBreach): Remainder | undefined {
  const { state: after, changes } = serverRun;
  const { edit, rule } = postponed.breach;
  const index = changes.indexOf(edit);
  const breach = index >= 0 && remainderOf(postponed.breach, { before: after.without(changes), after });
  if (!breach) return undefined;
  const report = rule.report(breach.violations, edit, { before: after.without(changes.slice(index)), after });
  const { message, fix, at }: Problem & Partial<TaskError> = typeof report === "string" ? { message: report } : report;
  const problem = { message, fix: [...(fix ? [fix] : []), ...placesOf(breach, serverRun)].join(" ") };
  const isRefused = report instanceof TaskError && !onlyDetaches(edit);
  return { ...postponed, problem, refusal: isRefused ? new TaskError(message, { ...problem, at }) : undefined };
}

async function remaindersIn(serverRun: ServerRun): Promise<Remainder[]> {
  const { server, postponed } = serverRun;
  // Harm that is mended and then done again is put down to the task that did it last.
  const remainders = new Map<string, Remainder>();
  if (postponed.length) server.refresh();
  for (const one of postponed) {
    const remainder = await fetchAndRetry(() => server.ask(() => remainderIn(serverRun, one)));
    if (remainder) remainders.set(remainder.problem.message, remainder);
  }
  return [...remainders.values()];
}

/** A server that is lost by now cannot be asked, and its task says so already. */
const unlessLost = (error: unknown) => (error instanceof UserError ? [] : Promise.reject(error as Error));

/** Past a command or a failure, the plan has not seen the tasks that may mend it. */
function hasSeenAll({ hosts }: Pass, { server, state }: ServerRun): boolean {
  // A host that has only run commands has not told which cluster it belongs to.
  const mayReach = ({ servers, hiddenBy }: HostRun) =>
    servers.has(server) || (state.server.clustered && servers.size === 0 && hiddenBy !== undefined);
  return [...hosts.values()].filter(mayReach).every(({ hiddenBy, willFail }) => !hiddenBy && !willFail);
}

/** Whether a plan leaves harm that the run did not know of. It must then be made again, and fails at the cause. */
export async function refuseWhatRemains(plan: Pass): Promise<boolean> {
  let isAnyNew = false;
  for (const serverRun of plan.run.waiter.isStopped ? [] : plan.serverRuns.values()) {
    if (!serverRun.postponed.length || !hasSeenAll(plan, serverRun)) continue;
    for (const { task, breach, refusal } of await remaindersIn(serverRun).catch(unlessLost))
      if (refusal && plan.run.refusals.add(serverRun.server, task, breach.edit, refusal)) isAnyNew = true;
  }
  return isAnyNew;
}

/** Adds a warning to each task that leaves something behind and is not refused for it. */
export async function warnOfWhatRemains(pass: Pass): Promise<void> {
  for (const serverRun of pass.serverRuns.values()) {
    for (const { host, task, breach, problem } of await remaindersIn(serverRun).catch(unlessLost)) {
      // The tasks after a foreseen failure were not planned, and nothing will be written.
      if (pass.mode === "plan" && host.willFail) continue;
      const results = [...host.origins].flatMap(([result, origin]) => (origin.task === task ? [result] : []));
      const result = results.find(({ changes }) => changes.some(({ id }) => id === breach.edit.id)) ?? results[0];
      const warning = describeProblem(problem);
      if (result && !result.warnings.includes(warning)) result.warnings.push(warning);
    }
  }
}
