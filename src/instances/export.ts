/** The devices of an exported profile or instance. */
import { volumeOf } from "../kinds/devices.js";
import type { Config, Devices } from "../kinds/index.js";
import { checkKeys } from "../resources/config/validate.js";
import { type Declarer, Expression, type Fields, literal } from "../resources/export/draft.js";
import { namesakes, owningProject } from "../state/lists.js";
import { allDevices, type Owner } from "../state/queries.js";
import type { State } from "../state/state.js";
import { deviceKeys, typeOptionsOf } from "./key-tables.js";

/** The devices that profiles and instances have themselves. */
export const ownDevices = (state: State) => allDevices(state, ({ object }) => object.devices);

function volumeKeyOf(state: State, { object }: Owner, disk: Config) {
  return { project: owningProject(state, "volume", object.project), pool: disk.pool ?? "", name: volumeOf(disk) ?? "" };
}

/** The task of an ISO may be skipped for want of its file, so its disk has a task of its own, which is skipped too. */
export function isExportedApart(state: State, owner: Owner, device: Config): boolean {
  if (!volumeOf(device)) return false;
  return namesakes(state, "volume", volumeKeyOf(state, owner, device)).some(
    ({ content_type }) => content_type === "iso",
  );
}

function whereItExists(kind: string, key: Config): Expression {
  const filters = Object.entries(key).map(([field, value]) => `selectattr('${field}', 'eq', ${literal(value)})`);
  return new Expression(`lxplay_facts.${kind}s | ${filters.join(" | ")} | list | length > 0`);
}

export function whereBothExist(state: State, owner: Owner, disk: Config): Expression[] {
  const { project, name } = owner.object;
  return [whereItExists(owner.kind, { project, name }), whereItExists("volume", volumeKeyOf(state, owner, disk))];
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
      const base = Object.hasOwn(inherited, name) && inherited[name]?.type === type ? inherited[name] : {};
      const unset = Object.keys(base ?? {}).flatMap((option) => (option in device ? [] : [[option, null]]));
      const declared = declarer.masked(options, [owner.kind, ownerName, name]);
      return [name, { type, ...declared, ...(Object.fromEntries(unset) as Fields) }] as const;
    });
  return {
    ...others,
    ...(entries.length > 0 && { devices: Object.fromEntries(entries) }),
    ...(unchecked.size > 0 && { allow_unknown_keys: [...unchecked] }),
  };
}
