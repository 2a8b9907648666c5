import type { Change } from "../state/change.js";
import type { State } from "../state/state.js";
import type { Play } from "../playbook/index.js";
import type { ChangeResult } from "../support/results.js";
import type { Server } from "./servers/server.js";
import type { HostRun } from "./host-run.js";
import { Declarations } from "./changes/declarations.js";

/** A server as one pass sees it: in a plan with the planned changes folded in, in an apply as it is. */
export class ServerRun {
  readonly state: State;
  readonly changes: Change[] = [];
  /** The changes that destroy something, by what is shown of them. */
  readonly destructive = new Map<ChangeResult, Change>();
  readonly declarations = new Declarations();
  /** The plays whose lists have been read ahead. */
  readonly plays = new Set<Play>();
  /** The first host to change something: the server's traffic is reported under it. */
  reporter?: HostRun;

  constructor(
    readonly server: Server,
    mode: "plan" | "apply",
  ) {
    this.state = mode === "plan" ? server.observed.fork() : server.observed;
  }
}
