/** Deleting a volume, with all that the server deletes along with it. */
import type { Volume } from "../../kinds/index.js";
import { obstaclesTo, requireUnused } from "../../rules/dangling.js";
import { withLosses } from "../../rules/losses.js";
import { type Change, remove } from "../../state/change.js";
import { namesakes } from "../../state/lists.js";
import { describeOwner } from "../../state/queries.js";
import { devicesUsing } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { count } from "../../support/words.js";
import type { Context } from "../module.js";
import { usersOfVolumeFolder } from "./host-paths.js";

export const snapshotsOf = (state: State, volume: Volume) =>
  volume.content_type === "iso" ? [] : state.list("snapshot", { ...volume, volume: volume.name });

/** The instances and profiles that have the volume as a disk, in words. */
export const attachedTo = (state: State, volume: Volume) =>
  devicesUsing(state, "volume", volume).map(({ owner }) => describeOwner(owner));

export function runningUsers(state: State, volume: Volume): string[] {
  return devicesUsing(state, "volume", volume)
    .filter(({ owner }) => owner.kind === "instance" && owner.object.status !== "Stopped")
    .map(({ owner }) => describeOwner(owner));
}

export function planVolumeDeletion(volume: Volume, state: State, context: Context): Change<"volume", never> {
  const users = [
    ...obstaclesTo(state, { kind: "volume", object: volume }),
    ...usersOfVolumeFolder(state, volume, context),
  ];
  requireUnused(`volume ${volume.name}`, users, "Detach it first.");
  const change = withLosses(remove("volume", volume), state);
  const snapshots = snapshotsOf(state, volume).length;
  const mayBeOthers =
    change.destroys?.some(({ kind }) => kind === "volume_backup") && namesakes(state, "volume", volume).length > 1;
  const notes = [
    ...(snapshots ? [`also deletes its ${count(snapshots, "snapshot")}`] : []),
    ...(mayBeOthers
      ? [`the server lists the backups of every member's ${volume.name} together; only this one's are deleted`]
      : []),
  ];
  return { ...change, notes: notes.length ? notes : undefined };
}
