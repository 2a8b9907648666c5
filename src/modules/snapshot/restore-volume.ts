import type { Volume } from "../../kinds/index.js";
import { runningUsers } from "../../resources/storage/volumes.js";
import { remove, update } from "../../state/change.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { listSome } from "../../support/words.js";
import { RESTORED_KEY } from "./restore-mark.js";
import { cutOff, lossesOfRestore, requireSnapshot, restoresFrom } from "./restore.js";
import { resizeAfterRestore } from "./restored-size.js";
import { entryFor, kindOf, type SnapshotChange, type Task, type VolumeSource } from "./task.js";

function requireStopped(volume: Volume, state: State): void {
  const running = runningUsers(state, volume);
  if (!running.length) return;
  throw new TaskError(`volume ${volume.name} cannot be restored under the running ${listSome(running)}`, {
    fix: "Stop what uses it first.",
    at: ["state"],
  });
}

export function restoreVolume(task: Task<VolumeSource>): SnapshotChange[] {
  const { args, pool, volume, snapshots, state } = task;
  const snapshot = requireSnapshot(task, snapshots);
  const { name } = snapshot;
  const { wasBegun, isPending, acceptedMark, pendingMark, nextMark } = restoresFrom(task, snapshot);
  if (wasBegun && !args.force) {
    if (!isPending) return [];
    const target = volume.location ? ["--target", volume.location] : [];
    throw cutOff(task, name, [
      "storage",
      "volume",
      "set",
      pool.name,
      volume.name,
      RESTORED_KEY,
      acceptedMark,
      ...target,
    ]);
  }

  requireStopped(volume, state);
  const { lost, notes } = lossesOfRestore(task, snapshot, pool, volume.config);
  const resize = resizeAfterRestore(task, snapshot);
  const config = { ...volume.config, ...(resize?.size && { size: resize.size }), [RESTORED_KEY]: nextMark };
  const shown = {
    before: { name: volume.name, data: "as it is now" },
    after: { name: volume.name, data: `snapshot ${name}` },
  };
  const change = update("volume", volume, { ...volume, config });
  return [
    {
      ...change,
      action: "restore",
      notes: resize ? [...notes, resize.note] : notes,
      effects: lost.map((newer) => remove(kindOf(newer), newer)),
      destroys: [{ kind: "data", id: change.id }, ...lost.map(entryFor)],
      restsOn: [{ kind: "volume", object: volume }, entryFor(snapshot)],
      detail: { shown, restore: { snapshot: name, pendingMark, detour: resize?.detour } },
    },
  ];
}
