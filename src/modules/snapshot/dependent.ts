/** Incus takes, deletes and restores a snapshot of each volume on a `dependent` disk along with its instance's. */
import { dependentVolumes } from "../../rules/storage/dependent.js";
import type { Instance, Snapshot, Volume } from "../../kinds/index.js";
import type { InstanceSnapshot } from "../../kinds/instance_snapshot.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { type InstanceSource, placeOf, type Task } from "./task.js";

/** The volumes' snapshots that belong to the instance's of this name. */
export const twinsOf = (name: string, instance: Instance, state: State): Snapshot[] =>
  dependentVolumes(instance, state).flatMap((volume) => state.get("snapshot", { ...placeOf(volume), name }) ?? []);

/** Gives the volumes that are restored too. */
export function requireDependentsRestorable(task: Task<InstanceSource>, snapshot: InstanceSnapshot): Volume[] {
  const { instance, snapshots, state } = task;
  const volumes = dependentVolumes(instance, state);
  const { name } = snapshot;
  if (volumes.length && snapshots.at(-1) !== snapshot) {
    const message = `${instance.name} has a dependent disk, so only its newest snapshot can be restored, and ${name} is not that`;
    throw new TaskError(message, { fix: "Delete the newer ones in an earlier task.", at: ["name"] });
  }
  const lacking = volumes.find((volume) => !state.get("snapshot", { ...placeOf(volume), name }));
  if (!lacking) return volumes;
  const message = `the dependent volume ${lacking.name} has no snapshot ${name} to be restored along with ${instance.name}`;
  throw new TaskError(message, { fix: "Detach it in an earlier task.", at: ["name"] });
}
