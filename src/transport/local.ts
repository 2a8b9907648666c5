import { connect } from "node:net";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { TaskError } from "../support/errors.js";
import { account } from "./account.js";
import { APART, exitOfSignal, type HostProcess, type Link } from "./link.js";

/** The socket that the environment names, as it does for `lxc` and `incus`. */
export function socketFromEnvironment() {
  const { LXD_SOCKET, LXD_DIR, INCUS_SOCKET, INCUS_DIR } = process.env;
  const inside = (dir?: string) => dir && join(dir, "unix.socket");
  return LXD_SOCKET || inside(LXD_DIR) || INCUS_SOCKET || inside(INCUS_DIR) || undefined;
}

function forward(path: string): Promise<Duplex | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ path }, () => resolve(socket)).on("error", () => resolve(undefined));
  });
}

async function start(command: string): Promise<HostProcess> {
  const { execa } = await import("execa");
  const child = execa("/bin/sh", ["-c", command], { ...APART, buffer: false });
  if (!child.pid) throw new TaskError(`cannot start /bin/sh: ${(await child).originalMessage}`);
  const exit = new Promise<number>((resolve) => {
    child.once("exit", (code, signal) => resolve(code ?? exitOfSignal(signal ?? undefined)));
  });
  const { stdin, stdout, stderr } = child;
  const release = () => {
    for (const stream of [stdin, stdout, stderr]) stream.destroy();
    child.unref();
  };
  return { stdin, stdout, stderr, exit, release };
}

/** This machine. Its streams and commands are ended by their owners, so there is nothing to close. */
export function localLink(): Promise<Link> {
  return Promise.resolve({ user: account().name, forward, start, close() {} });
}
