/** The server accepts a snapshot schedule in a project that blocks snapshots, and then never acts on it. */
import type { Config, Entry, Project } from "../../kinds/index.js";
import { idOfEntry, isOfKind } from "../../state/change.js";
import { entriesIn, listsOf } from "../../state/lists.js";
import { describeOwner, expand, profilesOf } from "../../state/queries.js";
import { usersOf } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { ownValue } from "../../support/differences.js";
import { sameJson } from "../../support/json.js";
import { groupByKey } from "../../support/maps.js";
import { listSome } from "../../support/words.js";
import { defineRule, type Violation } from "../rule.js";

const [SCHEDULE, RESTRICTION] = ["snapshots.schedule", "restricted.snapshots"];

type Scheduled = Extract<Entry, { kind: "volume" | "instance" }>;

export function blocksSnapshots(project: Project | null | undefined): boolean {
  return isTrue(project?.config.restricted) && project?.config[RESTRICTION] !== "allow";
}

const hasSchedule = (config: Config = {}) => Boolean(config[SCHEDULE]) && config[SCHEDULE] !== "@never";

const isScheduled = (state: State, { kind, object }: Scheduled) =>
  hasSchedule(kind === "instance" ? expand(state, object).config : object.config);

/** The object itself, or the profile from which it has its schedule. */
function schedulerOf(state: State, entry: Scheduled): Entry {
  if (entry.kind === "volume" || entry.object.config[SCHEDULE]) return entry;
  const object = profilesOf(state, entry.object).findLast(({ config }) => config[SCHEDULE]);
  return object ? { kind: "profile", object } : entry;
}

/** Some objects of a project, or else all. */
type Scope = { project: string; only?: Scheduled[] };

export const blockedSchedules = defineRule<Scope, Violation & { entry: Scheduled }>({
  reads: ["project", "volume", "profile", "instance"],
  checkedAtEnd: true,

  scopesOf(edit, { after: state }) {
    const { before, after } = edit;
    if (isOfKind(edit, "project"))
      return edit.before && blocksSnapshots(edit.after) && !blocksSnapshots(edit.before)
        ? [{ project: edit.before.name }]
        : [];
    const settingsOf = (object: typeof after) => [
      ownValue(ownValue(object, "config"), SCHEDULE) ?? null,
      ownValue(object, "profiles") ?? null,
    ];
    const isMoved = ownValue(before, "project") !== ownValue(after, "project");
    if (!after || (!isMoved && sameJson(settingsOf(before), settingsOf(after)))) return [];
    const reached = isOfKind(edit, "profile")
      ? edit.before && edit.after && hasSchedule(edit.after.config)
        ? usersOf(state, "profile", edit.after, ["instance"]).map(({ user }) => user as Scheduled)
        : []
      : [{ kind: edit.kind, object: after } as Scheduled];
    const byProject = groupByKey(
      reached.filter((entry) => isScheduled(state, entry)),
      ({ object }) => object.project,
    );
    return [...byProject].map(([project, only]) => ({ project, only }));
  },

  violationsIn(state, { project: name, only }) {
    const project = state.get("project", { name });
    if (!project || !blocksSnapshots(project)) return [];
    const entries = only
      ? only.flatMap(({ kind, object }) => {
          const current = state.get(kind, object);
          return current ? { kind, object: current } : [];
        })
      : entriesIn(state, [
          ...listsOf(state, "volume", { project: name }),
          ...listsOf(state, "instance", { project: name }),
        ]);
    const blocking = project.config[RESTRICTION] ? RESTRICTION : "restricted";
    return (entries as Scheduled[])
      .filter((entry) => ownValue(entry.object, "content_type") !== "iso" && isScheduled(state, entry))
      .map((entry) => ({
        id: idOfEntry(entry),
        entry,
        settings: [
          { ...schedulerOf(state, entry), at: ["config", SCHEDULE] },
          { kind: "project", object: project, at: ["config", blocking] },
        ],
      }));
  },

  report(idle) {
    const names = listSome(
      idle.map(({ entry: { kind, object } }) => describeOwner({ kind, object: { name: object.name } })),
    );
    const cause = `project ${idle[0].entry.object.project} is restricted, and its ${RESTRICTION} is not allow`;
    return `the ${SCHEDULE} of ${names} takes no snapshots: ${cause}`;
  },
});
