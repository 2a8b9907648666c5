/** The lines of `raw.lxc`, which the server looks at when it stores them, and LXC when it starts the container. */
import type { ValueType } from "../values.js";

/** A line that is no `KEY = VALUE` gives nothing. */
export function lxcKeysIn(text: string): (string | undefined)[] {
  const lines = text.split("\n").filter((line) => line && !/^[ \t]*#/.test(line));
  return lines.map((line) => (line.includes("=") ? line.split("=")[0]?.trim().toLowerCase() : undefined));
}

/** The word after `lxc.` in each key that LXC has had since 3.0. */
const SECTIONS =
  /^lxc\.(apparmor|arch|autodev|cap|cgroup2?|console|environment|ephemeral|execute|group|hook|idmap|include|init|keyring|landlock|log|monitor|mount|namespace|net|no_new_privs|prlimit|proc|pty|rootfs|sched|seccomp|selinux|signal|start|sysctl|time|tty|uts)(\.|$)/;

/** LXC passes over the keys of other programs. */
export const isKnownLxcKey = (key: string) => !key.startsWith("lxc.") || SECTIONS.test(key);

function findFault(text: string): string | undefined {
  const keys = lxcKeysIn(text);
  if (keys.includes(undefined)) return "one of its lines has no =";
  const reserved = keys.find((key = "") => /^lxc\.(logfile|syslog|log\.(file|syslog)|ephemeral)$/.test(key));
  if (reserved) return `${reserved} is the server's own`;
  return keys.some((key) => key?.startsWith("lxc.prlimit.")) ? "lxc.prlimit is set by limits.kernel keys" : undefined;
}

export const rawLxc: ValueType = {
  expected: "lines such as lxc.cap.drop = mknod",
  accepts: (value) => !findFault(value),
  explain: findFault,
};

/** All of `lxc.net` but an interface's addresses and gateways. */
export const LXC_NET_LINE = /^[ \t]*lxc\.net\.(?![^.]+\.ipv[46]\.(address|gateway)[ \t]*=)/im;
