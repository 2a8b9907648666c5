/** Deleting an instance, and all that goes with it. */
import { dependentVolumes } from "../../rules/storage/dependent.js";
import type { Entry, Instance } from "../../kinds/index.js";
import { type Change, type Edit, remove } from "../../state/change.js";
import { deletedWith } from "../../state/contents.js";
import { describeInstance, expand, profilesOf, requireReadable } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { type InstanceTask, requireTarget } from "./creation.js";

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

export function planDeletion(instance: Instance, task: InstanceTask): Change<"instance", never> {
  const { args, state } = task;
  requireTarget(task);
  if (args.type && args.type !== instance.type) {
    const fix = "If it is the one to delete, correct type or leave it out.";
    throw new TaskError(`${describeInstance(instance)} is a ${instance.type}, not a ${args.type}`, {
      fix,
      at: ["type"],
    });
  }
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
