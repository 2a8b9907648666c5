import type { Duplex } from "node:stream";
import type { UnreachableError } from "../support/errors.js";

/** Who a command runs as, or who reaches the daemon, through sudo. */
export interface Become {
  user: string;
  password?: string;
}

export interface CommandOptions {
  become?: Become;
  stdin?: string;
}

export interface CommandResult {
  code: number;
  stdout: string;
  stderr: string;
}

/** Runs a POSIX shell command line on one host. */
export type Shell = (command: string, options?: CommandOptions) => Promise<CommandResult>;

/** What an HTTPS connection depends on, so that no task takes it away unawares. */
export interface HttpsLogin {
  url: string;
  /** The IP address that the URL led to. */
  address: string;
  port: number;
  /** The one that the connection comes from, on this machine. */
  localAddress: string;
  /** Of the client's certificate. */
  fingerprint: string;
  /** For a server that does not trust that certificate. */
  notTrusted(): UnreachableError;
}

/** The way to a host's daemon, which is all that the REST client needs. */
export interface DaemonAccess {
  /**
   * A new byte stream to the daemon. The first call finds its socket and a route to it.
   * Write to it or close it soon: LXD and Incus accept no other client while a new one has sent nothing.
   */
  open(become?: Become): Promise<Duplex>;
  /** Whether the host still answers. When its daemon does not, this tells a restart from a lost host. */
  isHostUp(): Promise<boolean>;
  /** Absent for the daemon's socket. */
  https?: HttpsLogin;
}

/**
 * A logged-in connection to one host. Whatever is under way when the host is lost or falls silent ends with an
 * `UnreachableError`, and so does every later call.
 */
export interface Transport {
  daemon: DaemonAccess;
  /** A connection that reaches only the daemon has none. */
  shell?: Shell;
  /** Leaves nothing that keeps the process alive. */
  close(): void;
}
