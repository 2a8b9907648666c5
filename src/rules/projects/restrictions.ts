/** What the `restricted.*` keys of a project forbid its instances, profiles and volumes. */
import { posix } from "node:path";
import { isRootDisk } from "../../drivers/instance/devices.js";
import { parseIdMap } from "../../drivers/instance/id-map.js";
import { parseIdRange } from "../../drivers/project-values.js";
import { isSince, type ServerRelease } from "../../drivers/server.js";
import { itemsInList } from "../../kinds/decode.js";
import type { Config, Entry, Instance, Profile } from "../../kinds/index.js";
import { everyObject, owningProject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import type { Path } from "../../support/json.js";
import { perInstance } from "./per-instance.js";

export interface Forbidden {
  holder: Entry;
  /** The holder's setting. */
  at: Path;
  /** Completes "the project does not allow …". */
  what: string;
  /** The project's key that forbids it. */
  key: string;
  /** Completes "Set KEY …". */
  remedy: string;
}

type Finding = Omit<Forbidden, "holder">;

/** A project's config, and the server that reads it. */
interface Policy {
  config: Config;
  server: ServerRelease;
}

const DEFAULTS: Config = {
  "restricted.containers.privilege": "unprivileged",
  "restricted.devices.disk": "managed",
  "restricted.devices.nic": "managed",
  "restricted.virtual-machines.nesting": "allow",
};

const valueOf = ({ config }: Policy, key: string) => config[key] ?? DEFAULTS[key] ?? "block";

function unlessAllowed(policy: Policy, key: string, at: Path, what: string): Finding[] {
  return valueOf(policy, key) === "allow" ? [] : [{ key, at, what, remedy: "to allow" }];
}

const isOldLxd = ({ server }: Policy) => server.flavour === "lxd" && !isSince(server, "lxd", "5.21.3", "6.3");

function isInterception(key: string, { server }: Policy): boolean {
  const [, call = ""] = /^security\.syscalls\.intercept\.(.+)$/.exec(key) ?? [];
  if (call === "sysinfo") return server.flavour !== "lxd" || isSince(server, "lxd", "5.21.0", "5.21");
  return ["bpf", "bpf.devices", "mknod", "mount", "mount.fuse", "setxattr"].includes(call);
}

function isLowLevelForContainers(key: string, policy: Policy): boolean {
  if (key === "limits.memory.swap") return policy.server.flavour === "incus";
  if (key.startsWith("security.syscalls.intercept.")) return !isInterception(key, policy);
  return /^(boot\.host_shutdown_|linux\.kernel_modules|limits\.memory\.oom_priority$|raw\.(apparmor|idmap|lxc|seccomp)$|security\.(bpffs|delegate_bpf|selinux\.|idmap\.(base|size)$|(devlxd|guestapi)\.images$))/.test(
    key,
  );
}

function isLowLevelForVms(key: string, { server }: Policy): boolean {
  if (key === "raw.apparmor" || key.startsWith("raw.qemu."))
    return server.flavour !== "lxd" || isSince(server, "lxd", "5.21.5", "6.8");
  return /^(boot\.host_shutdown_|limits\.memory\.(hugepages|oom_priority)$|raw\.(idmap|qemu)$|security\.selinux\.)/.test(
    key,
  );
}

const LOW_LEVEL = [
  { type: "container", key: "restricted.containers.lowlevel", covers: isLowLevelForContainers },
  { type: "virtual-machine", key: "restricted.virtual-machines.lowlevel", covers: isLowLevelForVms },
];

/** Where low-level keys are blocked, a map may still use the host's IDs that the project lists. */
function forbiddenIds(idMap: string, policy: Policy): Finding[] {
  return (parseIdMap(idMap) ?? []).flatMap(({ sorts, host: { first, last } }) =>
    sorts.flatMap((sort) => {
      const key = `restricted.idmap.${sort}`;
      const ranges = itemsInList(policy.config[key]).flatMap((item) => parseIdRange(item) ?? []);
      if (ranges.some((range) => range.first <= first && last <= range.last)) return [];
      const ids = first === last ? first : `${first}-${last}`;
      return {
        key,
        at: ["config", "raw.idmap"],
        what: `the host's ${sort} ${ids} in raw.idmap`,
        remedy: `to include ${ids}`,
      };
    }),
  );
}

/** A profile, which has no `type`, may serve both types. */
function forbiddenLowLevel(name: string, value: string, type: string | undefined, policy: Policy): Finding[] {
  const relevant = LOW_LEVEL.filter((level) => level.type === (type ?? level.type));
  const blocked = relevant.filter(({ key }) => valueOf(policy, key) !== "allow");
  if (blocked.length && name === "raw.idmap") return forbiddenIds(value, policy);
  // Old LXD lets a profile have the low-level keys of one type only if it may have those of both.
  const level = blocked.find((own) => (isOldLxd(policy) ? relevant : [own]).some(({ covers }) => covers(name, policy)));
  return level ? unlessAllowed(policy, level.key, ["config", name], `the low-level key ${name}`) : [];
}

function forbiddenPrivilege(config: Config, type: string | undefined, policy: Policy): Finding[] {
  const [key, isolation] = ["restricted.containers.privilege", "security.idmap.isolated"];
  if (isTrue(config["security.privileged"]))
    return unlessAllowed(policy, key, ["config", "security.privileged"], "security.privileged");
  // Older servers look only at a key that is set.
  const seesUnset = isSince(policy.server, "incus", "7.0.2", "7.3") || isSince(policy.server, "lxd", "5.21.7", "6.10");
  const isShared = isFalse(config[isolation]) || (!config[isolation] && type !== undefined && seesUnset);
  if (valueOf(policy, key) !== "isolated" || !isShared) return [];
  return [{ key, at: ["config", isolation], what: `the lack of ${isolation}`, remedy: "to unprivileged" }];
}

function forbiddenKeys(config: Config, type: string | undefined, policy: Policy): Finding[] {
  const entries = Object.entries(config);
  const lowLevel = entries.flatMap(([name, value]) => forbiddenLowLevel(name, value, type, policy));
  const nesting = (key: string) => unlessAllowed(policy, key, ["config", "security.nesting"], "security.nesting");
  // A VM nests unless it is told not to.
  if (type === "virtual-machine")
    return [
      ...lowLevel,
      ...(isFalse(config["security.nesting"]) ? [] : nesting("restricted.virtual-machines.nesting")),
    ];
  return [
    ...lowLevel,
    ...forbiddenPrivilege(config, type, policy),
    ...(isTrue(config["security.nesting"]) ? nesting("restricted.containers.nesting") : []),
    ...entries
      .filter(([name, value]) => isInterception(name, policy) && !isFalse(value))
      .flatMap(([name]) => unlessAllowed(policy, "restricted.containers.interception", ["config", name], name)),
  ];
}

function forbiddenPool(pool: string | undefined, at: Path, { config }: Policy): Finding[] {
  const key = "restricted.storage-pools.access";
  if (!pool || !config[key] || itemsInList(config[key]).includes(pool)) return [];
  return [{ key, at, what: `the use of pool ${pool}`, remedy: `to include ${pool}` }];
}

const asFolder = (path: string) => posix.join(path, "/");

function forbiddenDisk(name: string, disk: Config, policy: Policy): Finding[] {
  const { pool, source = "", path } = disk;
  const [key, at] = ["restricted.devices.disk", ["devices", name]];
  const value = valueOf(policy, key);
  if ((isRootDisk(disk) && pool) || (!path && /^(cloud-init|agent):config$/.test(source))) return [];
  if (value === "block") return [{ key, at, what: `disk ${name}`, remedy: pool ? "to managed" : "to allow" }];
  if (value === "managed")
    return pool ? [] : unlessAllowed(policy, key, [...at, "source"], `disk ${name}, which is no volume,`);
  // The server does not trim these, and old LXD holds even the name of a volume to them.
  const folders = policy.config[`${key}.paths`]?.split(",");
  if (
    !folders ||
    (pool && !isOldLxd(policy)) ||
    folders.some((folder) => asFolder(source).startsWith(asFolder(folder)))
  )
    return [];
  const remedy = pool
    ? "to null, since this server holds volumes to it too"
    : "to include it, with no space after a comma";
  return [{ key: `${key}.paths`, at: [...at, "source"], what: `the source ${source} of disk ${name}`, remedy }];
}

function forbiddenNic(name: string, nic: Config, policy: Policy): Finding[] {
  const { config, server } = policy;
  const [key, access, at] = ["restricted.devices.nic", "restricted.networks.access", ["devices", name]];
  const value = valueOf(policy, key);
  if (value === "block") return [{ key, at, what: `NIC ${name}`, remedy: nic.network ? "to managed" : "to allow" }];
  if (value === "managed" && !nic.network)
    return unlessAllowed(policy, key, at, `NIC ${name}, which names no network,`);
  const option = nic.network ? "network" : "parent";
  const network = nic[option];
  // There the list names the networks that the default project shares, besides the project's own.
  const isOwn = nic.network && isTrue(config["features.networks"]) && isSince(server, "incus", "7.0.2", "7.4");
  if (!network || isOwn || !config[access] || itemsInList(config[access]).includes(network)) return [];
  return [{ key: access, at: [...at, option], what: `the use of network ${network}`, remedy: `to include ${network}` }];
}

const BLOCKED_TYPES = ["gpu", "infiniband", "pci", "proxy", "unix-block", "unix-char", "unix-hotplug", "usb"];

/** The options that need low-level keys to be allowed, for VMs or for both types. */
const LOW_LEVEL_OPTIONS = new Map([
  ["io.threads", LOW_LEVEL.slice(1)],
  ["acceleration.parent", LOW_LEVEL],
]);

function forbiddenDevice(name: string, device: Config, policy: Policy): Finding[] {
  const { type = "" } = device;
  const [key, at] = [`restricted.devices.${type}`, ["devices", name]];
  if (BLOCKED_TYPES.includes(type)) return unlessAllowed(policy, key, at, `${type} device ${name}`);
  const options = Object.keys(device).flatMap((option) =>
    (LOW_LEVEL_OPTIONS.get(option) ?? []).flatMap((level) =>
      unlessAllowed(policy, level.key, [...at, option], `the low-level option ${option}`),
    ),
  );
  if (type === "disk")
    return [...forbiddenDisk(name, device, policy), ...forbiddenPool(device.pool, [...at, "pool"], policy), ...options];
  return type === "nic" ? [...forbiddenNic(name, device, policy), ...options] : options;
}

const policyOf = (state: State, name: string): Policy => ({
  config: state.get("project", { name })?.config ?? {},
  server: state.server,
});

const heldBy = (holder: Entry, findings: Finding[]) => findings.map((finding) => ({ ...finding, holder }));

function forbiddenSettings(
  { config, devices }: Instance | Profile,
  type: string | undefined,
  policy: Policy,
): Finding[] {
  return [
    ...forbiddenKeys(config, type, policy),
    ...Object.entries(devices).flatMap(([name, device]) => forbiddenDevice(name, device, policy)),
  ];
}

const forbiddenInInstances = perInstance((expanded, state, object) =>
  heldBy({ kind: "instance", object }, forbiddenSettings(expanded, object.type, policyOf(state, object.project))),
);

/** All that the project holds against its `restricted.*` keys, whether or not it is `restricted`. */
export function forbiddenIn(
  state: State,
  project: string,
  profilesFrom = owningProject(state, "profile", project),
): Forbidden[] {
  const policy = policyOf(state, project);
  const profiles = state.list("profile", { project: profilesFrom });
  const volumes = policy.config["restricted.storage-pools.access"] ? everyObject(state, "volume", project) : [];
  return [
    ...profiles.flatMap((object) => heldBy({ kind: "profile", object }, forbiddenSettings(object, undefined, policy))),
    ...forbiddenInInstances(state, project).flat(),
    ...volumes.flatMap((object) => heldBy({ kind: "volume", object }, forbiddenPool(object.pool, ["pool"], policy))),
  ];
}
