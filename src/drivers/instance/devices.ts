/** The types of device, and the options of each. */
import { availableOnly, type Config, type ConfigKeys, plain } from "../keys.js";
import { onlyIncus } from "../server.js";
import { bool, matching, oneOf, size, text } from "../values.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import { incus7, inIncus, inLxd, inNewer } from "./availability.js";
import type { DeviceType } from "./device-type.js";
import { NIC_TYPES } from "./nics.js";
import { count, fileMode, interfaceName, pciAddress, proxyAddress, usbId } from "./values.js";

export const PROPAGATIONS = ["private", "shared", "slave", "unbindable"].flatMap((mode) => [mode, `r${mode}`]);
const LIMITS = ["limits.max", "limits.read", "limits.write"];

const ownership: ConfigKeys = { ...plain(count, "uid", "gid"), mode: { type: fileMode } };
const product = plain(usbId, "vendorid", "productid");
const ioLimit = matching(
  "a rate such as 30MB, or a number such as 100iops",
  /^\d+(iops|[kMGTPE]?B|[KMGTPE]iB)?(,.+)?$/,
);

const disk: DeviceType = {
  what: "a disk",
  listedAs: ["device-disk", "devices/disk"],
  options: {
    ...plain(text, "path", "pool", "source", "raw.mount.options", "ceph.cluster_name", "ceph.user_name"),
    ...plain(bool, "readonly", "recursive", "required", "optional", "shift"),
    ...plain(size, "size", "size.state"),
    ...plain(ioLimit, ...LIMITS),
    "boot.priority": { type: count },
    propagation: { type: oneOf(...PROPAGATIONS) },
    "initial.*": { type: text, only: inNewer("disk_initial_volume_configuration") },
    "io.bus": {
      type: oneOf("nvme", "virtio-blk", "virtio-scsi", "auto", "9p", "virtiofs", "usb"),
      only: inNewer("disk_io_bus"),
      valuesOnly: [/^(auto|9p|virtiofs|usb)$/, onlyIncus],
    },
    "io.cache": {
      type: oneOf("none", "metadata", "writeback", "unsafe"),
      only: inNewer("disk_io_cache"),
      valuesOnly: [/^metadata$/, onlyIncus],
    },
    "io.threads": { type: count, only: inLxd("disk_io_threads_virtiofsd") },
    ...availableOnly(inLxd("vm_root_volume_attachment"), plain(text, "source.snapshot", "source.type")),
    attached: { type: bool, only: inIncus("disk_attached") },
    dependent: { type: bool, only: inIncus("dependent") },
    wwn: { type: matching("0x and up to 16 hex digits", /^0x0*[\da-fA-F]{1,16}$/), only: inIncus("disk_wwn") },
    ...availableOnly(
      inIncus("device_burst_limits"),
      plain(text, ...LIMITS.flatMap((limit) => [`${limit}.burst`, `${limit}.burst.length`])),
    ),
  },
};

function unixDevice(type: string): DeviceType {
  return {
    what: `a ${type} device`,
    listedAs: [`device-${type}`, "devices/unix-char-block"],
    options: {
      ...{ ...ownership, path: { type: text }, ...plain(count, "major", "minor") },
      source: { type: matching("a path in /dev", /^\/dev/) },
      required: { type: bool },
      ...availableOnly(inIncus("unix_block_limits"), plain(text, "limits.read", "limits.write")),
    },
    required: [["source", "path"]],
    instanceType: "container",
  };
}

function gpu(gputype: string, options: ConfigKeys, more?: Partial<DeviceType>): [string, DeviceType] {
  const listedAs = [`device-gpu-${gputype}`, `devices/gpu_${gputype.replace("-", "_")}`];
  const common = { ...product, ...plain(text, "gputype", "id"), pci: { type: pciAddress } };
  return [gputype, { what: `a ${gputype} GPU`, listedAs, options: { ...common, ...options }, ...more }];
}

const inVmOnly = { instanceType: "virtual-machine", isColdPlug: true } as const;

