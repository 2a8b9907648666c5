/** The checks of every device that a change adds to, or alters in, an instance or a profile. */
import { isRootDisk } from "../drivers/instance/devices.js";
import { describeServer, isSince, type ServerRelease } from "../drivers/server.js";
import { deviceNamed } from "../kinds/devices.js";
import type { Config, Instance } from "../kinds/index.js";
import type { Looker } from "../resources/host-look.js";
import { clashesOn, SHIFT_ADVICE } from "../rules/instances/id-maps.js";
import type { States } from "../rules/rule.js";
import { describeOwner, deviceOrigin, devicesOf, type Owner, volumesOfDisk } from "../state/queries.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { sameJson } from "../support/json.js";
import { listWords } from "../support/words.js";
import { type DeviceChange, refusal } from "./device-change.js";
import { checkDisk } from "./disks.js";
import { deviceTypeOf } from "./key-tables.js";
import { checkNic, requireConnectable } from "./nics.js";
import { describeDevice, describePurpose, reachOf } from "./origins.js";
import { checkProxy } from "./proxies.js";
import { warnOfHidden } from "./volumes.js";

const TYPE_NAMES: Record<string, string> = { container: "a container", "virtual-machine": "a VM" };

export const describeType = (type: string) => TYPE_NAMES[type] ?? type;

/** For a device that is to get the name. */
export function deviceNameFault(name: string, server: ServerRelease): string | undefined {
  if (!isSince(server, "incus", "7.0.1", "7.1") || /^[a-z\d]([^/]*[a-z\d])?$/i.test(name)) return undefined;
  return `on ${describeServer(server)} a device's name starts and ends with a letter or digit, and has no "/"`;
}

/** A card is named in one way. */
function requireOneGpuChoice(change: DeviceChange): void {
  const { device } = change;
  const [way, other] = [["pci"], ["id"], ["vendorid", "productid"]].flatMap(
    (options) => options.find((option) => device[option]) ?? [],
  );
  if (other) throw refusal(change, other, `cannot have both ${way} and ${other}`, "Remove one of them.");
}

function checkDevice(change: DeviceChange): string[] {
  const { owner, name, device, state } = change;
  const nameFault = deviceNameFault(name, state.server);
  if (nameFault) throw refusal(change, undefined, `cannot be called so: ${nameFault}`, "Choose another name.");
  if (device.type === "nic") requireConnectable(change);
  const { what, required = [], instanceType } = deviceTypeOf(state, owner.object.project, device) ?? {};
  if (owner.kind === "instance" && instanceType && instanceType !== owner.object.type) {
    const fault = `is ${what}, which only ${describeType(instanceType)} can have`;
    if (deviceOrigin(state, owner, name) === owner) throw refusal(change, undefined, fault, "Remove it.");
    change.warn(`${describeDevice(state, owner, name)} ${fault}, so it does nothing in ${describeOwner(owner)}`);
    return [];
  }
  const isInContainer = owner.kind === "instance" && owner.object.type === "container";
  const lacking = [...required, ...(device.type === "tpm" && isInContainer ? ["path", "pathrm"] : [])]
    .map((options) => [options].flat())
    .find((options) => !options.some((option) => device[option]));
  if (lacking) throw refusal(change, undefined, `is ${what}, which needs ${listWords(lacking, "or")}`, "Add it.");
  if (owner.kind === "profile") warnOfHidden(change, reachOf(state, owner, name).hidden);
  if (device.type === "nic") checkNic(change);
  if (device.type === "gpu") requireOneGpuChoice(change);
  if (device.type === "proxy") checkProxy(change);
  return device.type === "disk" ? checkDisk(change) : [];
}

/** The options that the server changes on a NIC while it stays plugged in. */
const LIVE_NIC_OPTIONS = /^(limits\.|user\.|security\.acls$|connected$)/;
const LIVE_BRIDGED_OPTIONS = /^(ipv[46]\.(address|routes.*)|security\.(mac|ipv[46])_filtering)$/;

