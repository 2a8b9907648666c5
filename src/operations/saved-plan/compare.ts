/** Holding a new plan to the saved one. It goes by unmasked values, since releases differ in what they mask. */
import { differences } from "../../support/differences.js";
import { type Json, type JsonObject, sameJson } from "../../support/json.js";
import { groupByKey } from "../../support/maps.js";
import type { ChangeResult, HostResult, RunResult } from "../../support/results.js";
import { MASK, sameSecret } from "../../support/secrets.js";
import { describeLoss, lossesBeyond } from "../../tasks/changes/shown.js";
import type { ObjectsAtRisk } from "./at-risk.js";
import type { CurrentPlan, SavedChange, SavedPlan } from "./file.js";
import { changesOf, digestOf, digestOfObjects, reviewedChange, reviewedTraffic } from "./file.js";

const OTHER_LOSSES = "what it destroys is not what was reviewed";

function describeMove(before?: Json, after?: Json): string {
  const [was = "", is = ""] = [before, after].map((value) => (value === undefined ? "unset" : JSON.stringify(value)));
  // The saved file may hold in clear what is masked now.
  if (is.includes(MASK)) return "is not the reviewed one";
  const cut = (text: string) => text.replace(/^(.{200}).+/s, "$1…");
  return `was ${cut(was)} and is now ${cut(is)}`;
}

function compare(reviewed: JsonObject[], current: JsonObject[], titleFields: string[]): string[] {
  const titleOf = (entry: JsonObject) => titleFields.map((field) => entry[field] as string).join(" ");
  const [was, is] = [groupByKey(reviewed, titleOf), groupByKey(current, titleOf)];
  return [...new Set([...was.keys(), ...is.keys()])].flatMap((title) => {
    const [before = [], after = []] = [was.get(title), is.get(title)];
    if (before.length !== after.length)
      return `${title}: ${before.length > after.length ? "reviewed, but no longer planned" : "not reviewed"}`;
    return before
      .flatMap((entry, index) => differences(entry, after[index]))
      .map((moved) => `${title}: ${moved.path.join(" ")} ${describeMove(moved.before, moved.after)}`);
  });
}

function byHost(names: string[], linesOf: (host: string) => string[]): Map<string, string[]> {
  return new Map([...new Set(names)].map((name) => [name, linesOf(name)] as const).filter(([, lines]) => lines.length));
}

function movedChanges(saved: SavedPlan, result: RunResult): Map<string, string[]> {
  const [reviewed, current] = [new Map(Object.entries(saved.hosts)), new Map(Object.entries(result.hosts))];
  return byHost([...current.keys(), ...reviewed.keys()], (name) => {
    const [{ changes = [], traffic = [] } = {}, host] = [reviewed.get(name), current.get(name)];
    const flows = compare(traffic, reviewedTraffic(host), ["target", "direction", "project"]);
    return [
      ...compare(changes.map(reviewedChange), changesOf(host).map(reviewedChange), ["action", "id"]),
      ...flows.map((line) => `traffic of ${line}`),
    ];
  });
}

/** Destroying less than was reviewed, as when a snapshot has expired, is no reason to refuse. */
function movedObjects(saved: SavedChange, change: ChangeResult, atRisk: ObjectsAtRisk, savedAt: number): string[] {
  const own = atRisk.get(change) ?? [];
  if (saved.fingerprint) {
    return sameSecret(digestOfObjects(atRisk.get(change)), saved.fingerprint) ? [] : [OTHER_LOSSES];
  }
  if (!saved.destroys) {
    return own.filter(({ takenAt = 0 }) => takenAt > savedAt).map(({ name }) => `${name} is newer than the plan`);
  }
  const reviewed = new Map(Object.entries(saved.identities ?? {}));
  const replaced = own.filter(({ name, identity }) => reviewed.has(name) && reviewed.get(name) !== identity);
  return [
    ...lossesBeyond(saved.destroys, change.destroys).map((loss) => `it would now also destroy ${describeLoss(loss)}`),
    ...replaced.map(({ name, isOutOfSight }) =>
      isOutOfSight
        ? `only over SSH can this server tell whether ${name} is the one that was reviewed`
        : `${name} is not the one that was reviewed`,
    ),
  ];
}

/** For a plan whose changes are the saved ones. With a fingerprint they are in the same order too. */
function movedLosses(saved: SavedPlan, { raw, shown, atRisk }: CurrentPlan): Map<string, string[]> {
  const titleOf = ({ action, id }: SavedChange) => `${action} ${id}`;
  return byHost(Object.keys(raw.hosts), (name) => {
    const [reviewed, visible] = [saved.hosts[name]?.changes ?? [], changesOf(shown.hosts[name])];
    const byTitle = groupByKey(reviewed, titleOf);
    return changesOf(raw.hosts[name]).flatMap((change, index) => {
      const match = saved.fingerprint ? reviewed[index] : byTitle.get(titleOf(change))?.shift();
      const masked = visible[index];
      const lines = match && change.destroys ? movedObjects(match, change, atRisk, Date.parse(saved.created_at)) : [];
      if (!masked || lines.length === 0) return [];
      const isHidden = !sameJson([change.id, change.destroys], [masked.id, masked.destroys]);
      return (isHidden ? [OTHER_LOSSES] : lines).map((line) => `${titleOf(masked)}: ${line}`);
    });
  });
}

/** For each host whose plan is no longer the saved one, what has moved. */
export function whatMoved(saved: SavedPlan, plan: CurrentPlan): Map<string, string[]> {
  const { raw, shown } = plan;
  const { fingerprint } = saved;
  const isSame = fingerprint ? sameSecret(digestOf(raw), fingerprint) : movedChanges(saved, raw).size === 0;
  if (isSame) return movedLosses(saved, plan);
  const moved = movedChanges(saved, shown);
  if (moved.size) return moved;
  const hidden = "a secret, or a value hidden by no_log, is not the reviewed one";
  return byHost(Object.keys(shown.hosts), (name) => (changesOf(shown.hosts[name]).length ? [hidden] : []));
}

/** The result of an apply that was refused: the plan's failures stand, and nothing has changed. */
export function refusal(file: string, shown: RunResult, moved: Map<string, string[]>): RunResult {
  const hosts = [...new Set([...Object.keys(shown.hosts), ...moved.keys()])].map((name): [string, HostResult] => {
    const tasks = (shown.hosts[name]?.tasks ?? [])
      .filter(({ error, handled }) => error && !handled)
      .map((task) => ({ ...task, changes: [] }));
    const lines = moved.get(name);
    if (lines && !tasks.length) {
      const message = ["the plan is no longer the reviewed one:", ...lines, "Plan again, and review that."].join("\n");
      tasks.push({
        name: "saved plan",
        module: "plan",
        status: "failed",
        warnings: [],
        error: { message, location: `${file}:1:1` },
        result: {},
        changes: [],
      });
    }
    const having = (status: string) => tasks.filter((task) => task.status === status).length;
    const recap = { ok: 0, changed: 0, failed: having("failed"), skipped: 0, unreachable: having("unreachable") };
    return [name, { recap, tasks, traffic: [] }];
  });
  return { ...shown, hosts: Object.fromEntries(hosts) };
}
