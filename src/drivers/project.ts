import { availableOnly, type Config, type ConfigKeys, plain } from "./keys.js";
import { architecture, idRange, macPattern, uplinkSubnet } from "./project-values.js";
import { hasExtension, onlyIncus, type ServerRelease, withExtension } from "./server.js";
import { absolutePath, bool, integer, listOf, oneOf, size, text } from "./values.js";

const under = (prefix: string, names: string) => names.split(" ").map((name) => `${prefix}.${name}`);

const count = integer(0, 2 ** 32 - 1);
const allowOrBlock = oneOf("allow", "block");

export const PROJECT_KEYS: ConfigKeys = {
  ...plain(bool, ...under("features", "images profiles networks storage.volumes")),
  "features.storage.buckets": { type: bool, only: withExtension("storage_buckets", "LXD 5.5 or Incus") },
  "features.networks.zones": { type: bool, only: withExtension("projects_networks_zones", "LXD 5.9 or Incus") },
  ...plain(count, ...under("limits", "instances containers virtual-machines processes cpu networks")),
  ...plain(size, "limits.memory", "limits.disk"),
  "limits.disk.pool.*": { type: size, only: withExtension("projects_limits_disk_pool", "LXD 6.2 or Incus 6.0.2") },
  "backups.compression_algorithm": { type: text },
  "images.auto_update_cached": { type: bool },
  "images.auto_update_interval": { type: { ...integer(-Infinity), expected: "a whole number of hours" } },
  "images.compression_algorithm": { type: text },
  "images.default_architecture": { type: architecture },
  "images.remote_cache_expiry": { type: { ...integer(-Infinity), expected: "a whole number of days" } },
  restricted: { type: bool },
  ...plain(
    allowOrBlock,
    ...under("restricted", "backups snapshots cluster.target containers.nesting containers.lowlevel"),
    "restricted.virtual-machines.lowlevel",
    ...under("restricted.devices", "unix-char unix-block unix-hotplug infiniband gpu usb pci proxy"),
  ),
  ...plain(oneOf("allow", "block", "managed"), "restricted.devices.nic", "restricted.devices.disk"),
  "restricted.containers.interception": { type: oneOf("allow", "block", "full") },
  "restricted.containers.privilege": { type: oneOf("allow", "unprivileged", "isolated") },
  "restricted.virtual-machines.nesting": {
    type: allowOrBlock,
    only: withExtension("projects_restricted_virtual_machines_nesting", "a newer Incus"),
  },
  "restricted.devices.disk.paths": { type: listOf(absolutePath) },
  ...plain(listOf(idRange), "restricted.idmap.uid", "restricted.idmap.gid"),
  ...plain(text, "restricted.cluster.groups", ...under("restricted.networks", "access uplinks zones")),
  "restricted.networks.subnets": { type: listOf(uplinkSubnet) },
  "restricted.networks.integrations": { type: text, only: onlyIncus },
  "restricted.images.servers": {
    type: text,
    only: withExtension("projects_restricted_image_servers", "a newer Incus"),
  },
  "restricted.storage-pools.access": {
    type: text,
    only: withExtension("projects_restricted_storage_pool_access", "a newer Incus"),
  },
  "network.hwaddr_pattern": { type: macPattern, only: withExtension("network_hwaddr_pattern", "a newer Incus") },
  ...availableOnly(
    withExtension("projects_limits_uplink_ips", "a newer LXD"),
    plain(count, "limits.networks.uplink_ips.ipv4.*", "limits.networks.uplink_ips.ipv6.*"),
  ),
  "replica.cluster": { type: text, only: withExtension("replicators", "LXD 6.8 or later") },
};

/** The features that a new project has unless it says otherwise. */
export function defaultFeatures(server: ServerRelease): Config {
  const names = `images profiles storage.volumes${hasExtension(server, "storage_buckets") ? " storage.buckets" : ""}`;
  return Object.fromEntries(under("features", names).map((key) => [key, "true"]));
}
