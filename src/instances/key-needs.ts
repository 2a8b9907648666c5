/** What an instance's keys need of the host. */
import { hostPathsIn } from "../drivers/instance/raw-lxc.js";
import { itemsInList } from "../kinds/decode.js";
import type { Config, Instance } from "../kinds/index.js";
import { pathKind, whether } from "../resources/host-look.js";
import { isTrue } from "../support/booleans.js";
import type { Path } from "../support/json.js";
import { shellQuote } from "../support/words.js";
import { exists, type HostNeed, ioController, presenceOf, program } from "./host-needs.js";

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
    exists(`/sys/devices/system/cpu/cpu${highest}`),
    "Pin it to CPUs that lscpu lists.",
  );
}

function rawLxcNeeds(at: Path, text: string): HostNeed[] {
  return hostPathsIn(text).map((path) => {
    const fault = { cause: `raw.lxc names ${path}, which the host does not have`, fix: "Make it in an earlier task." };
    // The snap sees other paths than the host's shell.
    const question = { script: `if [ -d /var/snap/lxd ]; then echo unknown; else ${pathKind(path).script}; fi` };
    return { at, subject: `for ${path}`, question, faultIn: (kind) => (kind === "missing" ? fault : undefined) };
  });
}

/** Root can try the limit on a program that does nothing. */
function resourceLimitNeeds(at: Path, name: string, value: string): HostNeed[] {
  const hard = value.split(":").at(-1) ?? "";
  if (!/^[a-z]+$/.test(name) || !/^(\d+|unlimited)$/.test(hard)) return [];
  const fitsKernel = name === "nofile" && hard !== "unlimited" ? `[ $(cat /proc/sys/fs/nr_open) -ge ${hard} ]` : "true";
  const question = whether(
    `${fitsKernel} && { [ $(id -u) != 0 ] || ! prlimit --${name} || prlimit --${name}=${hard} true; }`,
  );
  const fault = { cause: `the host lets no process have a ${name} limit of ${hard}`, fix: "Lower it." };
  return [
    {
      at,
      subject: `at the highest ${name} limit`,
      question,
      faultIn: (answer) => (answer === "no" ? fault : undefined),
    },
  ];
}

/** These come with an interface or a module. */
const PASSING_SYSCTL = /\.(conf|neigh)\.|^net\.(netfilter|bridge|nf_)|\//;

function containerNeeds(key: string, value: string, config: Config): HostNeed[] {
  const at = ["config", key];
  if (key === "linux.kernel_modules" && config["linux.kernel_modules.load"] !== "ondemand")
    return itemsInList(value).map((name) => moduleNeed(at, name));
  if (key === "limits.disk.priority") return [ioController(at)];
  if (key === "raw.lxc") return rawLxcNeeds(at, value);
  if (key.startsWith("limits.kernel.")) return resourceLimitNeeds(at, key.slice("limits.kernel.".length), value);
  const [, sysctl] = /^linux\.sysctl\.(.+)$/.exec(key) ?? [];
  if (sysctl && !PASSING_SYSCTL.test(sysctl) && !config["linux.kernel_modules"])
    return [
      presenceOf(at, `the sysctl ${sysctl}`, exists(`/proc/sys/${sysctl.replaceAll(".", "/")}`), "Correct its name."),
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
