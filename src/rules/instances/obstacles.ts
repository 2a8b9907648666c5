/** Settings that the server stores, and with which it then cannot start the instance. */
import { type IdMapLine, parseIdMap } from "../../drivers/instance/id-map.js";
import { unknownToLxc } from "../../drivers/instance/raw-lxc.js";
import { sharedPort } from "../../drivers/instance/sockets.js";
import { parseProxyAddress } from "../../drivers/instance/values.js";
import type { IdRange } from "../../drivers/project-values.js";
import { describeServer, isAtLeast, isSince } from "../../drivers/server.js";
import type { Config, Devices, Instance } from "../../kinds/index.js";
import { describeInstance, expand, volumesOfDisk } from "../../state/queries.js";
import { originOf, type State } from "../../state/state.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import { describeProblem, TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { didYouMean } from "../../support/words.js";
import { defineRule } from "../rule.js";
import { instancesTouchedBy } from "./touched.js";

export interface Obstacle {
  at: Path;
  /** Completes "it cannot start, since …". */
  cause: string;
  fix: string;
}

const RESOURCE_LIMITS =
  "as core cpu data fsize locks memlock msgqueue nice nofile nproc rss rtprio rttime sigpending stack".split(" ");

/** The only ones of which a container has its own. */
const NAMESPACED_SYSCTL =
  /^(net\.|user\.|fs\.mqueue\.|kernel\.(msg|sem|shm|hostname$|domainname$|ns_last_pid$|pid_max$|auto_msgmni$)|vm\.memfd_noexec$|fs\.binfmt_misc\.)/;

type Fault = [cause: string, fix: string] | undefined;

function limitFault(key: string, name: string, value: string): Fault {
  if (!RESOURCE_LIMITS.includes(name) && !/^\d+$/.test(name))
    return [`the kernel has no limit "${name}"`, didYouMean(name, RESOURCE_LIMITS) ?? `Remove ${key}.`];
  // LXC reads -1 as the highest number, which means no limit.
  const words = value.replace(/-1\b/g, "unlimited");
  const [, soft, hard = soft] = /^(\d+|unlimited)(?::(\d+|unlimited))?$/.exec(words) ?? [];
  if (!soft) return [`${key} is no limit`, "Write a number, unlimited, or SOFT:HARD."];
  if (name === "nofile" && hard === "unlimited")
    return [`${key} cannot be unlimited`, "Write a number, such as 1048576."];
  const amount = (word = "") => (word === "unlimited" ? Infinity : Number(word));
  return amount(soft) > amount(hard)
    ? [`the soft limit of ${key} is above its hard one`, "Write SOFT:HARD."]
    : undefined;
}

export const overlap = (a: IdRange, b: IdRange) => a.first <= b.last && b.first <= a.last;

function idMapFault(value: string): Fault {
  const lines = parseIdMap(value) ?? [];
  if (lines.some(({ host }) => host.first > host.last))
    return ["a range of raw.idmap runs backwards", "Write FIRST-LAST."];
  const meet = (a: IdMapLine, b: IdMapLine) =>
    a.sorts.some((sort) => b.sorts.includes(sort)) && (overlap(a.host, b.host) || overlap(a.inside, b.inside));
  const isTwice = lines.some((line, index) => lines.slice(0, index).some((other) => meet(line, other)));
  return isTwice ? ["raw.idmap maps an ID twice", "Map each ID once."] : undefined;
}

/** Of one whose image is yet to be fetched, nothing is known. */
const isSystemContainer = (config: Config) =>
  config["volatile.base_image"] !== undefined &&
  config["image.type"] !== "oci" &&
  !isTrue(config["volatile.container.oci"]);

