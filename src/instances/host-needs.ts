/** What an instance's keys and devices need of the host, which only a look at it can tell. */
import { itemsInList } from "../kinds/decode.js";
import type { Config, Instance } from "../kinds/index.js";
import { hasProgram, pathKind, type Question, whether } from "../resources/host-look.js";
import { storesOf } from "../resources/storage/host-paths.js";
import type { Obstacle } from "../rules/instances/obstacles.js";
import type { State } from "../state/state.js";
import { isFalse, isTrue } from "../support/booleans.js";
import type { Path } from "../support/json.js";
import { shellQuote } from "../support/words.js";
import { deviceTypeOf } from "./key-tables.js";
import { mountPoint } from "./origins.js";

export interface HostNeed {
  at: Path;
  /** Completes "the plan has not looked …". */
  subject: string;
  question: Question;
  faultIn(answer: string): Omit<Obstacle, "at"> | undefined;
  /** The server refuses to store the setting. Without this, it fails when it applies it. */
  isCheckedAtWrite?: true;
}

/** A need that is met if the host says yes. */
export function presenceOf(at: Path, what: string, question: Question, fix: string): HostNeed {
  const cause = `${at[0] === "devices" ? "device " : ""}${at[1]} needs ${what}, which the host does not have`;
  return { at, subject: `for ${what}`, question, faultIn: (answer) => (answer === "no" ? { cause, fix } : undefined) };
}

const program = (at: Path, name: string) => presenceOf(at, `the program ${name}`, hasProgram(name), "Install it.");

/** The run's own pools and volumes make folders there. */
function isManaged(path: string, state: State): boolean {
  if (/\/(lxd|incus)\/(storage-pools|containers|virtual-machines)\//.test(path)) return true;
  return state.list("pool", {}).some((pool) => storesOf(pool).some((store) => path.startsWith(`${store.path}/`)));
}

/** Only the older hierarchy of cgroups lacks this file. */
const ioController = (at: Path) =>
  presenceOf(
    at,
    "the cgroup controller io",
    whether("f=/sys/fs/cgroup/cgroup.controllers; [ ! -e $f ] || grep -qw io $f"),
    "Remove the limit.",
  );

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

function sourceNeeds(at: Path, disk: Config, state: State): HostNeed[] {
  const { pool, source = "", recursive } = disk;
  const isRequired = !isFalse(disk.required) && !isTrue(disk.optional);
  if (pool || !source.startsWith("/") || !(isRequired || recursive) || isManaged(source, state)) return [];
  const faultIn = (kind: string) => {
    if (kind === "missing" && isRequired)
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
  if (isFalse(device.required) || (device.major && device.minor)) return [];
  const faultIn = (kind: string) => {
    if (`unix-${kind}` === type) return undefined;
    if (kind === "char" || kind === "block")
      return { cause: `${path} is no ${type} device`, fix: `Say type: unix-${kind}.` };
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
  const question = whether(`[ -e ${shellQuote(`/sys/bus/pci/devices/${full}`)} ]`);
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
    return [...sourceNeeds(at, device, state), ...(instance.type === "container" ? mountNeeds(at, device) : [])];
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

function moduleNeed(at: Path, name: string): HostNeed {
  const question = whether(`[ -e ${shellQuote(`/sys/module/${name}`)} ] || modprobe -n -b -- ${shellQuote(name)}`);
  return presenceOf(at, `the kernel module ${name}`, question, "Install it, or correct its name.");
}

/** The server passes over the CPUs that a container cannot have, but not a VM's. */
function pinningNeed(at: Path, value: string): HostNeed {
  const highest = Math.max(...value.split(/[,-]/).map(Number));
  return presenceOf(
    at,
    `CPU ${highest}`,
    whether(`[ -e /sys/devices/system/cpu/cpu${highest} ]`),
    "Pin it to CPUs that lscpu lists.",
  );
}

function containerNeeds(key: string, value: string, config: Config): HostNeed[] {
  const at = ["config", key];
  if (key === "linux.kernel_modules" && config["linux.kernel_modules.load"] !== "ondemand")
    return itemsInList(value).map((name) => moduleNeed(at, name));
  if (key === "limits.disk.priority") return [ioController(at)];
  const mostFiles = key === "limits.kernel.nofile" ? Number(value.split(":").at(-1)) : 0;
  if (mostFiles > 2 ** 20)
    return [
      presenceOf(
        at,
        `an fs.nr_open of ${mostFiles}`,
        whether(`[ $(cat /proc/sys/fs/nr_open) -ge ${mostFiles} ]`),
        "Lower it, or raise that sysctl.",
      ),
    ];
  if (key === "nvidia.runtime" && isTrue(value)) return [program(at, "nvidia-container-cli")];
  const [, pageSize = ""] = /^limits\.hugepages\.(.+)$/.exec(key) ?? [];
  const kilobytes = { "64KB": 64, "1MB": 1024, "2MB": 2048, "1GB": 1048576 }[pageSize];
  if (kilobytes) {
    const question = whether(
      `[ ! -d /sys/kernel/mm/hugepages ] || [ -d /sys/kernel/mm/hugepages/hugepages-${kilobytes}kB ]`,
    );
    return [presenceOf(at, `huge pages of ${pageSize}`, question, "Limit a size that /sys/kernel/mm/hugepages lists.")];
  }
  return [];
}

export function keyNeeds(key: string, config: Config, { type }: Instance): HostNeed[] {
  const value = config[key] ?? "";
  if (type === "container") return containerNeeds(key, value, config);
  return key === "limits.cpu" && /^\d+([,-]\d+)+$/.test(value) ? [pinningNeed(["config", key], value)] : [];
}
