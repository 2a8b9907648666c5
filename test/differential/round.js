/** Playbooks, one after another on one server or cluster, each judged by the server's own API. */
import { changesOf, warningsOf } from "../support/cli.js";
import { hasRequest, sendBare } from "./bare.js";
import { essenceOf, holds, isAnnouncedAsLost, untruths } from "./claims.js";
import { excuseFor } from "./excuses.js";
import { drawPlaybook } from "./playbook.js";
import { lineOf } from "./runner.js";
import { Starts } from "./starts.js";
import { takeSurvey } from "./survey.js";

const SAVED_PLAN = "plan.json";

/** The kind of a finding that is no fault. */
export const NOT_LOOKED = "the plan said that it had not looked at the host";

export class Round {
  /** Each has a `kind`, a `detail`, the `playbook` and the `state` before it. */
  findings = [];
  counts = {
    playbooks: 0,
    tasks: 0,
    applies: 0,
    changes: 0,
    refusals: 0,
    "by the server too": 0,
    "for harm": 0,
    excused: 0,
  };
  #survey;

  /** `host` is what `drawPlaybook` has to know. */
  constructor({ api, markers, random, host, runner }) {
    Object.assign(this, { api, markers, random, host, runner, starts: new Starts(api) });
  }

  async runOne() {
    if (!this.#survey) await this.#goOnFrom(await takeSurvey(this.api));
    const tasks = drawPlaybook(this.random, this.#survey, this.host);
    this.counts.playbooks++;
    this.counts.tasks += tasks.length;
    await this.#run(tasks);
  }

  /** Every third playbook is applied from its saved plan. */
  get #isSaved() {
    return this.counts.playbooks % 3 === 0;
  }

  #report(kind, tasks, details, survey = this.#survey) {
    for (const detail of details) {
      const state = Object.fromEntries([...survey.entries].map(([id, { object }]) => [id, essenceOf(object)]));
      this.findings.push({ kind, number: this.counts.playbooks, detail, playbook: tasks.map(lineOf), state });
    }
  }

  /** Makes a survey the ground for the next playbook. Gives the instances that no longer start on it. */
  async #goOnFrom(survey) {
    // A creation that failed on a cluster would spoil every later task that names it.
    const unfinished = [...survey.all("pool"), ...survey.all("network")].filter(
      ({ object }) => object.status !== "Created",
    );
    for (const { id } of unfinished) await this.api.send("DELETE", id);
    const { broken, hasStoppedOne } = await this.starts.check(survey);
    this.#survey = unfinished.length || hasStoppedOne ? await takeSurvey(this.api) : survey;
    this.markers.write(this.#survey);
    return broken;
  }

  /** Applies the tasks around those that the plan refuses. Gives whether all were applied as they should be. */
  async #run(tasks) {
    if (!tasks.length) return true;
    const plan = await this.runner.play("plan", tasks, this.#isSaved ? { out: SAVED_PLAN } : {});
    if (!plan.refusal) return this.#apply(tasks, plan);
    const { index, message } = plan.refusal;
    if (!tasks[index] || /unexpected error/.test(message)) this.#report("the refusal has no place", tasks, [message]);
    else if (await this.#run(tasks.slice(0, index))) {
      await this.#checkRefusal(tasks[index], message);
      await this.#run(tasks.slice(index + 1));
    }
    return false;
  }

  async #apply(tasks, plan) {
    const { runner } = this;
    const [before, known, changes] = [this.#survey, this.findings.length, changesOf(plan)];
    const report = (kind, details) => this.#report(kind, tasks, details, before);
    const [{ tasks: planned }] = Object.values(plan.json.hosts);
    const unlessWarned = (kind, suspects) =>
      suspects.some(({ warnings }) => warnings.some((text) => /has not looked/.test(text))) ? NOT_LOOKED : kind;
    if (!changes.length) return true;
    this.counts.applies++;
    this.counts.changes += changes.length;

    const apply = await (this.#isSaved ? runner.applySaved(SAVED_PLAN) : runner.play("apply", tasks));
    if (apply.refusal)
      report(
        unlessWarned(
          "the plan passed and the apply failed",
          planned.filter((_, index) => index === apply.refusal.index),
        ),
        [apply.refusal.message],
      );
    else if (!holds(changes, changesOf(apply)))
      report("the apply reports other changes", [JSON.stringify([changes, changesOf(apply)])]);
    // Tasks that undo each other are never idle, and the plan says so.
    else if (!warningsOf(plan).some((warning) => / undoes /.test(warning))) {
      const rerun = await runner.play("apply", tasks);
      if (rerun.refusal || changesOf(rerun).length)
        report("the rerun was not idle", [JSON.stringify(rerun.refusal ?? changesOf(rerun))]);
    }

    const after = await takeSurvey(this.api);
    if (this.findings.length === known) report("the plan was untrue", untruths(changes, before, after));
    report(
      "data was lost",
      this.markers.lost(after).filter((id) => !isAnnouncedAsLost(before.entries.get(id), changes)),
    );
    report(unlessWarned("an instance no longer starts", planned), await this.#goOnFrom(after));
    return this.findings.length === known;
  }

  async #checkRefusal(task, message) {
    if (!hasRequest(task.module)) return;
    this.counts.refusals++;
    const { refusal, undo } = await sendBare(this.api, this.host.members, task);
    if (refusal) this.counts["by the server too"]++;
    else {
      const after = await takeSurvey(this.api);
      const isOneMeant = ["absent", "restored"].includes(task.args.state) && task.module !== "project";
      const lost = this.markers.lost(after).slice(isOneMeant ? 1 : 0);
      const { broken, stillborn } = await this.starts.check(after);
      if (lost.length || broken.length || stillborn.length) this.counts["for harm"]++;
      else if (excuseFor(task, message)) this.counts.excused++;
      else this.#report("the server takes what the plan refuses", [task], [message]);
    }
    await undo();
    await this.#goOnFrom(await takeSurvey(this.api));
  }
}
