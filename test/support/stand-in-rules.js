/** What the stand-in adds to an object, and what it refuses, as the servers' sources have it. */
import { randomUUID } from "node:crypto";

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Those of LXD 6.9 that lxplay looks at. */
export const EXTENSIONS = `
  custom_block_volumes custom_volume_iso custom_volume_snapshot_expiry network_acl network_bridge_acl network_peer
  projects_networks_zones shared_custom_block_volumes storage_api_project storage_api_volume_snapshots storage_buckets
  storage_ceph_osd_pool_size storage_cephfs_create_missing storage_nvme_tcp storage_pool_loop_resize
  storage_pool_source_wipe storage_remote_drop_source storage_source_recover storage_volumes_created_at
  storage_zfs_promote zfs_block_mode zfs_delegate`
  .trim()
  .split(/\s+/);

const UNITS = { "": 1, B: 1, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30, TiB: 2 ** 40, MB: 1e6, GB: 1e9, TB: 1e12 };

function bytes(size) {
  const [, amount, unit] = /^(\d+)(\D*)$/.exec(size) ?? [];
  if (!UNITS[unit]) throw new Refusal(400, `Invalid value: ${size}`);
  return amount * UNITS[unit];
}

const nvme = (server) => (server.extensions.includes("storage_nvme_tcp") ? "nvme/tcp" : "nvme");

const POOL_DEFAULTS = {
  dir: ({ name }) => ({ source: `/var/lib/lxd/storage-pools/${name}` }),
  zfs: ({ name, config }) => ({
    "zfs.pool_name": name,
    ...(!config.source && { source: `/var/lib/lxd/disks/${name}.img`, size: "5GiB" }),
  }),
  cephfs: ({ config }) => ({
    "cephfs.cluster_name": "ceph",
    "cephfs.user.name": "admin",
    "cephfs.path": config.source,
  }),
  powerflex: (_, server) => ({
    "powerflex.user.name": "admin",
    "powerflex.mode": nvme(server),
    ...(server.version === "6.9" && { "volatile.powerflex.version": "4.5" }),
  }),
  alletra: (_, server) => ({ "alletra.mode": nvme(server) }),
};

const FIXED = ["source", "zfs.pool_name", "powerflex.mode", "alletra.mode", "block.filesystem", "volatile.uuid"];

function checkSize(driver, size, server) {
  const step = { powerflex: server.version === "6.9" ? "1GiB" : "8GiB", alletra: "256MiB" }[driver];
  if (size && step && bytes(size) % bytes(step)) throw new Refusal(400, `Value ${size} is not a multiple of ${step}`);
}

function newPool(pool, _, server) {
  const { driver, name, config } = pool;
  if (!server.drivers.includes(driver)) throw new Refusal(400, "Unknown driver");
  const mode = config[`${driver}.mode`];
  if (mode?.startsWith("nvme") && mode !== nvme(server)) throw new Refusal(400, `Invalid value ${mode}`);
  if (config.source && driver.startsWith("ceph") && server.extensions.includes("storage_remote_drop_source")) {
    throw new Refusal(400, 'Invalid option "source"');
  }
  checkSize(driver, config["volume.size"], server);
  const isOnDevice = driver === "zfs" && config.source?.startsWith("/dev/");
  const { "source.wipe": _wipe, ...kept } = config;
  const rewritten = isOnDevice && { source: name, "volatile.initial_source": config.source };
  const all = { ...POOL_DEFAULTS[driver]?.(pool, server), ...kept, ...rewritten };
  return { ...pool, status: "Created", locations: ["none"], config: all };
}

function newVolume(volume, pool, server) {
  const content_type = volume.content_type ?? "filesystem";
  if (pool.driver === "cephfs" && content_type !== "filesystem") throw new Refusal(400, "Not supported");
  const defaults = Object.entries(pool.config).filter(([key]) => key.startsWith("volume."));
  const config = { ...Object.fromEntries(defaults.map(([key, value]) => [key.slice(7), value])), ...volume.config };
  const isOnDisk = ["lvm", "ceph", "powerflex", "alletra"].includes(pool.driver) || config["zfs.block_mode"] === "true";
  const format = isOnDisk &&
    content_type === "filesystem" && { "block.filesystem": "ext4", "block.mount_options": "discard" };
  checkSize(pool.driver, config.size, server);
  return { ...volume, content_type, location: "none", config: { ...format, ...config, "volatile.uuid": randomUUID() } };
}

const MAKERS = {
  pool: newPool,
  volume: newVolume,
  snapshot: (snapshot, volume) => ({
    ...snapshot,
    description: volume.description,
    created_at: new Date().toISOString(),
    config: { "volatile.uuid": randomUUID() },
  }),
  network: (network) => ({ type: "bridge", ...network, managed: true, status: "Created" }),
};

/** The object as the server keeps it. `parent` is a volume's pool, or a snapshot's volume. */
export function created(kind, object, parent, server) {
  return MAKERS[kind]?.(object, parent, server) ?? object;
}

export function checkUpdate(kind, before, after, parent, server) {
  const changed = FIXED.find((key) => before.config?.[key] !== after.config[key]);
  if (changed && kind !== "snapshot") throw new Refusal(400, `"${changed}" cannot be changed`);
  if (kind !== "volume" || !before.config.size || !after.config.size) return;
  checkSize(parent.driver, after.config.size, server);
  const cannotShrink = after.content_type === "block" || ["powerflex", "alletra"].includes(parent.driver);
  if (cannotShrink && bytes(after.config.size) < bytes(before.config.size)) throw new Refusal(400, "Cannot be shrunk");
}
