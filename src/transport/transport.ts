import type { Duplex, Readable } from "node:stream";

/** Who a command runs as, or who reaches the daemon, through sudo. */
export interface Become {
  user: string;
  password?: string;
}

export interface CommandOptions {
  become?: Become;
  stdin?: string | Readable;
  /** Ends the command, where the connection can; `run` then rejects with the signal's reason. */
  signal?: AbortSignal;
}

export interface CommandResult {
  code: number;
  stdout: string;
  stderr: string;
}

/**
 * A logged-in connection to one host. Whatever is under way when the host is lost or falls silent ends with an
 * `UnreachableError`, and so does every later call.
 */
export interface Transport {
  /**
   * A new byte stream to the daemon's socket. The first call finds the socket and a route to it.
   * Write to it or close it soon: LXD and Incus accept no other client while a new one has sent nothing.
   */
  openDaemon(become?: Become): Promise<Duplex>;
  /** Runs a POSIX shell command line. */
  run(command: string, options?: CommandOptions): Promise<CommandResult>;
  /** Leaves nothing that keeps the process alive. */
  close(): void;
}
