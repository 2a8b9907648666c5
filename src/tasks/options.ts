import type { Status } from "../support/results.js";
import type { Secrets } from "../support/secrets.js";
import type { ConnectionDefaults } from "../transport/index.js";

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

/** What the flags say. Paths are relative to the working folder. */
export interface Options {
  /** Files, folders, scripts or `a,b,` lists; by default those of ansible.cfg. */
  inventory?: string[];
  limit?: string;
  /** As `-e` takes them: `k=v`, JSON or `@file`. */
  extraVars?: string[];
  tags?: string[];
  skipTags?: string[];
  /** The most hosts that work at once. */
  forks?: number;
  forceHandlers?: boolean;
  /** How many `-v`. */
  verbosity?: number;
  become?: boolean;
  becomeUser?: string;
  becomePassword?: string;
  /** `ssh`, `https`, `local` or `offline`, for hosts whose inventory does not say. */
  connection?: string;
  ssh?: ConnectionDefaults;
  vaultPasswordFiles?: string[];
  vaultPassword?: string;
  /** Once aborted, nothing new starts; writes under way are finished and the result is marked as interrupted. */
  signal?: AbortSignal;
  observer?: Observer;
  /** Gathers the secrets that the run meets, for a caller that prints more than the result. */
  secrets?: Secrets;
}

/** As in a playbook, one text may name several tags with commas between them. */
export function splitTags(tags?: string[]): string[] | undefined {
  return tags?.flatMap((list) => list.split(",").map((tag) => tag.trim()));
}