/** The server changes a disk's limits and size in place, and for any other option removes it and adds it again. */
function describeColdDisk(disk: Config, changed: string[], { server }: State): string | undefined {
  const option = changed.find((own) => !/^(limits\.|user\.|initial\.|size(\.state)?$)/.test(own));
  if (disk.type !== "disk" || !option) return undefined;
  if (disk.source?.startsWith("tmpfs") && !disk.pool) return "a tmpfs";
  return isRootDisk(disk) && isSince(server, "incus", "7.0.2", "7.4") ? "the root disk" : undefined;
}

function notesOnRunning(
  instance: Instance,
  name: string,
  former: Config | undefined,
  device: Config | undefined,
  { after: state }: States,
): string[] {
  const type = deviceTypeOf(state, instance.project, device ?? former ?? {});
  const changed = Object.keys({ ...former, ...device }).filter((option) => former?.[option] !== device?.[option]);
  const isCold = type?.isColdPlug && instance.type === (type.instanceType ?? instance.type);
  const what = isCold ? type.what : describeColdDisk(device ?? former ?? {}, changed, state);
  if (what) {
    const owner = { kind: "instance", object: instance } as const;
    const fault = `is ${what}, which cannot change while the instance runs`;
    throw refusal({ owner, name }, undefined, fault, "Stop it first with state: stopped.");
  }
  if (former?.type !== "nic" || device?.type !== "nic") return [];
  const isBridged = type?.listedAs.includes("device-nic-bridged");
  if (!changed.every((option) => LIVE_NIC_OPTIONS.test(option) || (isBridged && LIVE_BRIDGED_OPTIONS.test(option))))
    return [`the server unplugs ${name} of a running instance and plugs it in again, unconfigured`];
  return changed.some((option) => option.endsWith(".address"))
    ? [`a running instance takes the address of ${name} when it next asks for a lease`]
    : [];
}

/** Taking a device away is let pass if it uncovers trouble, but a running container mounts what is uncovered at once. */
function requireMountable(owner: Owner, name: string, disk: Config, state: State): void {
  const { project, location } = owner.object as Instance;
  const clash = volumesOfDisk(state, project, disk, location)
    .flatMap((volume) => clashesOn(state, volume))
    .find(({ container }) => container.name === owner.object.name && container.project === project);
  if (!clash) return;
  const message = `${describeDevice(state, owner, name)} would take its place, but ${clash.pair} have different ID maps, so they cannot share volume ${clash.volume.name}`;
  throw new TaskError(message, {
    fix: `${SHIFT_ADVICE} Or hide that device with ${name}: { type: none }.`,
    at: ["devices", name],
  });
}

/** Throws for what would fail, and gives notes for the plan. An instance is checked with the devices that it inherits. */
export function checkDevices(
  before: Owner | undefined,
  owner: Owner,
  states: States,
  { warn, learn }: Looker,
): string[] {
  const [earlier, devices] = [before ? devicesOf(states.before, before) : {}, devicesOf(states.after, owner)];
  const staysRunning = [before, owner].every((own) => own?.kind === "instance" && own.object.status !== "Stopped");
  return Object.keys({ ...earlier, ...devices }).flatMap((name) => {
    const [former, device] = [deviceNamed(earlier, name), deviceNamed(devices, name)];
    if (sameJson(former, device)) return [];
    const notes = device
      ? checkDevice({ owner, name, device, former, state: states.after, earlier: states.before, warn, learn })
      : [];
    if (
      before &&
      former &&
      deviceOrigin(states.before, before, name) !== before &&
      deviceNamed(owner.object.devices, name)
    )
      notes.push(`overrides ${describeDevice(states.before, before, name)}, whose later changes will not reach it`);
    if (device && before && deviceNamed(before.object.devices, name) && !deviceNamed(owner.object.devices, name)) {
      notes.push(`${describeDevice(states.after, owner, name)}, which ${describePurpose(device)}, takes its place`);
      if (staysRunning) requireMountable(owner, name, device, states.after);
    }
    return staysRunning ? [...notes, ...notesOnRunning(owner.object as Instance, name, former, device, states)] : notes;
  });
}
