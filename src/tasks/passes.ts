import { listWords } from "../support/words.js";
import type { HostRun } from "./host-run.js";
import type { Pass } from "./pass.js";

/** A host for which a plan foresees a failure gets no write, and nor does its server through another host. */
export function stoppedAmong(planned: HostRun[]): Set<HostRun> {
  const failing = planned.filter(({ isDoomed, isUnreachable }) => isDoomed && !isUnreachable);
  const closed = new Set(failing.flatMap(({ sites }) => [...sites]));
  return new Set(planned.filter(({ isDoomed, sites }) => isDoomed || [...sites].some((site) => closed.has(site))));
}

/** A plan lists the changes that come before a failure, so it has to say that they would not be made. */
export function warnOfStopped(plan: Pass): void {
  // An apply cannot see past a command that only `check_mode: false` let this plan run.
  const isCertain = ({ journal }: HostRun) => journal.every(([{ settings }]) => settings.check_mode === undefined);
  const hasChanges = ({ journal }: HostRun) => journal.some(([, { changes }]) => changes.length);
  const names = [...stoppedAmong([...plan.hosts.values()])]
    .filter((host) => isCertain(host) && hasChanges(host))
    .map(({ name }) => name);
  if (names.length)
    plan.warnings.add(`an apply would write nothing to ${listWords(names)}, since a task would fail there`);
}
