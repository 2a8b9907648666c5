import { homedir, userInfo } from "node:os";

let cached: { name: string; home: string } | undefined;

/** Who runs lxplay. Like ssh, this trusts the user database over `$HOME`. */
export function account(): { name: string; home: string } {
  try {
    if (cached) return cached;
    const { username, homedir: home } = userInfo();
    return (cached = { name: username, home });
  } catch {
    // Containers often run as an id that has no entry.
    return (cached = { name: process.env.USER ?? String(process.getuid?.()), home: homedir() });
  }
}
