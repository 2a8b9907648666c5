/** Renaming a volume, which also rewrites the devices that name it. */
import { type Api, ApiError } from "../../daemon/api.js";
import { writeChange } from "../../daemon/write.js";
import { describeServer, isSince } from "../../drivers/index.js";
import { sourceOf } from "../../kinds/devices.js";
import type { Config, Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import type { Context } from "../../resources/module.js";
import type { Rename, ResourceArgs, Task } from "../../resources/resource.js";
import { usersOfVolumeFolder } from "../../resources/storage/host-paths.js";
import { readVolume } from "../../resources/storage/transfers.js";
import { attachedTo, runningUsers } from "../../resources/storage/volumes.js";
import { requireIndependent } from "../../rules/storage/dependent.js";
import { type Edit, update } from "../../state/change.js";
import { deletedWith } from "../../state/contents.js";
import { describeOwner, type DeviceUse } from "../../state/queries.js";
import { devicesUsing, serverKeysUsing } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { listSome } from "../../support/words.js";

const at = ["renamed_from"];

const isInherited = ({ owner, name, device }: DeviceUse) => owner.object.devices[name] !== device;

/** The server points every device that names the volume at the new name. */
function repointed(uses: DeviceUse[], name: string): Edit[] {
  const own = uses.filter((use) => !isInherited(use));
  const owners = new Map(own.map(({ owner }) => [owner.object, owner.kind]));
  const sourceAfter = (disk: Config) => sourceOf(disk)?.replace(/^[^/]*/, () => name) ?? name;
  return [...owners].map(([before, kind]) => {
    const devices = own
      .filter(({ owner }) => owner.object === before)
      .map((use) => [use.name, { ...use.device, source: sourceAfter(use.device) }] as const);
    return { kind, before, after: { ...before, devices: { ...before.devices, ...Object.fromEntries(devices) } } };
  });
}

function requireIdle(volume: Volume, state: State, context: Context): void {
  if (volume.content_type === "iso") {
    throw new TaskError(`${volume.name} is an ISO volume, and a rename would leave its data behind`, {
      fix: "Import it under the new name with an iso task, and delete the old one.",
      at,
    });
  }
  const running = runningUsers(state, volume).map((user) => `running ${user}`);
  const users = [
    ...running,
    ...serverKeysUsing(state, { kind: "volume", object: volume }),
    ...usersOfVolumeFolder(state, volume, context),
  ];
  if (users.length === 0) return;
  const message = `volume ${volume.name} cannot be renamed while it is in use by ${listSome(users)}`;
  throw new TaskError(message, { fix: "Stop or detach them first.", at });
}

/** A profile's device holds on every member, so repointing it reaches instances that have another member's volume. */
function requireProfilesFree(volume: Volume, state: State): void {
  const inheritors = devicesUsing(state, "volume", { ...volume, location: "" }).filter(isInherited);
  const hasNamesake = ({ owner: { object } }: DeviceUse) =>
    "location" in object &&
    object.location !== volume.location &&
    state.get("volume", { ...volume, location: object.location });
  const named = (uses: DeviceUse[]) => listSome(uses.map(({ owner }) => describeOwner(owner)));
  const stranded = inheritors.filter(hasNamesake);
  const fix = "Detach it from the profile, rename it, and attach it again.";
  if (stranded.length) {
    const cause = `${named(stranded)} would lose the volume ${volume.name} of another member, which a profile attaches`;
    throw new TaskError(`volume ${volume.name} on ${volume.location} cannot be renamed: ${cause}`, { fix, at });
  }
  // These check the profile's instances against the new name before the volume has it.
  if (inheritors.length && isSince(state.server, "incus", "7.0.2", "7.4")) {
    const cause = `a profile attaches it to ${named(inheritors)}`;
    throw new TaskError(`${describeServer(state.server)} cannot rename volume ${volume.name} while ${cause}`, {
      fix,
      at,
    });
  }
}

export function planRename(volume: Volume, { args, state, context }: Task<"volume", ResourceArgs>): Rename<"volume"> {
  const { name } = args;
  requireIdle(volume, state, context);
  requireProfilesFree(volume, state);
  // The server would fail halfway, with the disk naming a volume that is not there.
  if (attachedTo(state, volume).length)
    requireIndependent(state, volume, "cannot be renamed", "Detach it, rename it, and attach it again.", at);
  const after = { ...volume, name };
  const within = deletedWith(state, { kind: "volume", object: volume }).map(({ kind, object }): Edit => ({
    kind,
    before: object,
    after: { ...object, volume: name },
  }));
  const users = attachedTo(state, volume);
  return {
    ...update("volume", volume, after),
    action: "rename",
    after,
    notes: users.length ? [`stays attached to ${listSome(users)}`] : undefined,
    effects: [...within, ...repointed(devicesUsing(state, "volume", volume), name)],
  };
}

/** The server repoints the devices first, and leaves them so if the rename then fails. */
async function pointBack(effects: readonly Edit[], api: Api): Promise<void> {
  for (const { kind, before, after } of effects) {
    if (before && after && "devices" in before) await writeChange(update(kind, after, before), api);
  }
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
      if (!(error instanceof ApiError)) throw error;
      if (profiles > 0 && error.reason.includes("profile change still saved")) continue;
      if (await readVolume(api, volume)) await pointBack(effects.toReversed(), api);
      throw error;
    }
  }
}
