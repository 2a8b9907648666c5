/** The arguments that `instance` and `profile` share, and their checks that need no host. */
import { GPU_TYPES } from "../drivers/instance/devices.js";
import { NIC_TYPES } from "../drivers/instance/nics.js";
import { type PartialConfig, reportProblems, validateConfig, valuesOf } from "../resources/config/validate.js";
import type { DeclaredConfig } from "../resources/declared.js";
import { checkInstanceSnapshotConfig } from "../snapshots/index.js";
import type { Findings } from "../support/findings.js";
import { configMap, list, mapOf, type Schema, text } from "../support/schema.js";
import type { Known } from "../support/signature.js";
import { didYouMean, listWords } from "../support/words.js";
import { deviceKeys } from "./key-tables.js";

export type DeclaredDevices = Record<string, DeclaredConfig | null>;

/** What a task declares of an instance or of a profile alike. */
export interface Settings {
  project?: string;
  config?: DeclaredConfig;
  devices?: DeclaredDevices;
  allow_unknown_keys?: string[];
}

export const DEVICE_NAME_RULE = "1 to 63 letters, digits and /.-:_, with no dot in front";
export const isDeviceName = (name: string) => /^(?!\.)[\w/.:-]{1,63}$/.test(name);

const device: Schema<DeclaredConfig | null> = { ...configMap("The device's options."), type: ["object", "null"] };

export const settingsFields = {
  devices: mapOf(
    "Devices by name. Devices and options that are not named are left alone; `null` removes a device or unsets an option.",
    device,
  ),
  allow_unknown_keys: list("Keys of `config` and options of devices to send as they are.", text("A key or an option.")),
};

const SORTS = [
  { type: "nic", option: "nictype", names: [...NIC_TYPES.keys()] },
  { type: "gpu", option: "gputype", names: [...GPU_TYPES.keys()] },
];

function validateDevice(name: string, options: PartialConfig, args: Known<Settings>, findings: Findings): void {
  const at = ["devices", name];
  if (!isDeviceName(name))
    findings.keyError(at, `"${name}" cannot be the name of a device`, `Use ${DEVICE_NAME_RULE}.`);
  const given = valuesOf(options);
  for (const { type, option, names } of SORTS) {
    const sort = given[option];
    if (given.type !== type || !sort || names.includes(sort)) continue;
    const fix = didYouMean(sort, names) ?? `Use ${listWords(names, "or")}.`;
    findings.error([...at, option], `there is no ${option} "${sort}"`, fix);
  }
  if (options.type === null) {
    findings.error([...at, "type"], "a device cannot be without its type", `To remove it, write ${name}: null.`);
  }
  // An option of an earlier type can be unset, whatever the type is now.
  validateConfig({ config: given, allow_unknown_keys: args.allow_unknown_keys }, deviceKeys(given), findings, at);
}

export function validateSettings(args: Known<Settings>, findings: Findings): void {
  for (const [name, options] of Object.entries(args.devices ?? {}))
    if (options) validateDevice(name, options, args, findings);
  reportProblems(checkInstanceSnapshotConfig(valuesOf(args.config)), findings);
  for (const [key, value] of Object.entries(args.config ?? {})) {
    if (!key.startsWith("volatile.") || (value && key.endsWith(".hwaddr"))) continue;
    findings.keyError(["config", key], `${key} is the server's own, and lxplay keeps it as it is`, "Remove it.");
  }
}
