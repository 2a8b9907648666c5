import { PROPAGATIONS } from "../../drivers/instance/devices.js";
import { DEVICE_NAME_RULE, isDeviceName } from "../../instances/arguments.js";
import { mountPoint } from "../../instances/origins.js";
import { SNAPSHOT_OPTION } from "../../kinds/devices.js";
import type { Findings } from "../../support/findings.js";
import { choice, configMap, type Infer, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";
import { didYouMean, listWords } from "../../support/words.js";

export const schema = object(
  "A custom volume as a disk of an instance or profile.",
  {
    pool: text("The storage pool that holds the volume.", { minLength: 1 }),
    volume: text("The custom volume.", { minLength: 1 }),
    instance: text("The container or VM to attach it to.", { minLength: 1 }),
    profile: text("The profile to attach it to, instead of an instance.", { minLength: 1 }),
    device: text("The device's name. The default is the device that attaches the volume already, else its name."),
    path: text("Where a filesystem volume is mounted. Block and ISO volumes take none.", { minLength: 1 }),
    options: configMap("More keys of the device, such as `readonly` or `boot.priority`. `null` unsets one."),
    project: text("The project of the instance or profile.", { default: "default" }),
    state: choice("Whether it should be attached.", ["present", "absent"], { default: "present" }),
  },
  ["pool", "volume"],
);

export type Args = Infer<typeof schema>;

export const FLAG_OPTIONS = ["readonly", "required", "attached"];

const OPTIONS = [
  ...FLAG_OPTIONS,
  ...["boot.priority", "io.bus", "io.cache", "io.threads", "limits.max", "limits.read", "limits.write"],
  ...["propagation", "raw.mount.options", SNAPSHOT_OPTION, "wwn"],
];

/** Keys of a disk that are not options of an attachment, each with what to do instead. */
const REFUSED = new Map([
  ["type", "Remove it."],
  ["pool", "Use the argument pool."],
  ["source", "Use the argument volume."],
  ["path", "Use the argument path."],
  ["shift", "Set security.shifted on the volume."],
  ["size", "Set size on the volume."],
  ["size.state", "It is for root disks: remove it."],
  ["recursive", "It is for folders of the host: remove it."],
]);

function wantedForm(key: string, value: string): string | undefined {
  if (FLAG_OPTIONS.includes(key) && !/^(true|false|yes|no|on|off|1|0)$/i.test(value)) return "true or false";
  if (key === "boot.priority" && !(/^\d+$/.test(value) && Number(value) < 2 ** 32)) return "a whole number";
  return key === "propagation" && !PROPAGATIONS.includes(value) ? listWords(PROPAGATIONS, "or") : undefined;
}

function validateOption(key: string, value: string | null | undefined, findings: Findings): void {
  const at = ["options", key];
  const instead = REFUSED.get(key);
  if (instead) return findings.keyError(at, `${key} is not an option of an attached volume`, instead);
  if (!value || key.startsWith("user.")) return;
  if (OPTIONS.includes(key)) {
    const form = wantedForm(key, value);
    if (form) findings.error(at, `"${value}" is not a value of ${key}`, `Write ${form}.`);
    return;
  }
  const suggestion = didYouMean(key, OPTIONS);
  if (suggestion) findings.keyError(at, `a disk has no option "${key}"`, suggestion);
  else findings.warn(at, `lxplay does not know the disk option "${key}", so the server will judge it`);
}

export function validate(args: Known<Args>, findings: Findings): void {
  if (args.instance && args.profile) {
    findings.keyError(["profile"], "instance and profile exclude each other", "Use a task for each.");
  } else if (!args.instance && !args.profile && findings.isKnown(["instance"]) && findings.isKnown(["profile"])) {
    findings.error([], "there is nothing to attach the volume to", "Add instance or profile.");
  }
  if (args.device !== undefined && !isDeviceName(args.device)) {
    findings.error(["device"], `"${args.device}" cannot be the name of a device`, `Use ${DEVICE_NAME_RULE}.`);
  }
  if (args.path && mountPoint(args.path) === "/") {
    findings.error(["path"], "/ is the place of the root disk", "Mount the volume below it, such as at /data.");
  }
  for (const [key, value] of Object.entries(args.options ?? {})) validateOption(key, value, findings);
}
