/** What the stand-in adds to an object, and what it refuses, as the servers' sources have it. */
import { randomBytes, randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { RECORDED_SERVER } from "./stand-in-recording.js";
import { Refusal } from "./stand-in-replies.js";

/** Those of LXD 6.9. */
export const EXTENSIONS = RECORDED_SERVER.api_extensions;

export const LOCAL_DRIVERS = ["dir", "btrfs", "lvm", "zfs"];
export const isLocal = ({ driver }) => LOCAL_DRIVERS.includes(driver);

const features = (names) => Object.fromEntries(names.split(" ").map((name) => [`features.${name}`, "true"]));
const NEW_FEATURES = features("images profiles storage.buckets storage.volumes");
export const PROJECT_FEATURES = { ...NEW_FEATURES, ...features("networks networks.zones") };

export const withoutEmpty = (config) =>
  Object.fromEntries(Object.entries(config ?? {}).filter(([, value]) => value !== ""));

export const NEVER = "0001-01-01T00:00:00Z";
const now = () => new Date().toISOString();
const withUuid = (config) => ({ ...config, "volatile.uuid": randomUUID() });

const UNITS = { "": 1, B: 1, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30, TiB: 2 ** 40, MB: 1e6, GB: 1e9, TB: 1e12 };

export function bytes(size) {
  const [, amount, unit] = /^(\d+)(\D*)$/.exec(size) ?? [];
  if (!UNITS[unit]) throw new Refusal(400, `Invalid value: ${size}`);
  return amount * UNITS[unit];
}

const nvme = (server) => (server.extensions.includes("storage_nvme_tcp") ? "nvme/tcp" : "nvme");

const onLoopFile = ({ name, config }, { folder }) =>
  !config.source && { source: `${folder}/disks/${name}.img`, size: "5GiB" };

const POOL_DEFAULTS = {
  dir: ({ name }, { folder }) => ({ source: `${folder}/storage-pools/${name}` }),
  btrfs: onLoopFile,
  zfs: (pool, server) => ({ "zfs.pool_name": pool.name, ...onLoopFile(pool, server) }),
  ceph: ({ name }) => ({
    "ceph.cluster_name": "ceph",
    "ceph.osd.pg_num": "32",
    "ceph.osd.pool_name": name,
    "ceph.osd.pool_size": "3",
    "ceph.user.name": "admin",
    "volatile.pool.pristine": "true",
  }),
  cephobject: () => ({
    "cephobject.cluster_name": "ceph",
    "cephobject.user.name": "admin",
    "volatile.pool.pristine": "true",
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

function handedDown(pool) {
  const defaults = Object.entries(pool.config).filter(([key]) => key.startsWith("volume."));
  return Object.fromEntries(defaults.map(([key, value]) => [key.slice("volume.".length), value]));
}

function newVolume(volume, pool, server) {
  const content_type = volume.content_type ?? "filesystem";
  if (pool.driver === "cephfs" && content_type !== "filesystem") throw new Refusal(400, "Not supported");
  const config = { ...handedDown(pool), ...volume.config };
  const isOnDisk = ["lvm", "ceph", "powerflex", "alletra"].includes(pool.driver) || config["zfs.block_mode"] === "true";
  const format = isOnDisk &&
    content_type === "filesystem" && { "block.filesystem": "ext4", "block.mount_options": "discard" };
  checkSize(pool.driver, config.size, server);
  return { ...volume, content_type, created_at: now(), config: withUuid({ ...format, ...config }) };
}

function newSnapshot({ name, expires_at }, { description, content_type, config, data }) {
  if (content_type === "iso") throw new Refusal(400, `Volume of content type "iso" does not support snapshots`);
  const dates = { created_at: now(), expires_at: expires_at ?? NEVER };
  return { name, description, content_type, ...dates, config: withUuid(config), data };
}

function newNetwork(network) {
  const config = { ...network.config };
  const [high, low] = randomBytes(2);
  for (const [family, subnet] of [
    ["ipv4", `10.${high}.${low}.1/24`],
    ["ipv6", `fd42:${high + 1}:${low + 1}::1/64`],
  ]) {
    if ((config[`${family}.address`] ?? "auto") !== "auto") continue;
    config[`${family}.address`] = subnet;
    config[`${family}.nat`] ??= "true";
  }
  return { type: "bridge", ...network, config, managed: true, status: "Created" };
}

/** Credentials that are not sent are made up, on an update too. */
export const newKey = ({ name, description = "", role, "access-key": access, "secret-key": secret }) => ({
  name,
  description,
  role,
  "access-key": access || randomBytes(10).toString("hex"),
  "secret-key": secret || randomBytes(20).toString("hex"),
});

export const newDefaultProfile = () => ({
  name: "default",
  description: "Default LXD profile",
  config: {},
  devices: {},
});

const newInstance = ({
  name,
  description,
  config,
  location,
  type = "container",
  profiles = ["default"],
  devices = {},
  ephemeral = false,
}) => ({
  name,
  description,
  status: "Stopped",
  status_code: 102,
  created_at: now(),
  last_used_at: "1970-01-01T00:00:00Z",
  location,
  type,
  architecture: "x86_64",
  ephemeral,
  stateful: false,
  profiles,
  config: withUuid(config),
  devices,
});

const MAKERS = {
  project: (project) => ({ ...project, config: { ...NEW_FEATURES, ...project.config } }),
  pool: newPool,
  volume: newVolume,
  snapshot: newSnapshot,
  bucket: (bucket, pool) => ({ ...bucket, config: withUuid({ ...handedDown(pool), ...bucket.config }) }),
  backup: (backup) => ({ ...backup, created_at: now() }),
  key: newKey,
  network: newNetwork,
  instance: newInstance,
};

/** The object as the server keeps it. `parent` is a volume's pool, or a snapshot's volume. */
export function created(kind, object, parent, server) {
  return MAKERS[kind]?.(object, parent, server) ?? object;
}

export function checkName(kind, name) {
  const [foreign] = /\P{ASCII}/u.exec(name) ?? [];
  if (kind === "project" && foreign) throw new Refusal(400, `Name contains non-ASCII character '${foreign}'`);
  if (kind === "project" && name.includes("\\")) throw new Refusal(400, "Project names may not contain back slashes");
  if (kind === "group" && (foreign || /[\\_]/.test(name))) throw new Refusal(400, "Invalid cluster group name");
  if (kind === "network" && name.includes("..")) throw new Refusal(400, "Network interface name must not contain '..'");
}

const DISK_KEYS =
  /^(type|pool|path|required|readonly|recursive|shift|propagation|raw\.mount\.options|boot\.priority|(source|size|limits|io|initial|user)(\..+)?)$/;

export function checkDevices(devices = {}) {
  for (const [name, device] of Object.entries(devices)) {
    const unknown = device.type === "disk" && Object.keys(device).find((key) => !DISK_KEYS.test(key));
    if (unknown) throw new Refusal(500, `Device validation failed for "${name}": Invalid device option "${unknown}"`);
  }
}

export function checkUpdate(kind, before, after, parent, server) {
  if (after.content_type === "iso" && !isDeepStrictEqual(before.config, after.config)) {
    throw new Refusal(400, "Custom ISO volume config cannot be changed");
  }
  const changed = FIXED.find((key) => before.config?.[key] !== after.config[key]);
  if (changed) throw new Refusal(400, `"${changed}" cannot be changed`);
  if (kind !== "volume" || !before.config.size || !after.config.size) return;
  checkSize(parent.driver, after.config.size, server);
  const cannotShrink = after.content_type === "block" || ["powerflex", "alletra"].includes(parent.driver);
  if (cannotShrink && bytes(after.config.size) < bytes(before.config.size)) throw new Refusal(400, "Cannot be shrunk");
}
