import type { Status } from "../support/results.js";

/** `check` is the plan that an apply makes before it writes. */
export type Phase = "plan" | "check" | "apply";

/** Follows a run as it goes. All text that it is given has had its secrets masked. */
export interface Observer {
  begin(phase: Phase, hosts: string[]): void | Promise<void>;
  working(host: string, task: string): void;
  transferring(host: string, label: string, done: number, total: number): void;
  /** A task is over on these hosts. */
  finished(task: string, statuses: Map<string, Status>): void;
  end(): void | Promise<void>;
}