function containerKeyFault(key: string, value: string, config: Config, { server }: State): Fault {
  const isPrivileged = isTrue(config["security.privileged"]);
  const [, limit] = /^limits\.kernel\.(.+)$/.exec(key) ?? [];
  const [, sysctl] = /^linux\.sysctl\.(.+)$/.exec(key) ?? [];
  if (limit) return limitFault(key, limit, value);
  if (sysctl && !isPrivileged && !NAMESPACED_SYSCTL.test(sysctl.replaceAll("/", ".")))
    return [`a container has no ${sysctl} of its own`, "Set it on the host, if the kernel has it."];
  if (key === "raw.idmap" && !isPrivileged) return idMapFault(value);
  if (key === "raw.seccomp" && !/^[12]\s*(\n|$)/.test(value))
    return ["raw.seccomp is no policy", "Begin it with a line that holds its version, 2."];
  if (key === "environment.") return ["environment. names no variable", "Write environment.NAME."];
  if (key === "security.idmap.size" && Number(value) === 0 && server.flavour === "incus" && !isPrivileged)
    return [`${key} leaves it no IDs`, "Unset it with null."];
  if (key.startsWith("oci.") && isSince(server, "incus", "7.0.2", "7.4") && isSystemContainer(config))
    return [`${key} is for containers made from an OCI image`, "Remove it."];
  const unknown = key === "raw.lxc" && unknownToLxc(value);
  return unknown ? [`LXC has no ${unknown}`, "Correct it in raw.lxc, as lxc.container.conf(5) says."] : undefined;
}

function diskObstacles(name: string, { source = "" }: Config, { type }: Instance): Obstacle[] {
  const isContainer = type === "container";
  if (!(isContainer ? /^(cloud-init|agent):config$/ : /^tmpfs(-overlay)?:$/).test(source)) return [];
  const cause = `the source ${source} of device ${name} is for ${isContainer ? "VMs" : "containers"}`;
  return [
    { at: ["devices", name, "source"], cause, fix: `Remove it, or hide a profile's with ${name}: { type: none }.` },
  ];
}

/** Older LXD fails to find out that Linux 6.9 and later can shift a mount. */
function cannotShift({ server }: State): boolean {
  const [major = 0, minor = 0] = (server.kernel ?? "").split(".").map((part) => Number.parseInt(part));
  const isMended = isSince(server, "lxd", "5.0.4", "5.21.2");
  return server.flavour === "lxd" && !isMended && (major > 6 || (major === 6 && minor >= 9));
}

function shiftObstacles(name: string, disk: Config, instance: Instance, state: State): Obstacle[] {
  if (
    !cannotShift(state) ||
    instance.type !== "container" ||
    isTrue(expand(state, instance).config["security.privileged"])
  )
    return [];
  const volumes = volumesOfDisk(state, instance.project, disk, instance.location || undefined);
  if (!isTrue(disk.shift) && !volumes.some(({ config }) => isTrue(config["security.shifted"]))) return [];
  const cause = `device ${name} is shifted, which ${describeServer(state.server)} cannot do on Linux 6.9 or later`;
  const fix = "Upgrade to LXD 5.0.4 or 5.21.2, or do without shift and security.shifted.";
  return [{ at: ["devices", name], cause, fix }];
}

function proxyObstacles(name: string, proxy: Config, devices: Devices): Obstacle[] {
  const [listen, connect] = [proxy.listen, proxy.connect].map((address) => parseProxyAddress(address ?? ""));
  if (!listen || !connect || isTrue(proxy.nat)) return [];
  if (listen.protocol === "udp" && connect.protocol !== "udp")
    return [
      {
        at: ["devices", name, "connect"],
        cause: `device ${name} cannot pass udp on to ${connect.protocol}`,
        fix: "Connect over udp.",
      },
    ];
  const isOnHost = ({ bind = "host" }: Config) => bind === "host";
  const rivals = Object.entries(devices).filter(
    ([other, device]) =>
      other < name && device.type === "proxy" && !isTrue(device.nat) && isOnHost(device) === isOnHost(proxy),
  );
  const at = ["devices", name, "listen"];
  if (listen.ranges.some((range, index) => listen.ranges.slice(0, index).some((other) => overlap(range, other))))
    return [{ at, cause: `device ${name} listens on a port twice`, fix: "Name each port once." }];
  return rivals.flatMap(([other, device]) => {
    const port = sharedPort(listen, parseProxyAddress(device.listen ?? ""));
    return port
      ? {
          at,
          cause: `devices ${other} and ${name} both listen on port ${port}`,
          fix: "Choose another address or port.",
        }
      : [];
  });
}

