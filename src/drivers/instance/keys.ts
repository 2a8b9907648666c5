/** The config keys of instances and profiles. */
import { availableOnly, type ConfigKey, type ConfigKeys, findKey, plain } from "../keys.js";
import { type Availability, hasExtension, isSince, onlyIncus, onlyLxd, withExtension } from "../server.js";
import {
  absolutePath,
  address,
  bool,
  either,
  integer,
  listOf,
  matching,
  oneOf,
  secret,
  size,
  text,
} from "../values.js";
import { beforeLxd, calledInIncus, calledInLxd, incus7, inIncus, inLxd, inNewer } from "./availability.js";
import { LXC_NET_LINE, rawLxc } from "./raw-lxc.js";
import * as own from "./values.js";

export type InstanceType = "container" | "virtual-machine";

export interface InstanceKey extends ConfigKey {
  /** The one type of instance that takes it. */
  instanceType?: InstanceType;
  /** A running instance keeps the old value until it restarts. */
  atRestart?: true;
}

type Keys = Record<string, InstanceKey>;

const flagged = (flags: Partial<InstanceKey>, keys: ConfigKeys): Keys =>
  Object.fromEntries(Object.entries(keys).map(([name, key]) => [name, { ...key, ...flags }]));

const under = (prefix: string, ...names: string[]) => names.map((name) => `${prefix}.${name}`);

const ofEveryType: Keys = {
  "boot.autostart": { type: either(bool, oneOf("last-state")), valuesOnly: [/last-state/, incus7] },
  "boot.autorestart": { type: bool, only: inIncus("instance_auto_restart") },
  ...plain(own.anyInteger, "boot.autostart.delay", "boot.autostart.priority", "boot.stop.priority"),
  "boot.host_shutdown_timeout": { type: own.anyInteger },
  "boot.host_shutdown_action": { type: oneOf("stop", "force-stop", "stateful-stop"), only: onlyIncus },
  ...plain(own.cloudConfig, "cloud-init.user-data", "cloud-init.vendor-data"),
  "cloud-init.network-config": { type: own.yaml },
  "cloud-init.ssh-keys.*": { type: text, only: inLxd("cloud_init_ssh_keys") },
  "cluster.evacuate": {
    type: oneOf("auto", "migrate", "live-migrate", "refresh-migrate", "stop", "stateful-stop", "force-stop"),
    valuesOnly: [/-stop$|^refresh/, inIncus("clustering_evacuation_stop_options")],
  },
  "environment.*": { type: own.oneLine },
  "limits.cpu": { type: own.cpus, valuesOnly: [/^0+$/, { ...onlyLxd, fix: "For no limit, unset it with null." }] },
  "limits.cpu.nodes": { type: either(own.cpus, oneOf("balanced")), only: inNewer("numa_cpu_placement") },
  "limits.disk.priority": { type: own.priority },
  "limits.memory": { type: own.memory },
  "limits.memory.oom_priority": { type: integer(-1000, 1000), only: inIncus("instance_limits_oom") },
  "limits.network.priority": {
    type: own.priority,
    only: {
      on: (server) => server.extensions === "all" || !hasExtension(server, "instances_nic_limits_priority"),
      fix: "Set limits.priority on a NIC.",
    },
  },
  "migration.stateful": { type: bool },
  "placement.group": { type: text, only: inLxd("instance_placement_groups") },
  "raw.apparmor": { type: text },
  "raw.idmap": { type: own.idMapLines, atRestart: true },
  "security.devlxd": { type: bool, only: calledInIncus("security.guestapi") },
  "security.devlxd.images": { type: bool, only: calledInIncus("security.guestapi.images") },
  "security.devlxd.management.volumes": { type: bool, only: inLxd("devlxd_volume_management") },
  "security.guestapi": { type: bool, only: calledInLxd("security.devlxd") },
  "security.nesting": { type: bool },
  "security.protection.delete": { type: bool },
  "security.protection.start": { type: bool, only: inNewer("instance_protection_start") },
  ...flagged(
    { only: inIncus("instance_selinux"), atRestart: true },
    {
      ...plain(
        matching("a type such as container_t", /^[a-z][\da-z_]*_t$/),
        ...under("security.selinux", "domain", "type"),
      ),
      "security.selinux.label_rootfs": { type: oneOf("auto", "always", "never") },
      "security.selinux.level": { type: matching("a level such as s0:c1,c2", /^s\d\S*$/) },
    },
  ),
  "security.tags": { type: text, only: incus7 },
  ...plain(text, "snapshots.expiry", "snapshots.pattern", "snapshots.schedule"),
  "snapshots.expiry.manual": { type: text, only: inIncus("snapshot_manual_expiry") },
  "snapshots.schedule.stopped": { type: bool },
  ...availableOnly(inIncus("instance_systemd_credentials"), {
    "systemd.credential.*": { type: secret },
    "systemd.credential-binary.*": { type: own.base64 },
  }),
  "ubuntu_pro.guest_attach": { type: oneOf("on", "off", "available"), only: inLxd("ubuntu_pro_guest_attach") },
};

