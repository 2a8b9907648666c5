import type { Play, Playbook } from "../playbook/index.js";
import type { Need } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { sameJson } from "../support/json.js";
import { append } from "../support/maps.js";
import type { ChangeResult } from "../support/results.js";
import { listSome } from "../support/words.js";
import { Refusals } from "./changes/refusals.js";
import { describeLoss, essenceOf, lossesBeyond, withAutoIn } from "./changes/shown.js";
import type { HostRun } from "./host-run.js";
import { hostsOf } from "./play/batches.js";
import type { Connections } from "./servers/connections.js";
import { Probes } from "./servers/probes.js";
import type { Server } from "./servers/server.js";
import type { Setup } from "./setup.js";
import { Waiter } from "./waiting.js";
import { WriteLog } from "./write-log.js";

/** `plan` changes nothing; `peek` is a plan in which `check_mode: false` lets a command run. */
export type Mode = "plan" | "peek" | "apply";

export interface RunSettings {
  isDryRun: boolean;
  /** For each play, the lists that its tasks are known to look at. */
  needs: Map<Play, Need[]>;
  /** When the saved plan that is being applied was made. Only what is planned now may then be written. */
  reviewedAt?: Date;
}

/** What the passes of one run share: the files, the connections and what has been read through them. */
export class Run {
  readonly now = new Date();
  readonly plannedAt: Date;
  readonly isDryRun: boolean;
  readonly appliesSavedPlan: boolean;
  readonly needs: Map<Play, Need[]>;
  readonly waiter: Waiter;
  readonly probes = new Probes();
  readonly writeLog = new WriteLog();
  readonly refusals = new Refusals();
  readonly offlineHosts = new Set<string>();
  /** The hosts of the plan, once it is made, and those of the apply, once it has begun. */
  plannedHosts?: ReadonlyMap<string, HostRun>;
  applyingHosts?: ReadonlyMap<string, HostRun>;
  readonly #hosts: Map<Play, string[]>;
  readonly #planned = new Map<string, ChangeResult[]>();

  constructor(
    readonly setup: Setup,
    readonly playbook: Playbook,
    readonly connections: Connections,
    settings: RunSettings,
  ) {
    this.isDryRun = settings.isDryRun;
    this.appliesSavedPlan = settings.reviewedAt !== undefined;
    this.needs = settings.needs;
    this.plannedAt = settings.reviewedAt ?? this.now;
    this.waiter = new Waiter(setup.options.signal);
    this.#hosts = new Map(playbook.plays.map((play) => [play, hostsOf(play, setup)]));
  }

  hostsOf(play: Play): string[] {
    return this.#hosts.get(play) ?? [];
  }

  get hosts(): string[] {
    return [...new Set([...this.#hosts.values()].flat())];
  }

  commandRan(): void {
    this.connections.markStale();
    for (const host of this.applyingHosts?.values() ?? []) host.isPlanned = false;
  }

  plannedServerOf(host: string): Server | undefined {
    return [...(this.plannedHosts?.get(host)?.servers ?? [])][0];
  }

  /** The planned change that this one carries out, so that an apply reports the diff that its plan showed. */
  asPlanned(host: string, change: ChangeResult): ChangeResult {
    const planned = this.#planned.get(host + essenceOf(change));
    return planned?.findLast(({ destroys }) => sameJson(destroys, change.destroys)) ?? change;
  }

  /** Refuses what a saved plan does not hold, such as a change that a command has brought about. */
  admit(host: string, showChange: () => ChangeResult): void {
    if (!this.appliesSavedPlan) return;
    const change = showChange();
    const planned = [[], ["ipv4.address"], ["ipv6.address"], ["ipv4.address", "ipv6.address"]]
      .map((keys) => this.#planned.get(host + essenceOf(withAutoIn(change, keys))))
      .find(Boolean);
    const unreviewed = lossesBeyond(planned?.flatMap(({ destroys = [] }) => destroys) ?? [], change.destroys);
    if (planned && unreviewed.length === 0) return;
    const what = `this ${change.action} of ${change.id}`;
    const cause = planned
      ? `${what} would now also destroy ${listSome(unreviewed.map(describeLoss))}`
      : `the saved plan does not hold ${what}`;
    throw new TaskError(`${cause}, so it was not made`, { fix: "Plan again, and review that." });
  }

  /** Like `admit`. The plan notes its commands here, since `changed_when` may keep them out of its changes. */
  admitCommand(host: string, change: ChangeResult, mode: Mode): void {
    if (mode === "apply") this.admit(host, () => change);
    else if (!this.applyingHosts) this.notePlanned(host, change);
  }

  notePlanned(host: string, change: ChangeResult): void {
    append(this.#planned, host + essenceOf(change), change);
  }
}
