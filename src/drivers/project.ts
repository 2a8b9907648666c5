import { availableOnly, type Config, type ConfigKeys, plain } from "./keys.js";
import { hasExtension, onlyIncus, onlyLxd, type ServerRelease, withExtension } from "./server.js";
import { bool, integer, oneOf, size, text } from "./values.js";

const under = (prefix: string, names: string) => names.split(" ").map((name) => `${prefix}.${name}`);

export const PROJECT_KEYS: ConfigKeys = {
  ...plain(bool, ...under("features", "images profiles networks storage.volumes")),
  "features.storage.buckets": { type: bool, only: withExtension("storage_buckets", "LXD 5.5 or Incus") },
  "features.networks.zones": { type: bool, only: withExtension("projects_networks_zones", "LXD 5.9 or Incus") },
  ...plain(integer(), ...under("limits", "instances containers virtual-machines processes cpu networks")),
  ...plain(size, "limits.memory", "limits.disk"),
  "limits.disk.pool.*": { type: size, only: withExtension("projects_limits_disk_pool", "LXD 6.2 or Incus 6.0.2") },
  "backups.compression_algorithm": { type: text },
  "images.auto_update_cached": { type: bool },
  ...plain(text, ...under("images", "auto_update_interval compression_algorithm default_architecture")),
  "images.remote_cache_expiry": { type: text },
  restricted: { type: bool },
  ...plain(
    oneOf("allow", "block"),
    ...under("restricted", "backups snapshots cluster.target containers.nesting containers.lowlevel"),
    ...under("restricted.virtual-machines", "lowlevel nesting"),
    ...under("restricted.devices", "unix-char unix-block unix-hotplug infiniband gpu usb pci proxy"),
  ),
  ...plain(oneOf("allow", "block", "managed"), "restricted.devices.nic", "restricted.devices.disk"),
  "restricted.containers.interception": { type: oneOf("allow", "block", "full") },
  "restricted.containers.privilege": { type: oneOf("allow", "unprivileged", "isolated") },
  ...plain(text, ...under("restricted", "cluster.groups devices.disk.paths idmap.uid idmap.gid")),
  ...plain(text, ...under("restricted.networks", "access uplinks subnets zones")),
  ...availableOnly(onlyLxd, plain(text, "limits.networks.uplink_ips.*", "replica.cluster")),
  ...availableOnly(
    onlyIncus,
    plain(
      text,
      "network.hwaddr_pattern",
      ...under("restricted", "images.servers networks.integrations storage-pools.access"),
    ),
  ),
};

/** The features that a new project has unless it says otherwise. */
export function defaultFeatures(server: ServerRelease): Config {
  const names = `images profiles storage.volumes${hasExtension(server, "storage_buckets") ? " storage.buckets" : ""}`;
  return Object.fromEntries(under("features", names).map((key) => [key, "true"]));
}