const liveInContainers: ConfigKeys = {
  "limits.cpu.allowance": { type: own.cpuAllowance },
  ...plain(own.priority, "limits.cpu.priority", "limits.memory.swap.priority"),
  ...plain(size, ...under("limits.hugepages", "64KB", "1MB", "2MB", "1GB")),
  "limits.memory.enforce": { type: oneOf("soft", "hard") },
  "limits.memory.swap": { type: own.boolOrSize, valuesOnly: [/^\d\w/, inIncus("instance_memory_swap_bytes")] },
  "limits.processes": { type: own.anyInteger },
  "linux.kernel_modules": { type: text },
  "migration.incremental.memory": { type: bool },
  ...plain(own.count, ...under("migration.incremental.memory", "goal", "iterations")),
  "security.guestapi.images": { type: bool, only: calledInLxd("security.devlxd.images") },
  "security.protection.shift": { type: bool },
  ...plain(text, ...under("security.syscalls.intercept.mount", "allowed", "fuse")),
  "security.syscalls.intercept.mount.shift": { type: bool },
};

const anyLxcNetKey: Availability = {
  on: (server) =>
    server.flavour === "offline" ||
    isSince(server, "incus", "6.0.5", "6.15") ||
    isSince(server, "lxd", "5.21.5", "6.6"),
  fix: "Of lxc.net it takes only addresses and gateways. Use a NIC device.",
};

const atContainerStart: ConfigKeys = {
  "limits.kernel.*": { type: text },
  "linux.kernel_modules.load": {
    type: oneOf("boot", "ondemand"),
    only: inLxd("container_syscall_intercept_finit_module"),
  },
  "linux.sysctl.*": { type: text },
  ...availableOnly(beforeLxd("6.9", "Use a gpu device with a CDI id."), {
    "nvidia.runtime": { type: bool },
    ...plain(text, ...under("nvidia", "driver.capabilities", "require.cuda", "require.driver")),
  }),
  ...availableOnly(inIncus("instance_oci_entrypoint"), {
    "oci.cwd": { type: absolutePath },
    "oci.entrypoint": { type: text },
    ...plain(own.count, "oci.gid", "oci.uid"),
  }),
  ...availableOnly(inIncus("oci_network_config"), {
    "oci.dns.nameservers": { type: listOf(address()) },
    ...plain(text, "oci.dns.domain", "oci.dns.search"),
  }),
  "raw.lxc": { type: rawLxc, valuesOnly: [LXC_NET_LINE, anyLxcNetKey] },
  "raw.seccomp": { type: text },
  ...availableOnly(
    incus7,
    plain(text, ...under("security.bpffs", "delegate_attachs", "delegate_cmds", "delegate_maps", "delegate_progs")),
  ),
  "security.bpffs.path": { type: absolutePath, only: incus7 },
  ...availableOnly(inLxd("container_bpf_delegation"), {
    "security.delegate_bpf": { type: bool },
    ...plain(text, ...under("security.delegate_bpf", "attach_types", "cmd_types", "map_types", "prog_types")),
  }),
  ...plain(own.count, "security.idmap.base", "security.idmap.size"),
  ...plain(bool, "security.idmap.isolated", "security.privileged"),
  ...plain(text, ...under("security.syscalls", "allow", "deny")),
  ...plain(bool, ...under("security.syscalls", "deny_compat", "deny_default")),
  ...availableOnly(beforeLxd("6.0", "Use security.syscalls.allow or security.syscalls.deny."), {
    ...plain(text, ...under("security.syscalls", "blacklist", "whitelist")),
    ...plain(bool, ...under("security.syscalls", "blacklist_compat", "blacklist_default")),
  }),
  ...plain(
    bool,
    ...under("security.syscalls.intercept", "bpf", "bpf.devices", "mknod", "mount", "sched_setscheduler", "setxattr"),
  ),
  "security.syscalls.intercept.sysinfo": { type: bool, only: inNewer("container_syscall_intercept_sysinfo") },
};

