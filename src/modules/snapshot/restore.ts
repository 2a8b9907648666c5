/** `state: restored`. */
import { storageDriver } from "../../drivers/index.js";
import type { Snapshot, Volume } from "../../kinds/index.js";
import { runningUsers } from "../../resources/storage/volumes.js";
import { remove, update } from "../../state/change.js";
import { missing } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { listSome, listWords, shellQuote } from "../../support/words.js";
import { readRestores, RESTORED_KEY, type Restores, writeRestores } from "./restore-mark.js";
import { resizeAfterRestore } from "./restored-size.js";
import { requireUnmounted, type SnapshotChange, type Task } from "./task.js";

export function restore(task: Task): SnapshotChange[] {
  const { args, volume, snapshots, state, context } = task;
  const snapshot = snapshots.find(({ name }) => name === args.name);
  if (!snapshot) throw missing(`snapshot of volume ${volume.name} named`, args.name ?? "", snapshots, ["name"]);
  const { name } = snapshot;

  const restores = restoresOf(task);
  const inherited = readRestores(snapshot.config)?.get(name)?.count ?? 0;
  const { count = 0, isPending = false } = restores.get(name) ?? {};
  const markWith = (own: Restores) => writeRestores(new Map(restores).set(name, own));
  if (count > inherited && !args.force) {
    if (isPending) throw cutOff(volume, name, markWith({ count, isPending: false }), state);
    return [];
  }

  requireStopped(volume, state);
  const lost = snapshotsLost(task, snapshot);
  for (const newer of lost) requireUnmounted(state, newer);
  const notes = [`what was written to ${volume.name} since snapshot ${name} is lost`];
  if (lost.length) {
    const loss = `zfs.remove_snapshots is on, so this deletes ${listWords(lost.map((newer) => newer.name))}`;
    notes.push(loss);
    context.warn(loss);
  }
  const resize = resizeAfterRestore(task, snapshot);
  if (resize) notes.push(resize.note);
  const next = Math.max(count, inherited) + 1;
  const after = {
    ...volume,
    config: {
      ...volume.config,
      ...(resize?.size && { size: resize.size }),
      [RESTORED_KEY]: markWith({ count: next, isPending: false }),
    },
  };
  const detail = {
    shown: {
      before: { name: volume.name, data: "as it is now" },
      after: { name: volume.name, data: `snapshot ${name}` },
    },
    restore: { snapshot: name, pendingMark: markWith({ count: next, isPending: true }), detour: resize?.detour },
  };
  const change = update("volume", volume, after);
  return [
    {
      ...change,
      action: "restore",
      notes,
      effects: lost.map((newer) => remove("snapshot", newer)),
      destroys: [{ kind: "data", id: change.id }, ...lost.map((object) => ({ kind: "snapshot", object }) as const)],
      restsOn: [
        { kind: "volume", object: volume },
        { kind: "snapshot", object: snapshot },
      ],
      detail,
    },
  ];
}

/** The volume's mark, less the snapshots that are gone. */
function restoresOf({ args, volume, snapshots }: Task): Map<string, Restores> {
  const restores = readRestores(volume.config);
  const exists = (name: string) => snapshots.some((snapshot) => snapshot.name === name);
  if (restores || args.force) return new Map([...(restores ?? [])].filter(([name]) => exists(name)));
  const message = `the ${RESTORED_KEY} of volume ${volume.name} cannot be read, so it may have been restored already`;
  const fix = "Use the version of lxplay that wrote it, or add force: true to restore in any case.";
  throw new TaskError(message, { fix, at: ["state"] });
}

/** Restoring again could destroy what was written since, and going on could leave half a restore: the user decides. */
function cutOff(volume: Volume, snapshot: string, finishedMark: string, state: State): TaskError {
  const command = [
    ...[state.server.flavour === "incus" ? "incus" : "lxc", "storage", "volume", "set", volume.pool, volume.name],
    ...[RESTORED_KEY, finishedMark],
    ...(volume.project === "default" ? [] : ["--project", volume.project]),
    ...(volume.location ? ["--target", volume.location] : []),
  ];
  return new TaskError(`a restore of ${volume.name} from ${snapshot} was cut off, and may or may not have finished`, {
    fix: `To restore again, run once with force: true. To keep the data as it is: ${command.map(shellQuote).join(" ")}`,
    at: ["state"],
  });
}

function requireStopped(volume: Volume, state: State): void {
  const running = runningUsers(state, volume);
  if (!running.length) return;
  throw new TaskError(`volume ${volume.name} cannot be restored under the running ${listSome(running)}`, {
    fix: "Stop what uses it first.",
    at: ["state"],
  });
}

/** zfs can only roll back to its newest snapshot. */
function snapshotsLost({ pool, volume, snapshots, state }: Task, snapshot: Snapshot): Snapshot[] {
  const rule = storageDriver(pool.driver, state.server).restores(pool.config, volume.config);
  const newer = rule === "any" ? [] : snapshots.slice(snapshots.indexOf(snapshot) + 1);
  if (rule !== "newest" || !newer.length) return newer;
  const names = listWords(newer.map(({ name }) => name));
  throw new TaskError(`${pool.driver} restores only the newest snapshot, and ${snapshot.name} is older than ${names}`, {
    fix: "Delete the newer ones, set zfs.remove_snapshots on the volume, or copy the snapshot to a new volume.",
    at: ["name"],
  });
}
