/** The lines of `raw.lxc`, which the server looks at when it stores them, and LXC when it starts the container. */
import type { ValueType } from "../values.js";

/** The key and the value of each line. One without `=` has no value. */
export function lxcLinesIn(text: string): { key: string; value?: string }[] {
  const lines = text.split("\n").filter((line) => line && !/^[ \t]*#/.test(line));
  return lines.map((line) => {
    const [key = "", ...rest] = line.split("=");
    return { key: key.trim().toLowerCase(), value: rest.length ? rest.join("=").trim() : undefined };
  });
}

/** How the keys of LXC 3.0 and later begin. */
const KEY_STARTS =
  `apparmor.allow_incomplete apparmor.allow_nesting apparmor.profile apparmor.raw arch autodev cap.drop cap.keep cgroup
  console.buffer.size console.logfile console.path console.rotate console.size environment ephemeral execute.cmd group hook idmap
  include init.cmd init.cwd init.gid init.groups init.uid keyring.session landlock log.file log.level log.syslog monitor mount.auto
  mount.entry mount.fstab namespace net no_new_privs prlimit proc pty.max rootfs sched.core seccomp selinux.context signal.halt
  signal.reboot signal.stop start.auto start.delay start.order sysctl time.offset tty.dir tty.max uts.name`
    .split(/\s+/)
    .map((start) => `lxc.${start}`);

const CAPABILITIES =
  `audit_control audit_read audit_write block_suspend bpf checkpoint_restore chown dac_override dac_read_search fowner
  fsetid ipc_lock ipc_owner kill lease linux_immutable mac_admin mac_override mknod net_admin net_bind_service net_broadcast net_raw
  none perfmon setfcap setgid setpcap setuid sys_admin sys_boot sys_chroot sys_module sys_nice sys_pacct sys_ptrace sys_rawio
  sys_resource sys_time sys_tty_config syslog wake_alarm`.split(/\s+/);

/** What LXC does not know, in words. It passes over the keys of other programs. */
export function unknownToLxc(text: string): string | undefined {
  const lines = lxcLinesIn(text).filter(({ key }) => key.startsWith("lxc."));
  const stray = lines.find(({ key }) => !KEY_STARTS.some((start) => key.startsWith(start)));
  if (stray) return `key ${stray.key}`;
  const named = lines.flatMap(({ key, value = "" }) => (key.startsWith("lxc.cap.") ? value.split(/\s+/) : []));
  const capability = named.find((name) => !/^\d*$/.test(name) && !CAPABILITIES.includes(name));
  return capability && `capability ${capability}`;
}

/** The files and folders of the host that LXC must find. */
export function hostPathsIn(text: string): string[] {
  return lxcLinesIn(text).flatMap(({ key, value = "" }) => {
    const [source = "", , , options = ""] = value.split(/\s+/);
    const isBound = key === "lxc.mount.entry" && /\br?bind\b/.test(options) && !/\boptional\b/.test(options);
    const path = key === "lxc.include" ? value : isBound ? source : "";
    return /^\/[^\\]*$/.test(path) ? path : [];
  });
}

function findFault(text: string): string | undefined {
  const lines = lxcLinesIn(text);
  const keys = lines.map(({ key }) => key);
  if (lines.some(({ value }) => value === undefined)) return "one of its lines has no =";
  const reserved = keys.find((key) => /^lxc\.(logfile|syslog|log\.(file|syslog)|ephemeral)$/.test(key));
  if (reserved) return `${reserved} is the server's own`;
  return keys.some((key) => key.startsWith("lxc.prlimit.")) ? "lxc.prlimit is set by limits.kernel keys" : undefined;
}

export const rawLxc: ValueType = {
  expected: "lines such as lxc.cap.drop = mknod",
  accepts: (value) => !findFault(value),
  explain: findFault,
};

/** All of `lxc.net` but an interface's addresses and gateways. */
export const LXC_NET_LINE = /^[ \t]*lxc\.net\.(?![^.]+\.ipv[46]\.(address|gateway)[ \t]*=)/im;
