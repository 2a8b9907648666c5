/** `state: restored`: what is the same for a volume and an instance. */
import { storageDriver } from "../../drivers/index.js";
import type { Config, Pool } from "../../kinds/index.js";
import { missing } from "../../state/queries.js";
import { TaskError } from "../../support/errors.js";
import { listWords, shellQuote } from "../../support/words.js";
import { readRestores, RESTORED_KEY, type Restores, writeRestores } from "./restore-mark.js";
import type { AnySnapshot } from "./taken-mark.js";
import { describeParent, parentIn, requireUnmounted, type Task } from "./task.js";

export function requireSnapshot<S extends AnySnapshot>(task: Task, snapshots: S[]): S {
  const { name = "" } = task.args;
  const snapshot = snapshots.find((other) => other.name === name);
  if (snapshot) return snapshot;
  throw missing(`snapshot of ${describeParent(parentIn(task))} named`, name, snapshots, ["name"]);
}

/** The parent's mark, less the snapshots that are gone. */
function restoresOf(task: Task): Map<string, Restores> {
  const { args, snapshots } = task;
  const parent = parentIn(task);
  const restores = readRestores(parent.config);
  const exists = (name: string) => snapshots.some((snapshot) => snapshot.name === name);
  if (restores || args.force) return new Map([...(restores ?? [])].filter(([name]) => exists(name)));
  const message = `the ${RESTORED_KEY} of ${describeParent(parent)} cannot be read, so it may have been restored already`;
  const fix = "Use the version of lxplay that wrote it, or add force: true to restore in any case.";
  throw new TaskError(message, { fix, at: ["state"] });
}

/** Whether the snapshot has been restored, and the marks that say that it has, is being, or has once more. */
export function restoresFrom(task: Task, { name, config }: AnySnapshot) {
  const restores = restoresOf(task);
  const inherited = readRestores(config)?.get(name)?.count ?? 0;
  const { count = 0, isPending = false } = restores.get(name) ?? {};
  const markWith = (own: Restores) => writeRestores(new Map(restores).set(name, own));
  const next = Math.max(count, inherited) + 1;
  return {
    wasBegun: count > inherited,
    isPending,
    acceptedMark: markWith({ count, isPending: false }),
    pendingMark: markWith({ count: next, isPending: true }),
    nextMark: markWith({ count: next, isPending: false }),
  };
}

/**
 * Restoring again could destroy what was written since, and going on could leave half a restore: the user decides.
 * `accept` is the client's command that sets the mark.
 */
export function cutOff(task: Task, snapshot: string, accept: string[]): TaskError {
  const { name, project } = parentIn(task);
  const client = task.state.server.flavour === "incus" ? "incus" : "lxc";
  const command = [client, ...accept, ...(project === "default" ? [] : ["--project", project])];
  return new TaskError(
    `a restore of ${name} from ${snapshot} was cut off or failed, and may or may not have rolled it back`,
    {
      fix: `To restore again, run once with force: true. To keep the data as it is: ${command.map(shellQuote).join(" ")}`,
      at: ["state"],
    },
  );
}

/** zfs can only roll back to its newest snapshot. `config` is that of the volume on `pool`. */
export function lossesOfRestore(task: Task, snapshot: AnySnapshot, pool: Pool | undefined, config: Config) {
  const { state, context } = task;
  const snapshots: AnySnapshot[] = task.snapshots;
  const rule = pool ? storageDriver(pool.driver, state.server).restores(pool.config, config) : "any";
  const lost = rule === "any" ? [] : snapshots.slice(snapshots.indexOf(snapshot) + 1);
  const notes = [`what was written to ${parentIn(task).name} since snapshot ${snapshot.name} is lost`];
  if (lost.length === 0) return { lost, notes };
  const names = listWords(lost.map(({ name }) => name));
  if (rule === "newest") {
    const fix =
      "volume" in task
        ? "Delete the newer ones, set zfs.remove_snapshots on the volume, or copy the snapshot to a new volume."
        : "Delete the newer ones in an earlier task, or copy the snapshot to a new instance.";
    const message = `${pool?.driver} restores only the newest snapshot, and ${snapshot.name} is older than ${names}`;
    throw new TaskError(message, { fix, at: ["name"] });
  }
  for (const newer of lost) requireUnmounted(state, newer);
  const loss = `zfs.remove_snapshots is on, so this deletes ${names}`;
  context.warn(loss);
  return { lost, notes: [...notes, loss] };
}
