/** Files that ssh refuses for their permissions. The built-in client uses them, and says so. */
import { statSync } from "node:fs";
import { ignoringErrors } from "../../support/errors.js";
import { shellQuote } from "../../support/words.js";

const octal = (mode: number) => (mode & 0o777).toString(8).padStart(4, "0");

const statsOf = (file: string) => ignoringErrors(() => statSync(file, { throwIfNoEntry: false }));

/** Like ssh, this leaves another user's key to its owner. */
export function keyFileWarning(file: string): string | undefined {
  const stats = statsOf(file);
  if (!stats?.isFile() || stats.uid !== process.getuid?.() || !(stats.mode & 0o077)) return undefined;
  const cause = `the private key ${file} is open to other users (mode ${octal(stats.mode)}), so ssh would ignore it`;
  return `${cause}. Run: chmod 600 ${shellQuote(file)}`;
}

/** Whoever can write such a file can run commands as the user. Debian's ssh lets the user's own group do so. */
export function configFileWarning(file: string): string | undefined {
  const stats = statsOf(file);
  if (!stats?.isFile()) return undefined;
  const [subject, me] = [`the SSH config file ${file}`, process.getuid?.()];
  if (stats.uid !== 0 && stats.uid !== me) {
    return `${subject} belongs to another user, so ssh would refuse it. Run as root: chown ${me} ${shellQuote(file)}`;
  }
  if (!(stats.mode & (stats.gid === process.getgid?.() ? 0o002 : 0o022))) return undefined;
  const cause = `${subject} can be changed by other users (mode ${octal(stats.mode)}), so ssh would refuse it`;
  return `${cause}. Run: chmod go-w ${shellQuote(file)}`;
}
