/** On Incus, the volume of a disk that is `dependent` is part of its instance: it has no snapshots or users of its own. */
import type { Config, Instance, Volume } from "../../kinds/index.js";
import { type Edit, isOfKind } from "../../state/change.js";
import { describeOwner, expand, type Owner, volumesOfDisk } from "../../state/queries.js";
import { devicesUsing, usersOf } from "../../state/references.js";
import { originOf, type State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { defineRule, type States } from "../rule.js";

const isDependentDisk = ({ dependent }: Config) => isTrue(dependent);

export function dependentVolumes(instance: Instance, state: State): Volume[] {
  return Object.values(expand(state, instance).devices)
    .filter(isDependentDisk)
    .flatMap((disk) => volumesOfDisk(state, instance.project, disk, instance.location));
}

const isPlanned = (state: State, kind: Owner["kind"]) => state.revisionOf(kind) !== state.observed.revisionOf(kind);

/** Whether the volume is dependent, as a clause of a message. */
export function dependencyOf(state: State, volume: Volume): string | undefined {
  // The server marks the volume, so instances need to be read only if it has the mark or a plan has changed them.
  const isMarked = isTrue(volume.config.dependent);
  if (!isMarked && !(state.supports("dependent") && (isPlanned(state, "instance") || isPlanned(state, "profile"))))
    return undefined;
  const use = devicesUsing(state, "volume", volume).find(
    ({ owner, device }) => owner.kind === "instance" && isDependentDisk(device),
  );
  if (use) return `volume ${volume.name} is a dependent disk of ${describeOwner(use.owner)}`;
  const isLeftOver = isMarked && !state.isOffline && originOf(volume)?.used_by?.length === 0;
  return isLeftOver ? `volume ${volume.name} was copied from a dependent one, and has kept that mark` : undefined;
}

/** `undone` completes "so it …". */
export function requireIndependent(state: State, volume: Volume, undone: string, fix: string, at: string[]): void {
  const dependency = dependencyOf(state, volume);
  if (dependency) throw new TaskError(`${dependency}, so it ${undone}`, { fix, at });
}

const forbiddenKeys = (volume: Volume | null) =>
  Object.entries(volume?.config ?? {})
    .filter(([key, value]) => key.startsWith("snapshots.") || (key === "security.shared" && isTrue(value)))
    .map(([key]) => key);

function instancesReached(edit: Edit, { after }: States): Instance[] {
  if (isOfKind(edit, "instance")) return edit.after ? [edit.after] : [];
  if (!isOfKind(edit, "profile") || !edit.after || !Object.values(edit.after.devices).some(isDependentDisk)) return [];
  return usersOf(after, "profile", edit.after, ["instance"]).map(({ user }) => user.object as Instance);
}

interface Conflict {
  id: string;
  volume: Volume;
  dependency: string;
}

export const dependentKeys = defineRule<Volume, Conflict>({
  reads: ["volume", "profile", "instance"],

  scopesOf(edit, states) {
    if (isOfKind(edit, "volume"))
      return edit.before && edit.after && forbiddenKeys(edit.after).length ? [edit.after] : [];
    return instancesReached(edit, states).flatMap((instance) => dependentVolumes(instance, states.after));
  },

  violationsIn(state, key) {
    const volume = state.get("volume", key);
    const keys = forbiddenKeys(volume ?? null);
    const dependency = volume && keys.length ? dependencyOf(state, volume) : undefined;
    return volume && dependency ? keys.map((id) => ({ id, volume, dependency })) : [];
  },

  report([{ id: key, volume, dependency }], edit) {
    if (isOfKind(edit, "volume")) {
      const fix =
        key === "security.shared" ? "Remove it." : "Set it on the instance, whose snapshots take in the volume.";
      return new TaskError(`${dependency}, so it cannot have ${key}`, { fix, at: ["config", key] });
    }
    return new TaskError(`volume ${volume.name} has ${key}, so it cannot be a dependent disk`, {
      fix: "Unset that key in an earlier task, or remove dependent.",
      at: deviceAt(edit, volume),
    });
  },
});

function deviceAt({ after }: Edit, { name }: Volume): string[] {
  const devices = Object.entries(after && "devices" in after ? after.devices : {});
  const [device] = devices.find(([, disk]) => isDependentDisk(disk) && disk.source === name) ?? [];
  return device === undefined ? ["profiles"] : ["devices", device, "dependent"];
}
