import { volumeOf } from "../kinds/devices.js";
import type { Instance, Volume } from "../kinds/index.js";
import { namesakes, owningProject } from "../state/lists.js";
import { expand } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";

/** Incus snapshots, restores and deletes the volume of a disk that is `dependent` along with its instance. */
export function dependentVolumes(instance: Instance, state: State): Volume[] {
  return Object.values(expand(state, instance).devices).flatMap((disk) => {
    const [name, pool = ""] = [isTrue(disk.dependent) && volumeOf(disk), disk.pool];
    if (!name) return [];
    const key = { project: owningProject(state, "volume", instance.project), pool, name };
    return namesakes(state, "volume", key, instance.location);
  });
}
