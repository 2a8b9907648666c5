/** The result of a run, as `--format json` prints it and as every report is drawn from it. */
import type { Json, JsonObject } from "./json.js";

export type Status = "ok" | "changed" | "skipped" | "failed" | "unreachable";
export type Recap = Record<Status, number> & { rescued?: number; ignored?: number };

/** One thing that a change destroys. */
export interface Loss {
  /** A kind of object; `data` for what a restore overwrites; or a pool's `folder`, `file`, `device`, `dataset`, `share` or `osd_pool`. */
  kind: string;
  /** The object's API path, or the path on the host. */
  id: string;
  /** The cluster member that has the path. */
  member?: string;
}

export interface ChangeResult {
  action: string;
  kind: string;
  id: string;
  before: JsonObject | null;
  after: JsonObject | null;
  /** What the change means, in words. */
  notes?: string[];
  /** All that is lost with it. A change that cannot destroy anything has none. */
  destroys?: Loss[];
}

/** A change that was begun and not seen to its end. */
export interface UnfinishedChange {
  action: string;
  kind: string;
  id: string;
  /** How things stand, in words. */
  left: string[];
}

export interface TaskResult {
  name: string;
  module: string;
  status: Status;
  warnings: string[];
  error?: { message: string; location: string };
  /** The task failed, but `ignore_errors` or a `rescue` let the host go on. */
  handled?: "ignored" | "rescued";
  result: Json;
  changes: ChangeResult[];
  unfinished?: UnfinishedChange[];
}

/** A set of packets, each field written as in a rule; a missing field means any. */
export interface Flow {
  protocol?: string[];
  source?: string[];
  destination?: string[];
  source_port?: string[];
  destination_port?: string[];
  icmp_type?: string[];
  icmp_code?: string[];
  /** The verdicts before and after the change. */
  was?: string;
  now?: string;
}

export interface TrafficResult {
  project: string;
  target: string;
  direction: "ingress" | "egress";
  complete: boolean;
  opened: Flow[];
  closed: Flow[];
  action_changed: Flow[];
  unknown: Flow[];
  /** The target's ACLs and default action after the change. */
  acls: string[];
  default: string;
  /** What the flows leave unsaid: paths never filtered, built-in allowances, an analysis cut short. */
  notes: string[];
}

export interface HostResult {
  recap: Recap;
  tasks: TaskResult[];
  traffic: TrafficResult[];
  /** The host is a state file, not a server. */
  offline?: true;
}

export interface RunResult {
  format_version: 1;
  mode: "plan" | "apply";
  hosts: Record<string, HostResult>;
  /** About the run as a whole, such as a pattern that matched no host. */
  warnings?: string[];
  interrupted?: true;
}
