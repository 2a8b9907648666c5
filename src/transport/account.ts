import { homedir, userInfo } from "node:os";
import { memoise } from "../support/memo.js";

/** Who runs lxplay. Like ssh, this trusts the user database over `$HOME`. */
export const account = memoise((): { name: string; home: string } => {
  try {
    const { username, homedir: home } = userInfo();
    return { name: username, home };
  } catch {
    // Containers often run as an id that has no entry.
    return { name: process.env.USER ?? String(process.getuid?.()), home: homedir() };
  }
});
