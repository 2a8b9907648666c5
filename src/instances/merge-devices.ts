/** From the devices that a task declares to those that the instance or profile will have. */
import { findKey } from "../drivers/index.js";
import { deviceNamed } from "../kinds/devices.js";
import type { Config, Devices } from "../kinds/index.js";
import { updatedConfig } from "../resources/config/merge.js";
import { valuesOf } from "../resources/config/validate.js";
import { type DeclaredConfig, mergeConfig } from "../resources/declared.js";
import type { Task } from "../resources/resource.js";
import { describeOwner, type Owner } from "../state/queries.js";
import { TaskError } from "../support/errors.js";
import { didYouMean } from "../support/words.js";
import type { Settings } from "./arguments.js";
import { deviceKeys, typeOptionsOf } from "./key-tables.js";
import { mountPoint } from "./origins.js";

type SettingsTask = Task<Owner["kind"], Settings>;

function mergeOptions(name: string, base: Config, declared: DeclaredConfig, task: SettingsTask): Config {
  const { args, project, state, context } = task;
  const keyTable = deviceKeys(typeOptionsOf(state, project, mergeConfig(base, declared)));
  const unset = Object.keys(declared).filter((option) => !declared[option]);
  const rules = {
    ...{ kind: "device", name, at: ["devices", name], keyTable, server: state.server, context },
    unchecked: [...(args.allow_unknown_keys ?? []), ...unset],
    wayOut: "Remove the device, and add another.",
    isSame: (option: string, wanted: string, { path, type }: Config) =>
      option === "path" && type === "disk" && path !== undefined && mountPoint(wanted) === mountPoint(path),
  };
  return updatedConfig(rules, base, declared);
}

/** A NIC has a `network`, or else a `nictype`. A task that changes from one to the other drops what no longer fits. */
function reconnected(base: Config, declared: DeclaredConfig, { project, state }: SettingsTask): Config {
  const { network, nictype } = declared;
  if (base.type !== "nic" || !network === !nictype) return base;
  const dropped = mergeConfig(base, network ? { nictype: null, parent: null } : { network: null });
  const [was, is] = [base, mergeConfig(dropped, declared)].map(
    (nic) => deviceKeys(typeOptionsOf(state, project, nic)).keys,
  );
  const kept = Object.entries(dropped).filter(([option]) => !findKey(was ?? {}, option) || findKey(is ?? {}, option));
  return kept.length === Object.keys(base).length ? base : Object.fromEntries(kept);
}

/**
 * The devices that the task names, each whole, or null to remove it. Options merge with those of the owner's device, or
 * else with those of the `inherited` one, which they then override.
 */
export function mergeDevices(owner: Owner, inherited: Devices, task: SettingsTask): Record<string, Config | null> {
  const { devices } = owner.object;
  const entries = Object.entries(task.args.devices ?? {}).map(([name, declared]): [string, Config | null] => {
    const own = deviceNamed(devices, name);
    const base = own ?? deviceNamed(inherited, name);
    if (!declared) return [name, null];
    const { type = base?.type } = valuesOf(declared);
    if (!type) {
      const fix = didYouMean(name, Object.keys({ ...inherited, ...devices })) ?? "Add its type, such as type: disk.";
      throw new TaskError(`${describeOwner(owner)} has no device "${name}" yet`, { fix, at: ["devices", name] });
    }
    const merged = mergeOptions(name, type === base?.type ? reconnected(base, declared, task) : {}, declared, task);
    // Options that an inherited device has already need no override, unless the task declares a whole device.
    return [name, !own && merged === base && !declared.type ? null : merged];
  });
  return Object.fromEntries(entries);
}
