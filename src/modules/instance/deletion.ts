/** Deleting an instance, and all that goes with it. */
import { describeInstance } from "../../instances/origins.js";
import { volumeOf } from "../../kinds/devices.js";
import type { Entry, Instance, Volume } from "../../kinds/index.js";
import { type Change, type Edit, remove } from "../../state/change.js";
import { deletedWith } from "../../state/contents.js";
import { namesakes, owningProject } from "../../state/lists.js";
import { expand, profilesOf, requireReadable } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";

const PROTECTION = "security.protection.delete";

function requireUnprotected(instance: Instance, state: State): void {
  if (!isTrue(expand(state, instance).config[PROTECTION])) return;
  const profile = instance.config[PROTECTION]
    ? undefined
    : profilesOf(state, instance).findLast(({ config }) => config[PROTECTION]);
  const message = `${describeInstance(instance)} has ${PROTECTION}${profile ? `, from profile ${profile.name}` : ""}`;
  throw new TaskError(message, {
    fix: "If it really is to go, set that key to false in an earlier task.",
    at: ["state"],
  });
}

/** Incus deletes the volume of a disk that is `dependent` along with its instance. */
function dependentVolumes(instance: Instance, state: State): Volume[] {
  return Object.values(expand(state, instance).devices).flatMap((disk) => {
    const [name, pool = ""] = [isTrue(disk.dependent) && volumeOf(disk), disk.pool];
    return name
      ? namesakes(
          state,
          "volume",
          { project: owningProject(state, "volume", instance.project), pool, name },
          instance.location,
        )
      : [];
  });
}

export function planDeletion(instance: Instance, state: State): Change<"instance", never> {
  requireReadable(instance);
  requireUnprotected(instance, state);
  const destroys = dependentVolumes(instance, state).flatMap((object): Entry[] => [
    { kind: "volume", object },
    ...deletedWith(state, { kind: "volume", object }),
  ]);
  return {
    ...remove("instance", instance),
    notes: instance.status === "Stopped" ? undefined : ["it is stopped first"],
    destroys,
    restsOn: destroys.filter(({ kind }) => kind === "volume"),
    effects: destroys.map(({ kind, object }): Edit => ({ kind, before: object, after: null })),
  };
}
