/** Plan and apply are one code path: an apply is a plan, then the same pass again with writes. */
import type { Task } from "../playbook/index.js";
import { listWords } from "../support/words.js";
import { refuseWhatRemains, warnOfWhatRemains } from "./changes/end-of-run.js";
import type { FinishedTask, HostRun } from "./host-run.js";
import { isResource } from "./is-resource.js";
import type { Phase } from "./options.js";
import { Pass } from "./pass.js";
import { batchesOf } from "./play/batches.js";
import { PlayRun } from "./play/play-run.js";
import type { Run } from "./run.js";

export async function planPass(run: Run): Promise<Pass> {
  const { isDryRun, setup } = run;
  const isShown = isDryRun || run.appliesSavedPlan;
  const until = isShown ? undefined : run.hosts;
  const options = { mode: "plan", mayPeek: isShown, until } as const;
  let plan = new Pass(run, { ...options, observer: setup.options.observer });
  await runObserved(isDryRun ? "plan" : "check", plan);
  while (await refuseWhatRemains(plan)) {
    const earlier = plan;
    plan = new Pass(run, options);
    // A command that `check_mode: false` let run is not run twice.
    const hasPeeked = ([task]: [Task, FinishedTask]) => !isResource(task.signature) && "check_mode" in task.settings;
    for (const { name, journal } of earlier.hosts.values()) plan.host(name).follow(journal.filter(hasPeeked));
    await runPlays(plan);
  }
  await warnOfWhatRemains(plan);
  run.plannedHosts = plan.hosts;
  if (isDryRun) warnOfStopped(plan);
  return plan;
}

/** Carries out a plan. With nothing to do, the plan is the result. */
export async function applyPass(plan: Pass): Promise<Pass> {
  const { run } = plan;
  const journal = [...plan.hosts.values()].flatMap((host) => host.journal);
  const hasWork = journal.some(([, done]) => done.changes.length || done.isOpaque || done.hasToWait);
  if (!hasWork && !run.appliesSavedPlan) return plan;
  for (const host of plan.hosts.values()) {
    for (const change of host.journal.flatMap(([, done]) => done.changes)) run.notePlanned(host.name, change);
  }
  const applying = new Pass(run, { mode: "apply", observer: run.setup.options.observer, beforeWrite: planAhead });
  run.applyingHosts = applying.hosts;
  try {
    const hosts = run.hosts.map((name) => applying.host(name));
    stopFailingHosts(plan, applying, hosts);
    await runObserved("apply", applying);
    await warnOfWhatRemains(applying);
    return applying;
  } finally {
    const changed = [...applying.serverRuns.values()].filter(({ changes }) => changes.length);
    await run.connections.saveOffline(new Set(changed.map(({ state }) => state)));
  }
}

/** Before a write that follows a command, plans the rest of the playbook again, from where each host stands. */
async function planAhead(applying: Pass, hosts: HostRun[]): Promise<void> {
  const unplanned = hosts.filter(({ isPlanned, isStopped }) => !isPlanned && !isStopped);
  if (!unplanned.length) return;
  const past = new Map(unplanned.map((host) => [host, host.journal.length]));
  let ahead: Pass;
  do {
    ahead = new Pass(applying.run, { mode: "plan", until: unplanned.map(({ name }) => name) });
    for (const { name, journal } of applying.hosts.values()) {
      ahead.host(name).follow(journal.map(([task, done]) => [task, { ...done, isOpaque: false }]));
    }
    await runPlays(ahead);
  } while (await refuseWhatRemains(ahead));
  stopFailingHosts(ahead, applying, unplanned, past);
}

async function runObserved(phase: Phase, pass: Pass): Promise<void> {
  await pass.observer?.begin(phase, pass.run.hosts);
  try {
    await runPlays(pass);
  } finally {
    await pass.observer?.end();
  }
}

async function runPlays(pass: Pass): Promise<void> {
  const { run } = pass;
  for (const play of run.playbook.plays) {
    const all = run.hostsOf(play).map((name) => pass.host(name));
    const hosts = all.filter(({ isActive }) => isActive);
    for (const batch of batchesOf(play, hosts, run.setup)) {
      const playRun = new PlayRun(pass, play, batch, hosts);
      await playRun.run();
      if (playRun.isAbandoned || pass.isOver) return;
      // As in Ansible, a batch that fails whole ends the run. Hosts that are merely down never stop the others.
      if (batch.every(({ isActive }) => !isActive) && batch.some(({ failure }) => failure)) {
        const isLast = batch.at(-1) === hosts.at(-1) && play === run.playbook.plays.at(-1);
        const names = listWords(batch.map(({ name }) => name));
        if (!isLast) pass.warnings.add(`the run ended early, since every host of a batch failed (${names})`);
        return;
      }
      if (playRun.hasEnded) break;
    }
  }
}

/**
 * A host that the plan stops only replays the plan's outcomes in the apply, and writes nothing.
 * `past` says how many tasks each host has behind it, when the plan was made in the middle of the apply.
 */
function stopFailingHosts(plan: Pass, applying: Pass, hosts: HostRun[], past?: Map<HostRun, number>): void {
  const stopped = stoppedAmong(hosts.flatMap(({ name }) => plan.hosts.get(name) ?? []));
  const withheld: string[] = [];
  for (const host of hosts) {
    host.isPlanned = true;
    const planned = plan.hosts.get(host.name);
    host.plannedUntil = planned?.hiddenBy;
    if (!planned || !stopped.has(planned)) continue;
    const rest = planned.journal.slice(past?.get(host) ?? 0).map(([task, done]): [Task, FinishedTask] => {
      const isWithheld = !done.error && (done.changes.length > 0 || done.isOpaque === true);
      return [task, { ...done, isWithheld, changes: [] }];
    });
    host.isStopped = true;
    host.follow(rest);
    if (rest.some(([, { isWithheld }]) => isWithheld)) withheld.push(host.name);
  }
  const what = past ? "nothing more" : "nothing";
  if (withheld.length)
    applying.warnings.add(`${what} was written to ${listWords(withheld)}, since a task would fail there`);
}

/** A host for which a plan foresees a failure gets no write, and nor does its server through another host. */
function stoppedAmong(planned: HostRun[]): Set<HostRun> {
  const failing = planned.filter(({ willFail, isUnreachable }) => willFail && !isUnreachable);
  const closed = new Set(failing.flatMap(({ servers }) => [...servers]));
  return new Set(
    planned.filter(({ willFail, servers }) => willFail || [...servers].some((server) => closed.has(server))),
  );
}

/** A plan lists the changes that come before a failure, so it has to say that they would not be made. */
function warnOfStopped(plan: Pass): void {
  // An apply cannot see past a command that only `check_mode: false` let this plan run.
  const isCertain = ({ journal }: HostRun) => journal.every(([{ settings }]) => settings.check_mode === undefined);
  const hasChanges = ({ journal }: HostRun) => journal.some(([, { changes }]) => changes.length);
  const names = [...stoppedAmong([...plan.hosts.values()])]
    .filter((host) => isCertain(host) && hasChanges(host))
    .map(({ name }) => name);
  if (names.length)
    plan.warnings.add(`an apply would write nothing to ${listWords(names)}, since a task would fail there`);
}
