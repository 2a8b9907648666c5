/** Plan and apply are one code path: an apply is a plan, then the same pass again with writes. */
import type { Need } from "../state/state.js";
import type { Play, Playbook } from "../playbook/index.js";
import { TaskError } from "../support/errors.js";
import { sameJson } from "../support/json.js";
import type { ChangeResult } from "../support/results.js";
import { listSome, listWords } from "../support/words.js";
import type { Call } from "./actions/action.js";
import { batchesOf, hostsOf } from "./play/batches.js";
import { Fleet } from "../operations/fleet.js";
import { Probes } from "./servers/probes.js";
import type { Site } from "./servers/server.js";
import type { HostRun } from "./host-run.js";
import type { Phase } from "./observer.js";
import { Pass, type PassOptions } from "./pass.js";
import { PlayRun } from "./play/play-run.js";
import { describeLoss, essenceOf, lossesBeyond } from "./changes/shown.js";
import type { Setup } from "./setup.js";
import { stoppedAmong, warnOfStopped } from "./passes.js";
import { Waiter } from "./waiting.js";
import { WriteLog } from "./write-log.js";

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
  readonly needs: Map<Play, Need[]>;
  readonly fleet: Fleet;
  readonly waiter: Waiter;
  readonly probes = new Probes();
  readonly writeLog = new WriteLog();
  readonly offlineHosts = new Set<string>();
  readonly #hosts: Map<Play, string[]>;
  readonly #planned = new Map<string, ChangeResult[]>();
  #plan?: Pass;
  #applying?: Pass;

  constructor(
    readonly setup: Setup,
    readonly playbook: Playbook,
    private readonly settings: RunSettings,
  ) {
    this.isDryRun = settings.isDryRun;
    this.needs = settings.needs;
    this.plannedAt = settings.reviewedAt ?? this.now;
    this.fleet = new Fleet(setup);
    this.waiter = new Waiter(setup.options.signal);
    this.#hosts = new Map(playbook.plays.map((play) => [play, hostsOf(play, setup)]));
  }

  hostsOf(play: Play): string[] {
    return this.#hosts.get(play) ?? [];
  }

  get hosts(): string[] {
    return [...new Set([...this.#hosts.values()].flat())];
  }

  async plan(): Promise<Pass> {
    const isShown = this.isDryRun || this.settings.reviewedAt !== undefined;
    const options = { mode: "plan", mayPeek: isShown, until: isShown ? undefined : this.hosts } as const;
    this.#plan = await this.#observed(this.isDryRun ? "plan" : "check", options, () => {});
    if (this.isDryRun) warnOfStopped(this.#plan);
    return this.#plan;
  }

  /** Follows `plan`. With nothing to do, the plan is the result. */
  async apply(plan: Pass): Promise<Pass> {
    const journal = [...plan.hosts.values()].flatMap((host) => host.journal);
    if (!journal.some(([, done]) => done.changes.length || done.isOpaque) && !this.settings.reviewedAt) return plan;
    for (const host of plan.hosts.values()) {
      for (const change of host.journal.flatMap(([, done]) => done.changes)) this.#notePlanned(host.name, change);
    }
    try {
      return await this.#observed("apply", { mode: "apply" }, (pass) => {
        this.#applying = pass;
        this.#heed(
          plan,
          pass,
          this.hosts.map((name) => pass.host(name)),
        );
      });
    } finally {
      const views = [...(this.#applying?.views.values() ?? [])];
      await this.fleet.saveOffline(new Set(views.filter(({ changes }) => changes.length).map(({ state }) => state)));
    }
  }

  /** Before a write that follows a command, plans the rest of the playbook again, from where each host stands. */
  async planAhead(applying: Pass, hosts: HostRun[]): Promise<void> {
    const unplanned = hosts.filter(({ isPlanned, isStopped }) => !isPlanned && !isStopped);
    if (!unplanned.length) return;
    const ahead = new Pass(this, { mode: "plan", until: unplanned.map(({ name }) => name) });
    for (const { name, journal } of applying.hosts.values()) {
      ahead.host(name).follow(journal.map(([task, done]) => [task, { ...done, isOpaque: false }]));
    }
    const past = new Map(unplanned.map((host) => [host, host.journal.length]));
    await this.#traverse(ahead);
    this.#heed(ahead, applying, unplanned, past);
  }

  commandRan(): void {
    this.fleet.markStale();
    for (const host of this.#applying?.hosts.values() ?? []) host.isPlanned = false;
  }

  plannedSiteOf(host: string): Site | undefined {
    return [...(this.#plan?.hosts.get(host)?.sites ?? [])][0];
  }

  /** The planned change that this one carries out, so that an apply reports the diff that its plan showed. */
  asPlanned(host: string, change: ChangeResult): ChangeResult {
    const planned = this.#planned.get(host + essenceOf(change));
    return planned?.findLast(({ destroys }) => sameJson(destroys, change.destroys)) ?? change;
  }

  /** Refuses what a saved plan does not hold, such as a change that a command has brought about. */
  admit(host: string, change: ChangeResult): void {
    if (!this.settings.reviewedAt) return;
    const planned = this.#planned.get(host + essenceOf(change));
    const unreviewed = lossesBeyond(planned?.flatMap(({ destroys = [] }) => destroys) ?? [], change.destroys);
    if (planned && unreviewed.length === 0) return;
    const what = `this ${change.action} of ${change.id}`;
    const cause = planned
      ? `${what} would now also destroy ${listSome(unreviewed.map(describeLoss))}`
      : `the saved plan does not hold ${what}`;
    throw new TaskError(`${cause}, so it was not made`, { fix: "Plan again, and review that." });
  }

  /** Like `admit`. The plan notes its commands here, since `changed_when` may keep them out of its changes. */
  admitCommand(host: string, change: ChangeResult, mode: Call["mode"]): void {
    if (mode === "apply") this.admit(host, change);
    else if (!this.#applying) this.#notePlanned(host, change);
  }

  #notePlanned(host: string, change: ChangeResult): void {
    const key = host + essenceOf(change);
    this.#planned.set(key, [...(this.#planned.get(key) ?? []), change]);
  }

  /** Has the hosts that a plan stops play it again, with nothing written. */
  #heed(plan: Pass, applying: Pass, hosts: HostRun[], past?: Map<HostRun, number>): void {
    const stopped = stoppedAmong(hosts.flatMap(({ name }) => plan.hosts.get(name) ?? []));
    const withheld: string[] = [];
    for (const host of hosts) {
      host.isPlanned = true;
      const planned = plan.hosts.get(host.name);
      host.plannedUntil = planned?.hiddenBy;
      if (!planned || !stopped.has(planned)) continue;
      const rest = planned.journal.slice(past?.get(host) ?? 0).map(([task, done]) => {
        const isWithheld = !done.error && (done.changes.length > 0 || done.isOpaque === true);
        return [task, { ...done, isWithheld, changes: [] }] as (typeof planned.journal)[number];
      });
      host.isStopped = true;
      host.follow(rest);
      if (rest.some(([, { isWithheld }]) => isWithheld)) withheld.push(host.name);
    }
    if (withheld.length) {
      applying.warnings.add(
        `nothing ${past ? "more " : ""}was written to ${listWords(withheld)}, since a task would fail there`,
      );
    }
  }

  async #observed(phase: Phase, options: PassOptions, prepare: (pass: Pass) => void): Promise<Pass> {
    const { observer } = this.setup.options;
    const pass = new Pass(this, { ...options, observer });
    prepare(pass);
    await observer?.begin(phase, this.hosts);
    try {
      await this.#traverse(pass);
    } finally {
      await observer?.end();
    }
    return pass;
  }

  async #traverse(pass: Pass): Promise<void> {
    for (const [play, names] of this.#hosts) {
      const hosts = names.map((name) => pass.host(name)).filter(({ isActive }) => isActive);
      for (const batch of batchesOf(play, hosts, this.setup)) {
        const playRun = new PlayRun(pass, play, batch, hosts);
        await playRun.run();
        if (playRun.isAbandoned || pass.isOver) return;
        // As in Ansible, a batch that fails whole ends the run. Hosts that are merely down never stop the others.
        if (batch.every(({ isActive }) => !isActive) && batch.some(({ failure }) => failure)) {
          const isLast = batch.at(-1) === hosts.at(-1) && play === this.playbook.plays.at(-1);
          if (!isLast)
            pass.warnings.add(
              `the run ended early, since every host of a batch failed (${listWords(batch.map(({ name }) => name))})`,
            );
          return;
        }
        if (playRun.hasEnded) break;
      }
    }
  }
}
