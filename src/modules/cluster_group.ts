import { revise } from "../daemon/write.js";
import { describeServer, isAtLeast, isSince, withExtension } from "../drivers/server.js";
import * as values from "../drivers/values.js";
import type { ClusterGroup } from "../kinds/cluster_group.js";
import { itemsInList } from "../kinds/decode.js";
import { allowUnknownKeys } from "../resources/config/validate.js";
import { writeConfigured } from "../resources/config/write.js";
import { common } from "../resources/declared.js";
import { defineResource } from "../resources/define.js";
import type { Fields } from "../resources/export/draft.js";
import type { Exporter, Module } from "../resources/module.js";
import { requireUnused } from "../rules/dangling.js";
import { remove } from "../state/change.js";
import { everyObject } from "../state/lists.js";
import { describeInstance } from "../state/queries.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import type { Path } from "../support/json.js";
import { list, object, text } from "../support/schema.js";
import { listSome, listWords } from "../support/words.js";

const HAS_CONFIG = withExtension("clustering_groups_config", "a newer Incus");

const { description, config, state: presence } = common;

const schema = object(
  "A group of cluster members.",
  {
    name: text("The group's name."),
    members: list("All of its members. Left alone if omitted.", text("A cluster member.")),
    description,
    config,
    state: presence,
    allow_unknown_keys: allowUnknownKeys,
  },
  ["name"],
);

/** The server would agree to take a member out of its last group, and leave it there. */
function requireOtherGroups({ name }: ClusterGroup, leaving: string[], state: State, at: Path): void {
  const others = state.list("cluster_group", {}).filter((other) => other.name !== name);
  const stranded = leaving.filter((member) => !others.some(({ members }) => members.includes(member)));
  if (stranded.length === 0) return;
  throw new TaskError(
    `${listWords(stranded)} would be in no cluster group without ${name}, and every member needs one`,
    {
      fix: "Add each to another group in an earlier task.",
      at,
    },
  );
}

/** Newer servers remember the group that an instance was placed by. */
function placedBy({ name }: ClusterGroup, members: string[] | undefined, state: State): string[] {
  return everyObject(state, "instance")
    .filter(
      ({ config, location }) => config["volatile.cluster.group"] === name && (members?.includes(location) ?? true),
    )
    .map(describeInstance);
}

const resource = defineResource({
  kind: "cluster_group",
  summary: "Creates, changes or deletes a group of a cluster's members.",
  details: [
    "Every member must stay in at least one group, so add it to its new group before taking it out of `default`. " +
      "The group `default` cannot be deleted.",
    "A group is not deleted while a project's `restricted.cluster.groups` names it, or an instance was placed by it.",
  ],
  example: `- cluster_group:
    name: gpu
    members: [node2, node3]
`,
  schema,
  keys: {
    what: "a cluster group",
    listedAs: "cluster_group",
    keys: {
      "instances.vm.cpu.*.baseline": { type: values.text, only: HAS_CONFIG },
      "instances.vm.cpu.*.flags": { type: values.chosenByServer(values.text), only: HAS_CONFIG },
    },
  },

  validateName(name, findings, at) {
    if (name === undefined || !/^(\*|\.\.?|)$|^@|[/\s'"]/.test(name)) return;
    findings.error(at, `"${name}" cannot name a cluster group`, "Use letters, digits and dashes.");
  },

  validate({ name, state }, findings) {
    if (name === "default" && state === "absent")
      findings.error(["state"], "the default cluster group cannot be deleted", "Remove this task.");
  },

  requirePossible({ args, before, state: { server } }) {
    if (!server.clustered)
      throw new TaskError("this server is not clustered, so it has no cluster groups", { fix: "Remove this task." });
    const at = ["name"];
    if (
      !before &&
      args.name.includes("_") &&
      server.flavour !== "offline" &&
      !isSince(server, "incus", "6.0.5", "6.16")
    )
      throw new TaskError(`${describeServer(server)} takes no _ in a cluster group's name`, { fix: "Use a dash.", at });
    const isRefused =
      (args.name.includes("\\") && isSince(server, "lxd", "5.21.4", "6.3")) ||
      (/\P{ASCII}/u.test(args.name) && isAtLeast(server, "lxd", "6.7"));
    if (!before && isRefused) {
      const message = `${describeServer(server)} does not take "${args.name}" as a cluster group's name`;
      throw new TaskError(message, { fix: "Use ASCII letters, digits and dashes.", at });
    }
    if (Object.values(args.config ?? {}).some(Boolean) && !HAS_CONFIG.on(server)) {
      const message = `the cluster groups of ${describeServer(server)} have no config`;
      throw new TaskError(message, { fix: HAS_CONFIG.fix, at: ["config"] });
    }
  },

  stored: (_, { args }) => (args.members ? { members: [...new Set(args.members)].sort() } : {}),

  reviewChange(after, { before, state }) {
    const leaving = before?.members.filter((member) => !after.members.includes(member)) ?? [];
    requireOtherGroups(after, leaving, state, ["members"]);
    const isGuarded = leaving.length > 0 && isSince(state.server, "incus", "6.0.6", "6.18");
    const placed = isGuarded ? placedBy(after, leaving, state) : [];
    if (placed.length === 0) return {};
    const message = `${listSome(placed)} was placed by cluster group ${after.name}, on a member that would leave it`;
    throw new TaskError(message, { fix: "Move it to another member first.", at: ["members"] });
  },

  planDeletion(group, { state }) {
    const projects = state
      .list("project", {})
      .filter(({ config }) => itemsInList(config["restricted.cluster.groups"]).includes(group.name));
    const users = [...projects.map(({ name }) => `project ${name}`), ...placedBy(group, undefined, state)];
    requireUnused(`cluster group ${group.name}`, users, "Take it out of their config first.");
    requireOtherGroups(group, group.members, state, ["state"]);
    return [remove("cluster_group", group)];
  },

  async apply(change, host) {
    // The server deletes only an empty group.
    if (change.action === "delete") await revise(host.api, change.id, (raw) => ({ ...raw, members: [] }));
    await writeConfigured(change, host);
  },

  accepts: ({ after }, actual) => after === "auto" && actual !== undefined,

  exportArguments(group, standard, state) {
    const fields = { ...standard(group), members: group.members };
    const isAsMade = group.members.length === state.list("member", {}).length && !Object.keys(group.config).length;
    return group.name === "default" && isAsMade ? undefined : fields;
  },
});

/** Members can leave the default group only when the others hold them. */
const sectionOf: Exporter["sectionOf"] = (state, declarer) => {
  const section = (resource.export as Exporter).sectionOf(state, declarer);
  const rank = (task: Fields) => Number((task.cluster_group as Fields).name === "default");
  return { ...section, tasks: section.tasks.toSorted((a, b) => rank(a) - rank(b)) };
};

export const clusterGroup: Module = { ...resource, export: { kind: "cluster_group", sectionOf } };
