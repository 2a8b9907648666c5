import { DEVICE_NAME_RULE, isDeviceName } from "../../instances/arguments.js";
import { deviceNameFault } from "../../instances/devices.js";
import { describeDevice, describePurpose, mountPoint } from "../../instances/origins.js";
import { checkAttachment, reviewAttachment } from "../../instances/volumes.js";
import { deviceNamed, SNAPSHOT_OPTION, sourceOf, volumeOf } from "../../kinds/devices.js";
import type { Config, Devices } from "../../kinds/index.js";
import { mergeConfig, resolveProject } from "../../resources/declared.js";
import { isExportedApart, ownDevices, whereBothExist } from "../../instances/export.js";
import { type Fields, type Section, tidy } from "../../resources/export/draft.js";
import { type Context, defineModule } from "../../resources/module.js";
import { showDeviceChange } from "../../resources/show.js";
import { requirePool, volumeNeeds } from "../../resources/storage/find.js";
import { type Change, update } from "../../state/change.js";
import { describeOwner, deviceOrigin, devicesOf, missing, type Owner, requireReadable } from "../../state/queries.js";
import { need, type State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { sameJson } from "../../support/json.js";
import { type Args, FLAG_OPTIONS, schema, validate } from "./arguments.js";
import { requireKnownOptions, reviewAttaching, reviewDetaching } from "./review.js";

type OwnerChange = Change<Owner["kind"], never>;

function findOwner(args: Args, state: State, context: Pick<Context, "warn">): Owner | undefined {
  const kind = args.instance ? "instance" : "profile";
  const name = args[kind] ?? "";
  const project = resolveProject(args, kind, state, context);
  if (project === undefined) return undefined;
  const object = state.get(kind, { project, name });
  if (object) requireReadable(object);
  if (object || args.state === "absent") return object && ({ kind, object } as Owner);
  throw missing(kind, name, state.list(kind, { project }), [kind]);
}

function withDevices(owner: Owner, devices: Devices): Owner {
  return { kind: owner.kind, object: { ...owner.object, devices } } as Owner;
}

const isAt = (path: string | undefined, device: Config) => !path || mountPoint(path) === mountPoint(device.path ?? "");

/** A disk that mounts a snapshot is not the volume's, unless the task speaks of snapshots too. */
function isSameContent({ options = {} }: Args, device: Config): boolean {
  return !device[SNAPSHOT_OPTION] || SNAPSHOT_OPTION in options;
}

const attaches = (args: Args, device: Config) =>
  device.pool === args.pool && sourceOf(device) === args.volume && isSameContent(args, device);

/** Unless the task names it: a device that attaches the volume at that path already, else the volume's name. */
function deviceName(args: Args, devices: Devices): string {
  if (args.device) return args.device;
  const fitting = Object.entries(devices)
    .filter(([, device]) => attaches(args, device) && isAt(args.path, device))
    .map(([name]) => name);
  return fitting.includes(args.volume) ? args.volume : (fitting[0] ?? args.volume);
}

/** Two items that differ only in path would take turns at one device, on every run. */
function requireOwnDevice(args: Args, siblings: readonly Args[]): void {
  const same = ["project", "instance", "profile", "pool", "volume", "device", "state"] as const;
  const twin = siblings.find((other) => other.path !== args.path && same.every((key) => other[key] === args[key]));
  if (!twin?.path || !args.path) return;
  throw new TaskError(`one device cannot mount volume ${args.volume} at both ${args.path} and ${twin.path}`, {
    fix: "Give each item a device name of its own.",
    at: ["path"],
  });
}

function declare(args: Args, current: Config | undefined): Config {
  const base = current ?? { type: "disk", pool: args.pool, source: args.volume };
  return mergeConfig(base, { ...args.options, ...(args.path && { path: args.path }) }, (key, wanted, stored) =>
    key === "path" ? isAt(wanted, base) : FLAG_OPTIONS.includes(key) && isTrue(wanted) === isTrue(stored),
  );
}

function attach(args: Args, owner: Owner, state: State, context: Context<Args>): OwnerChange[] {
  requirePool(state, args.pool);
  const devices = devicesOf(state, owner);
  const name = deviceName(args, devices);
  const current = deviceNamed(devices, name);
  if (current && !attaches(args, current)) {
    throw new TaskError(`${describeDevice(state, owner, name)} ${describePurpose(current)}`, {
      fix: "Choose another name with device, or remove that device first.",
      at: [args.device ? "device" : "volume"],
    });
  }
  const device = declare(args, current);
  const attachment = { args, owner, name, device, state, earlier: state, warn: context.warn };
  if (sameJson(current, device)) {
    reviewAttachment(attachment);
    return [];
  }
  if (!current && !isDeviceName(name)) {
    const fix = `Add device, with ${DEVICE_NAME_RULE}.`;
    throw new TaskError(`"${name}" cannot be the name of a device`, { fix, at: ["volume"] });
  }
  const nameFault = deviceNameFault(name, state.server);
  if (nameFault) {
    const [fix, at] = args.device ? ["Choose another.", "device"] : ["Add device, with such a name.", "volume"];
    throw new TaskError(`"${name}" cannot be the name of a device: ${nameFault}`, { fix, at: [at] });
  }
  if (current) requireOwnDevice(args, context.siblings);

  const changed = withDevices(owner, { ...owner.object.devices, [name]: device });
  const change = update(owner.kind, owner.object, changed.object);
  const attached = { ...attachment, owner: changed, state: state.with([change]) };
  const notes = checkAttachment(attached);
  requireKnownOptions(args, name, state, context);
  reviewAttaching(change, attached, context);
  if (deviceOrigin(state, owner, name) !== owner) notes.push(`overrides ${describeDevice(state, owner, name)}`);
  return [notes.length ? { ...change, notes } : change];
}

function detach(args: Args, owner: Owner, state: State, context: Context<Args>): OwnerChange[] {
  const isMeant = ([name, device]: [string, Config]) =>
    device.pool === args.pool &&
    volumeOf(device) === args.volume &&
    (args.device ? name === args.device : isAt(args.path, device) && isSameContent(args, device));
  const own = Object.entries(owner.object.devices);
  const changed = withDevices(owner, Object.fromEntries(own.filter((entry) => !isMeant(entry))));
  const [inherited] = Object.entries(devicesOf(state, changed)).find(isMeant) ?? [];
  if (inherited !== undefined) {
    const origin = describeDevice(state, changed, inherited);
    throw new TaskError(`${describeOwner(owner)} gets volume ${args.volume} from ${origin}`, {
      fix: "Detach it from that profile, or take the profile off the instance.",
      at: ["instance"],
    });
  }
  if (!own.some(isMeant)) return [];
  const change = update(owner.kind, owner.object, changed.object);
  const notes = reviewDetaching(change, changed, state, context);
  return [notes.length ? { ...change, notes } : change];
}

function attachmentSection(state: State): Section {
  const tasks = ownDevices(state).flatMap(({ owner, name, device }): Fields[] => {
    const { type, pool, source, path, ...options } = device;
    const { project } = owner.object;
    const volume = sourceOf(device);
    if (!volume || !isExportedApart(state, owner, device)) return [];
    const args = tidy({ pool, volume, [owner.kind]: owner.object.name, project, device: name, path, options });
    return [tidy({ attachment: args, when: whereBothExist(state, owner, device) })];
  });
  return { title: "Attachments of ISOs", tasks };
}

export const attachment = defineModule<Args>({
  name: "attachment",
  summary: "A custom volume as a disk of an instance or a profile.",
  details: [
    "Other devices, and keys of this one that the task does not name, are left alone. A device that an instance " +
      "inherits is overridden if it differs from the task, and cannot be detached from the instance.",
    "Containers that share a filesystem volume need one ID map, unless the volume has `security.shifted` or " +
      "`security.unmapped`. Block and ISO volumes go to VMs only, and a block volume needs `security.shared` to go " +
      "to a second instance or to a profile. A volume on a local pool must be on the instance's cluster member.",
  ],
  example: `- attachment: { pool: fast, volume: uploads, instance: web1, path: /srv/uploads }
- attachment: { pool: fast, volume: rescue, instance: vm1, options: { boot.priority: 10 } }`,
  schema,
  validate,
  needs: ({ project = "default", pool }) => [
    ...volumeNeeds({ project, pool }),
    need("project", {}),
    need("member", {}),
    need("profile", { project }),
    need("instance", { project }),
  ],

  diff: showDeviceChange,
  export: { kind: "instance", sectionOf: attachmentSection },

  check(args, state, context) {
    const owner = findOwner(args, state, context);
    if (!owner) return { changes: [] };
    return { changes: (args.state === "absent" ? detach : attach)(args, owner, state, context) };
  },
});
