/** Renaming and deleting a volume, with all that the server does along with it. */
import { type Api, ApiError } from "../../host/api.js";
import { type Change, type Edit, remove, update } from "../../host/change.js";
import type { Volume } from "../../host/objects.js";
import { idOf } from "../../host/paths.js";
import { describeOwner, type DeviceUse, usersOfVolume } from "../../host/queries.js";
import type { State } from "../../host/state.js";
import { TaskError } from "../../support/errors.js";
import { count, listSome } from "../../support/words.js";
import { otherUsers, requireUnused } from "../shared/in-use.js";
import { runningUsers } from "./limits.js";

export const snapshotsOf = (state: State, volume: Volume) =>
  volume.content_type === "iso" ? [] : state.list("snapshot", { ...volume, volume: volume.name });

/** The server's own settings that keep its images or backups on the volume. */
function serverUses({ server }: State, volume: Volume): string[] {
  if (volume.project !== "default") return [];
  return Object.entries(server.config)
    .filter(([key, value]) => /^storage\..*_volume$/.test(key) && value === `${volume.pool}/${volume.name}`)
    .map(([key]) => `the server's ${key}`);
}

export function planDeletion(volume: Volume, state: State): Change<"volume", never> {
  const attached = usersOfVolume(state, volume).map(({ owner }) => describeOwner(owner));
  const settings = serverUses(state, volume);
  const others = settings.length ? settings : otherUsers(volume, ["instances", "profiles"]);
  requireUnused(`volume ${volume.name}`, [...attached, ...others], "Detach it first.");
  const snapshots = snapshotsOf(state, volume);
  return {
    ...remove("volume", volume),
    notes: snapshots.length ? [`also deletes its ${count(snapshots.length, "snapshot")}`] : undefined,
    effects: snapshots.map((before): Edit => ({ kind: "snapshot", before, after: null })),
  };
}

/** The server points every device that names the volume at the new name. */
function repointed(uses: DeviceUse[], name: string): Edit[] {
  const own = uses.filter((use) => use.owner.object.devices[use.name] === use.device);
  const owners = new Map(own.map(({ owner }) => [owner.object, owner.kind]));
  return [...owners].map(([before, kind]) => {
    const devices = own
      .filter(({ owner }) => owner.object === before)
      .map((use) => [use.name, { ...use.device, source: name }] as const);
    return { kind, before, after: { ...before, devices: { ...before.devices, ...Object.fromEntries(devices) } } };
  });
}

function requireRenamable(volume: Volume, state: State): void {
  const at = ["renamed_from"];
  if (volume.content_type === "iso") {
    throw new TaskError(`${volume.name} is an ISO volume, and a rename would leave its data behind`, {
      fix: "Import it under the new name with an iso task, and delete the old one.",
      at,
    });
  }
  const users = [...runningUsers(state, volume).map((user) => `running ${user}`), ...serverUses(state, volume)];
  if (users.length === 0) return;
  const message = `volume ${volume.name} cannot be renamed while it is in use by ${listSome(users)}`;
  throw new TaskError(message, { fix: "Stop or detach them first.", at });
}

export function planRename(volume: Volume, name: string, state: State): Change<"volume", never> & { after: Volume } {
  requireRenamable(volume, state);
  const after = { ...volume, name };
  const uses = usersOfVolume(state, volume);
  const snapshots = snapshotsOf(state, volume).map((before): Edit => ({
    kind: "snapshot",
    before,
    after: { ...before, volume: name },
  }));
  const users = uses.map(({ owner }) => describeOwner(owner));
  return {
    ...update("volume", volume, after),
    action: "rename",
    after,
    notes: users.length ? [`stays attached to ${listSome(users)}`] : undefined,
    effects: [...snapshots, ...repointed(uses, name)],
  };
}

/**
 * Most servers repoint a profile before they rename the volume, and then fail, as the profile's instances cannot find
 * it. The profile is saved all the same, so each attempt gets past one more profile.
 */
export async function writeRename(volume: Volume, name: string, effects: readonly Edit[], api: Api): Promise<void> {
  for (let profiles = effects.filter(({ kind }) => kind === "profile").length; ; profiles--) {
    try {
      await api.write("POST", idOf("volume", volume), { name });
      return;
    } catch (error) {
      if (profiles === 0 || !(error instanceof ApiError) || !error.reason.includes("profile change still saved"))
        throw error;
    }
  }
}