/** Keys that are at odds with each other, with the devices, or with what the image says that it needs. */
function mismatches({ type }: Instance, config: Config, devices: Devices, state: State): Obstacle[] {
  const needing = (key: string, value: string, cause: string) => [
    { at: ["config", key], cause, fix: `Set ${key}: ${value}.` },
  ];
  if (type === "container") {
    const isIncus = state.server.flavour === "incus";
    const needsNesting =
      (isIncus || isAtLeast(state.server, "lxd", "6.9")) && isTrue(config["image.requirements.nesting"]);
    if (needsNesting && !isTrue(config["security.nesting"]))
      return needing("security.nesting", "true", "its image needs nesting");
    return isIncus && isFalse(config["image.requirements.privileged"]) && isTrue(config["security.privileged"])
      ? needing("security.privileged", "false", "its image cannot run privileged")
      : [];
  }
  if (
    !isFalse(config["security.secureboot"]) &&
    (state.server.flavour === "incus" || !state.supports("instance_boot_mode"))
  ) {
    if (isTrue(config["security.csm"]))
      return needing("security.secureboot", "false", "security.csm excludes secure boot");
    if (isFalse(config["image.requirements.secureboot"]))
      return needing("security.secureboot", "false", "its image cannot boot securely");
  }
  const [unmovable] =
    Object.entries(devices).find(
      ([, device]) => device.type === "pci" || (device.type === "disk" && device.source?.startsWith("/")),
    ) ?? [];
  return unmovable && isTrue(config["migration.stateful"])
    ? needing("migration.stateful", "false", `the state of device ${unmovable} cannot be saved`)
    : [];
}

export function obstaclesToStart(state: State, instance: Instance): Obstacle[] {
  const { config, devices } = expand(state, instance);
  const ofKeys = Object.entries(instance.type === "container" ? config : {}).flatMap(([key, value]) => {
    const [cause, fix = ""] = containerKeyFault(key, value, config, state) ?? [];
    return cause ? { at: ["config", key], cause, fix } : [];
  });
  const ofDevices = Object.entries(devices).flatMap(([name, device]) => {
    if (device.type?.startsWith("unix-") && !device.major !== !device.minor)
      return {
        at: ["devices", name],
        cause: `device ${name} has only one of major and minor`,
        fix: "Give both, or neither.",
      };
    if (device.type === "disk")
      return [...diskObstacles(name, device, instance), ...shiftObstacles(name, device, instance, state)];
    return device.type === "proxy" ? proxyObstacles(name, device, devices) : [];
  });
  return [...ofKeys, ...ofDevices, ...mismatches(instance, config, devices, state)];
}

/** An instance that has never run loses nothing by it, so for a new one this is a warning. */
export function reportUnstartable(instance: Instance, { at, cause, fix }: Obstacle): TaskError | string {
  const name = describeInstance(instance);
  return originOf(instance)
    ? new TaskError(`${name} could no longer start, since ${cause}`, { fix, at })
    : describeProblem({ message: `${name} will not start, since ${cause}`, fix });
}

export const startable = defineRule<Instance, Obstacle & { id: string; instance: Instance }>({
  reads: ["volume", "profile", "instance"],
  checkedAtEnd: true,
  scopesOf: instancesTouchedBy,

  violationsIn(state, key) {
    const instance = state.get("instance", key);
    if (!instance) return [];
    return obstaclesToStart(state, instance).map((obstacle) => ({ ...obstacle, instance, id: obstacle.cause }));
  },

  report: ([obstacle], { kind }) =>
    reportUnstartable(
      obstacle.instance,
      kind === "volume" ? { ...obstacle, at: ["config", "security.shifted"] } : obstacle,
    ),
});