export const GPU_TYPES = new Map([
  gpu("physical", { ...ownership, "nvidia.clique": { type: count, only: incus7 } }),
  gpu("mdev", plain(text, "mdev"), { ...inVmOnly, required: ["mdev"] }),
  gpu("mig", plain(text, "mig.ci", "mig.gi", "mig.uuid"), { instanceType: "container", isColdPlug: true }),
  gpu("sriov", {}, inVmOnly),
  gpu("native-context", { "blob.size": { type: size, only: incus7 } }, inVmOnly),
]);

/** What is left once the sorts of NIC and GPU are set aside. */
const PLAIN_TYPES = new Map<string, DeviceType>(
  Object.entries<DeviceType>({
    none: { what: "a device of type none", listedAs: [], options: {} },
    disk,
    "unix-char": unixDevice("unix-char"),
    "unix-block": unixDevice("unix-block"),
    "unix-hotplug": {
      what: "a unix-hotplug device",
      listedAs: ["device-unix-hotplug", "devices/unix-hotplug"],
      options: {
        ...{ ...ownership, ...product, required: { type: bool } },
        pci: { type: pciAddress, only: inIncus("unix_hotplug_pci") },
        subsystem: { type: text, only: inLxd("unix_device_hotplug_subsystem_device_option") },
        "ownership.inherit": { type: bool, only: inLxd("unix_device_hotplug_ownership_inherit") },
      },
      required: [["vendorid", "productid", "subsystem", "pci"]],
      instanceType: "container",
    },
    usb: {
      what: "a USB device",
      listedAs: ["device-unix-usb", "devices/usb"],
      options: {
        ...{ ...ownership, ...product, required: { type: bool } },
        ...availableOnly(inNewer("device_usb_serial"), { ...plain(count, "busnum", "devnum"), serial: { type: text } }),
        attached: { type: bool, only: inIncus("usb_attached") },
      },
    },
    infiniband: {
      what: "an InfiniBand device",
      listedAs: ["device-infiniband", "devices/infiniband"],
      options: {
        ...{ nictype: { type: oneOf("physical", "sriov") }, name: { type: interfaceName }, mtu: { type: count } },
        hwaddr: { type: text },
        parent: { type: text },
        ...availableOnly(inIncus("infiniband_sriov_guid"), plain(text, "node_guid", "port_guid")),
      },
      required: ["nictype", "parent"],
    },
    proxy: {
      what: "a proxy",
      listedAs: ["device-proxy", "devices/proxy"],
      options: {
        ...{ ...ownership, ...plain(proxyAddress, "listen", "connect"), ...plain(bool, "nat", "proxy_protocol") },
        ...plain(count, "security.uid", "security.gid"),
        bind: { type: oneOf("host", "instance", "guest", "container") },
      },
      required: ["listen", "connect"],
    },
    tpm: {
      what: "a TPM",
      listedAs: ["device-tpm", "devices/tpm"],
      options: plain(text, "path", "pathrm"),
      isColdPlug: true,
    },
    pci: {
      what: "a PCI device",
      listedAs: ["device-pci", "devices/pci"],
      options: { address: { type: pciAddress }, firmware: { type: bool, only: inIncus("device_pci_firmware") } },
      required: ["address"],
      instanceType: "virtual-machine",
    },
  }),
);

export const DEVICE_TYPE_NAMES = ["nic", "gpu", ...PLAIN_TYPES.keys()].sort();

/** The types that a device may be of, as far as these of its options tell. */
export function possibleTypes({ type, nictype, gputype }: Partial<Config>): DeviceType[] {
  const among = (types: Map<string, DeviceType>, name?: string) =>
    [...types].flatMap(([own, about]) => (!name || own === name ? about : []));
  if (type === "nic") return among(NIC_TYPES, nictype);
  if (type === "gpu") return among(GPU_TYPES, gputype);
  return type ? among(PLAIN_TYPES, type) : [...NIC_TYPES.values(), ...PLAIN_TYPES.values(), ...GPU_TYPES.values()];
}

export const isRootDisk = ({ type, path }: Config) => type === "disk" && path === "/";

/** The server passes over any other disk if its source is missing. */
export const isRequired = (disk: Config) => !isFalse(disk.required) && !isTrue(disk.optional);
