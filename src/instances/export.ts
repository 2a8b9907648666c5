/** The devices of an exported profile or instance. */
import { deviceNamed, volumeOf } from "../kinds/devices.js";
import type { Config, Devices } from "../kinds/index.js";
import { checkKeys } from "../resources/config/validate.js";
import { type Declarer, type Expression, type Fields, whereItExists } from "../resources/export/draft.js";
import { owningProject } from "../state/lists.js";
import { allDevices, type Owner, volumesOfDisk } from "../state/queries.js";
import type { State } from "../state/state.js";
import { deviceKeys, typeOptionsOf } from "./key-tables.js";

/** The devices that profiles and instances have themselves. */
export const ownDevices = (state: State) => allDevices(state, ({ object }) => object.devices);

/** The task of an ISO may be skipped for want of its file, so its disk has a task of its own, which is skipped too. */
export function isExportedApart(state: State, owner: Owner, device: Config): boolean {
  return volumesOfDisk(state, owner.object.project, device).some(({ content_type }) => content_type === "iso");
}

export function whereBothExist(state: State, owner: Owner, disk: Config): Expression[] {
  const { project, name } = owner.object;
  const volume = {
    project: owningProject(state, "volume", project),
    pool: disk.pool ?? "",
    name: volumeOf(disk) ?? "",
  };
  return [whereItExists(owner.kind, { project, name }), whereItExists("volume", volume)];
}

/** `standard` with the devices as a task declares them. An override unsets the options that it would inherit. */
export function withDevices(
  standard: Fields,
  owner: Owner,
  inherited: Devices,
  state: State,
  declarer: Declarer,
): Fields {
  const { project, name: ownerName, devices } = owner.object;
  const { devices: _, allow_unknown_keys: unknown, ...others } = standard;
  const unchecked = new Set(unknown as string[] | undefined);
  const entries = Object.entries(devices)
    .filter(([, device]) => !isExportedApart(state, owner, device))
    .map(([name, device]) => {
      const { type, ...options } = device;
      const keyTable = deviceKeys(typeOptionsOf(state, project, device));
      for (const { key } of checkKeys(device, keyTable, [], state.server)) unchecked.add(key);
      const base = deviceNamed(inherited, name);
      const unset = Object.keys(base && base.type === type ? base : {}).flatMap((option) =>
        option in device ? [] : [[option, null]],
      );
      const declared = declarer.masked(options, [owner.kind, ownerName, name]);
      return [name, { type, ...declared, ...(Object.fromEntries(unset) as Fields) }] as const;
    });
  return {
    ...others,
    ...(entries.length > 0 && { devices: Object.fromEntries(entries) }),
    ...(unchecked.size > 0 && { allow_unknown_keys: [...unchecked] }),
  };
}
