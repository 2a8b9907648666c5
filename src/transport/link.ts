import { constants } from "node:os";
import type { Duplex, Readable, Writable } from "node:stream";
import { codeOf, type UnreachableError } from "../support/errors.js";

/** A command that has started on the host. */
export interface HostProcess {
  stdin: Writable;
  stdout: Readable;
  stderr: Readable;
  exit: Promise<number>;
  /** Closes its streams. The command itself may go on. */
  release(): void;
}

/** One login: what node-ssh, the system's ssh and this machine each provide. */
export interface Link {
  readonly user: string;
  /** Connects to a unix socket of the host; undefined if that is refused, for whatever reason. */
  forward(socket: string): Promise<Duplex | undefined>;
  /** Hands a command line to the user's shell; undefined if the login may have no more sessions. */
  start(command: string): Promise<HostProcess | undefined>;
  close(): void;
}

/** Called when an established link breaks, before any of its streams ends. */
export type OnLost = (error: UnreachableError) => void;

export type LogIn = (onLost: OnLost) => Promise<Link>;

/** The status that ssh gives when a command's own is unknown. */
export const UNKNOWN_EXIT = 255;

/** The status that a shell gives a command ended by a signal such as `SIGTERM`. */
export function exitOfSignal(signal: string | undefined): number {
  const known = Object.entries(constants.signals).find(([name]) => name === signal);
  return known ? 128 + known[1] : UNKNOWN_EXIT;
}

/** For errors that are reported by another way, or that nobody is left to hear. */
export function ignore(): void {}

/**
 * Options for every child of a connection. In a session of its own it does not get the terminal's Ctrl-C, after which
 * lxplay lets writes under way finish.
 */
export const APART = { detached: true, reject: false } as const;

/** Terminates a child that was started `APART`, with whatever it started. */
export function stopGroup(pid: number | undefined): void {
  try {
    if (pid) process.kill(-pid, "SIGTERM");
  } catch (error) {
    // It has ended already, or sudo has made it another user's.
    if (codeOf(error) !== "ESRCH" && codeOf(error) !== "EPERM") throw error;
  }
}
