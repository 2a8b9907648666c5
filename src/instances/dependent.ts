import type { Instance, Volume } from "../kinds/index.js";
import { expand, volumesOfDisk } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";

/** Incus snapshots, restores and deletes the volume of a disk that is `dependent` along with its instance. */
export function dependentVolumes(instance: Instance, state: State): Volume[] {
  return Object.values(expand(state, instance).devices)
    .filter(({ dependent }) => isTrue(dependent))
    .flatMap((disk) => volumesOfDisk(state, instance.project, disk, instance.location));
}
