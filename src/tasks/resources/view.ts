import type { Change } from "../../host/change.js";
import type { State } from "../../host/state.js";
import type { Module } from "../../modules/module.js";
import type { Play } from "../../playbook/index.js";
import type { Site } from "../fleet/site.js";
import type { HostRun } from "../host-run.js";

export interface Declaration {
  host: string;
  module: Module;
  args: unknown;
}

/** A site as one pass sees it: in a plan with the planned changes folded in, in an apply as it is. */
export class View {
  readonly state: State;
  readonly changes: Change[] = [];
  /** What hosts have declared for each object. */
  readonly declarations = new Map<string, Declaration[]>();
  /** The plays whose lists have been read ahead. */
  readonly plays = new Set<Play>();
  /** The first host to change something: the site's traffic is reported under it. */
  reporter?: HostRun;

  constructor(
    readonly site: Site,
    mode: "plan" | "apply",
  ) {
    this.state = mode === "plan" ? site.observed.fork() : site.observed;
  }
}
