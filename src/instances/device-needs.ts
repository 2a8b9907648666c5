/** What an instance's devices need of the host. */
import { posix } from "node:path";
import type { Config, Instance } from "../kinds/index.js";
import { pathKind, type Question, whether } from "../resources/host-look.js";
import { storesOf } from "../resources/storage/host-paths.js";
import { expand } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isRequired } from "../drivers/instance/devices.js";
import { isFalse, isTrue } from "../support/booleans.js";
import type { Path } from "../support/json.js";
import { shellQuote } from "../support/words.js";
import { exists, type HostNeed, ioController, presenceOf, program } from "./host-needs.js";
import { deviceTypeOf } from "./key-tables.js";
import { mountPoint } from "./origins.js";
import { isProxySocket } from "./ports.js";

/** The run's own pools and volumes make folders there. */
function isManaged(path: string, state: State): boolean {
  if (/\/(lxd|incus)\/(storage-pools|containers|virtual-machines)\//.test(path)) return true;
  return state.list("pool", {}).some((pool) => storesOf(pool).some((store) => path.startsWith(`${store.path}/`)));
}

/** Nothing can be made in /proc or /sys, so only what is there can be mounted over. */
function mountNeeds(at: Path, disk: Config): HostNeed[] {
  const path = mountPoint(disk.path ?? "");
  const limit = ["limits.max", "limits.read", "limits.write"].find((option) => disk[option]);
  const fault = { cause: `device ${at[1]} cannot be mounted at ${path}`, fix: "Choose a path outside /proc and /sys." };
  const place: HostNeed = {
    at: [...at, "path"],
    subject: `for ${path}`,
    question: pathKind(path),
    faultIn: (kind) => (kind === "missing" ? fault : undefined),
  };
  return [
    ...(/^\/(proc|sys)\/(?!fs\/cgroup\/)/.test(path) ? [place] : []),
    ...(limit ? [ioController([...at, limit])] : []),
  ];
}

/** Nothing can be made in a read-only folder of the host either, so the mount point must be there. Disk `name` may be either of the two. */
function mountPointNeeds(name: string, instance: Instance, state: State): HostNeed[] {
  const pathOf = ({ path = "" }: Config) => mountPoint(path);
  const disks = Object.entries(expand(state, instance).devices)
    .filter(([, { type }]) => type === "disk")
    .sort(([, a], [, b]) => pathOf(b).length - pathOf(a).length);
  return disks.flatMap(([innerName, inner]): HostNeed[] => {
    const [outerName, outer] = disks.find(([, other]) => pathOf(inner).startsWith(`${pathOf(other)}/`)) ?? [];
    if (![innerName, outerName].includes(name) || !outer?.source?.startsWith("/") || !isTrue(outer.readonly)) return [];
    const place = posix.join(outer.source, pathOf(inner).slice(pathOf(outer).length));
    const fault = {
      cause: `device ${innerName} is mounted inside the read-only ${outer.path}, and the host has no ${place}`,
      fix: "Make that in an earlier task.",
    };
    // The server passes over an optional disk whose source is missing.
    const isMounted = isRequired(inner) || inner.pool ? "true" : `[ -e ${shellQuote(inner.source ?? "")} ]`;
    return [
      {
        at: ["devices", name, name === innerName ? "path" : "readonly"],
        subject: `for ${place}`,
        question: { script: `if ${isMounted}; then ${pathKind(place).script}; fi` },
        faultIn: (kind) => (kind === "missing" ? fault : undefined),
      },
    ];
  });
}

function sourceNeeds(at: Path, disk: Config, { location }: Instance, state: State): HostNeed[] {
  const { pool, source = "", recursive } = disk;
  if (source.startsWith("ceph:")) return [program([...at, "source"], "rbd")];
  if (pool || !source.startsWith("/") || !(isRequired(disk) || recursive) || isManaged(source, state)) return [];
  const faultIn = (kind: string) => {
    if (kind === "missing" && isRequired(disk) && !isProxySocket(source, state, location))
      return {
        cause: `device ${at[1]} mounts ${source}, which the host does not have`,
        fix: "Make it in an earlier task, or add required: false.",
      };
    return recursive && kind !== "folder"
      ? { cause: `device ${at[1]} has recursive, and ${source} is no folder`, fix: "Remove recursive." }
      : undefined;
  };
  return [
    { at: [...at, "source"], subject: `for ${source}`, question: pathKind(source), faultIn, isCheckedAtWrite: true },
  ];
}

function unixNeeds(at: Path, device: Config): HostNeed[] {
  const option = device.source ? "source" : "path";
  const [path = "", type] = [device[option], device.type];
  const mustExist = !isFalse(device.required) && !(device.major && device.minor);
  if (!mustExist && !path.startsWith("/dev/")) return [];
  const faultIn = (kind: string) => {
    if (`unix-${kind}` === type) return undefined;
    if (kind === "char" || kind === "block")
      return { cause: `${path} is no ${type} device`, fix: `Say type: unix-${kind}.` };
    if (!mustExist) return undefined;
    return {
      cause: `device ${at[1]} needs the device ${path}, which the host does not have`,
      fix: "Correct it, or add required: false.",
    };
  };
  return [{ at: [...at, option], subject: `for ${path}`, question: pathKind(path), faultIn }];
}

/** Whether one of the folders that the pattern finds has files with these contents. */
function anyFolder(pattern: string, files: Record<string, string | undefined>): Question {
  const tests = Object.entries(files).flatMap(([file, value]) =>
    value ? ` && grep -qixF ${shellQuote(value)} "$d/${file}"` : [],
  );
  return whether(`(for d in ${pattern}; do [ -e "$d" ]${tests.join("")} && exit; done; false)`);
}

function pciNeed(at: Path, address: string): HostNeed {
  const full = (address.split(":").length === 2 ? `0000:${address}` : address).toLowerCase();
  const question = exists(`/sys/bus/pci/devices/${full}`);
  return presenceOf(at, `the PCI device ${address}`, question, "Correct the address; lspci lists them.");
}

function gpuNeeds(at: Path, { pci, id, vendorid, productid }: Config, { type }: Instance): HostNeed[] {
  if (pci) return [pciNeed([...at, "pci"], pci)];
  // Any other id is a CDI name, and a card that is set aside for VMs has no entry there.
  if (type !== "container" || (id && !/^\d+$/.test(id))) return [];
  const ids = { "device/vendor": vendorid && `0x${vendorid}`, "device/device": productid && `0x${productid}` };
  const { script } = anyFolder(`/sys/class/drm/card${id ?? "*"}`, ids);
  const question = { script: `if [ -e /proc/driver/nvidia ]; then echo yes; else ${script}; fi` };
  return [presenceOf(at, "a GPU that fits", question, "Remove it, or correct its options.")];
}

export function deviceNeeds(name: string, device: Config, instance: Instance, state: State): HostNeed[] {
  const { type, vendorid, productid, address, parent } = device;
  const at = ["devices", name];
  // The server passes over a profile's device that is for the other type of instance.
  if ((deviceTypeOf(state, instance.project, device)?.instanceType ?? instance.type) !== instance.type) return [];
  if (type === "disk")
    return [
      ...sourceNeeds(at, device, instance, state),
      ...(instance.type === "container" ? [...mountNeeds(at, device), ...mountPointNeeds(name, instance, state)] : []),
    ];
  if (type === "unix-char" || type === "unix-block") return unixNeeds(at, device);
  if (type === "gpu") return gpuNeeds(at, device, instance);
  if (type === "tpm") return [program(at, "swtpm")];
  if (type === "pci" && address) return [pciNeed([...at, "address"], address)];
  if (type === "infiniband" && parent) {
    // Its interface is no help: a running instance may hold that now.
    const question = whether("ls /sys/class/infiniband/*");
    return [presenceOf([...at, "parent"], "an InfiniBand card", question, "Remove it.")];
  }
  const isUsb = type === "usb" || (type === "unix-hotplug" && !device.pci && !device.subsystem);
  if (!isUsb || !isTrue(device.required)) return [];
  const question = anyFolder("/sys/bus/usb/devices/*", { idVendor: vendorid, idProduct: productid });
  return [presenceOf(at, "a USB device that fits", question, "Plug it in, or remove required.")];
}
