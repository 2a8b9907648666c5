import { openSync, readSync } from "node:fs";
import { isatty, ReadStream } from "node:tty";
import { InputError } from "../support/errors.js";

/** With no terminal, as in CI, the answer is a line of standard input. */
function readLine(): string {
  const bytes: number[] = [];
  const byte = Buffer.alloc(1);
  while (readSync(0, byte) === 1 && byte[0] !== 10) bytes.push(byte[0] ?? 0);
  return Buffer.from(bytes).toString().replace(/\r$/, "");
}

/** Asks for a secret without showing it. */
export async function askSecret(prompt: string): Promise<string> {
  if (!isatty(0)) {
    const line = readLine();
    if (line) return line;
    throw new InputError({
      message: `there is no terminal to ask "${prompt.trim()}" on`,
      fix: "Give it in a file or a variable.",
    });
  }
  const terminal = new ReadStream(openSync("/dev/tty", "r")).setRawMode(true).setEncoding("utf8");
  process.stderr.write(prompt);
  const typed: string[] = [];
  try {
    for await (const keys of terminal.iterator({ destroyOnReturn: false }) as AsyncIterable<string>) {
      for (const key of keys) {
        if (key === "\x03") process.kill(process.pid, "SIGINT");
        if ("\r\n\x03\x04".includes(key)) return key === "\x03" ? "" : typed.join("");
        if (key === "\x7f" || key === "\b") typed.pop();
        else typed.push(key);
      }
    }
    return typed.join("");
  } finally {
    terminal.setRawMode(false).destroy();
    process.stderr.write("\n");
  }
}
