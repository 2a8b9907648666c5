/** Deleting a volume, with all that the server deletes along with it. */
import type { Change } from "../../state/change.js";
import { deletion } from "../../state/contents.js";
import type { Volume } from "../../kinds/index.js";
import { describeOwner, usersOfVolume } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { count } from "../../support/words.js";
import type { Context } from "../module.js";
import { usersOfVolumeFolder } from "./host-paths.js";
import { otherUsers, requireUnused } from "../deletion.js";
import { namesakes } from "./find.js";

export const snapshotsOf = (state: State, volume: Volume) =>
  volume.content_type === "iso" ? [] : state.list("snapshot", { ...volume, volume: volume.name });

/** The server's own settings that keep its images or backups on the volume. */
export function serverUses({ server }: State, volume: Volume): string[] {
  if (volume.project !== "default") return [];
  return Object.entries(server.config)
    .filter(([key, value]) => /^storage\..*_volume$/.test(key) && value === `${volume.pool}/${volume.name}`)
    .map(([key]) => `the server's ${key}`);
}

export function planVolumeDeletion(volume: Volume, state: State, context: Context): Change<"volume", never> {
  const attached = usersOfVolume(state, volume).map(({ owner }) => describeOwner(owner));
  const settings = serverUses(state, volume);
  const others = settings.length ? settings : otherUsers(volume, ["instances", "profiles"]);
  requireUnused(
    `volume ${volume.name}`,
    [...attached, ...others, ...usersOfVolumeFolder(state, volume, context)],
    "Detach it first.",
  );
  const change = deletion(state, "volume", volume);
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