const withoutBootMode: Availability = {
  on: (server) => server.extensions === "all" || !hasExtension(server, "instance_boot_mode"),
  fix: "On a newer LXD, set boot.mode.",
};

const ofVirtualMachines: ConfigKeys = {
  ...plain(bool, "agent.nic_config", "limits.memory.hugepages", "security.agent.metrics"),
  "boot.debug_edk2": { type: bool, only: inLxd("instance_boot_mode") },
  "boot.mode": { type: oneOf("uefi-secureboot", "uefi-nosecureboot", "bios"), only: inLxd("instance_boot_mode") },
  ...availableOnly(
    incus7,
    plain(
      text,
      "initial.nvram.*",
      "initial.nvram-binary.*",
      ...under("initial.secureboot", "db", "dbt", "dbx", "kek", "mok", "pk"),
    ),
  ),
  "limits.cpu.pin_strategy": { type: oneOf("none", "auto"), only: inLxd("vm_limits_cpu_pin_strategy") },
  "limits.max_bus_ports": { type: own.count, only: inLxd("vm_limits_max_bus_ports") },
  "limits.memory.hotplug": { type: own.boolOrSize, only: inIncus("limits_memory_hotplug") },
  ...plain(text, "raw.qemu", "raw.qemu.conf"),
  ...availableOnly(inIncus("qemu_raw_qmp"), plain(text, ...under("raw.qemu.qmp", "early", "pre-start", "post-start"))),
  "raw.qemu.scriptlet": { type: text, only: inIncus("qemu_scriptlet") },
  "security.csm": {
    type: bool,
    only: { ...withoutBootMode, on: (server) => hasExtension(server, "security_csm") && withoutBootMode.on(server) },
  },
  "security.iommu": { type: bool, only: inIncus("security_iommu") },
  "security.secureboot": { type: bool, only: withoutBootMode },
  ...availableOnly(withExtension("amd_sev", "LXD 5.13 or later, or Incus"), {
    ...plain(bool, "security.sev", "security.sev.policy.es"),
    ...plain(text, ...under("security.sev.session", "data", "dh")),
  }),
  "smbios11.*": { type: text, only: onlyIncus },
};

export const PROFILE_KEYS: Keys = {
  ...ofEveryType,
  ...flagged({ instanceType: "container" }, liveInContainers),
  ...flagged({ instanceType: "container", atRestart: true }, atContainerStart),
  ...flagged({ instanceType: "virtual-machine", atRestart: true }, ofVirtualMachines),
};

/** Of the keys that the server keeps for itself, a task may set only a NIC's MAC address. */
export const INSTANCE_KEYS: Keys = {
  ...PROFILE_KEYS,
  "image.*": { type: text },
  "volatile.*.hwaddr": { type: own.macAddress, atRestart: true },
};

export const instanceKey = (name: string): InstanceKey | undefined => findKey(INSTANCE_KEYS, name);

const LIVE_IN_VM =
  /^(boot|cloud-init|environment|image|snapshots|user|volatile)\.|^(cluster\.evacuate|limits\.(cpu|memory|memory\.oom_priority)|security\.(agent\.metrics|csm|secureboot|guestapi|devlxd.*|protection\..*))$/;

/** The server refuses to change any other key of a VM that is running. It ignores those of containers. */
export const canChangeInRunningVm = (name: string) =>
  LIVE_IN_VM.test(name) || instanceKey(name)?.instanceType === "container";
