/**
 * sshd hands a command line to the account's login shell, which may be fish, csh or another that reads quotes,
 * backslashes, `!` and line breaks in its own way. So that shell sees only what they all read alike.
 */

/** All but printable ASCII, and of that what a shell heeds within single quotes or printf heeds in its format. */
const UNSAFE = /[^ -~]|['\\!%]/g;
/** BSD's csh takes no word of 8 KiB, and Dropbear no command of 9000 bytes. */
const LONGEST_WORD = 8000;

export interface LoginShellCommand {
  /** For the login shell. */
  command: string;
  /** To be written to the command before all other input. */
  input?: string;
}

/** A format for which printf prints `text`. No shell reads a backslash before a digit within single quotes. */
function printfFormat(text: string): string {
  const escape = (byte: string) => `\\${byte.charCodeAt(0).toString(8).padStart(3, "0")}`;
  return Buffer.from(text).toString("latin1").replace(UNSAFE, escape);
}

/** Has /bin/sh run `line` in the login shell's own process. A long line goes as input, which takes a round trip more. */
export function throughLoginShell(line: string): LoginShellCommand {
  const format = printfFormat(line);
  if (format.length <= LONGEST_WORD) return { command: `exec /bin/sh -c 'eval "$(printf "$1")"' sh '${format}'` };
  return { command: `exec /bin/sh -c 'eval "$(IFS= read -r format && printf "$format")"'`, input: `${format}\n` };
}
