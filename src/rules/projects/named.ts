/** Keys of a project that name pools and cluster groups. */
import { isSince } from "../../drivers/server.js";
import { itemsInList } from "../../kinds/decode.js";
import type { Project } from "../../kinds/index.js";
import { type Edit, isOfKind } from "../../state/change.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { didYouMean } from "../../support/words.js";
import { defineRule } from "../rule.js";

interface Unknown {
  id: string;
  project: string;
  key: string;
  what: string;
  guess?: string;
}

const GROUPS_KEY = "restricted.cluster.groups";

function unknownIn(state: State, { name: project, config }: Project): Unknown[] {
  const { server } = state;
  const among = (kind: "pool" | "cluster_group", key: string, name: string): Unknown[] => {
    // A server that is no cluster has this one group, but does not list it.
    const names = kind === "pool" || server.clustered ? state.list(kind, {}).map((own) => own.name) : ["default"];
    const what = `${kind.replace("_", " ")} "${name}"`;
    return names.includes(name)
      ? []
      : [{ id: `${project} ${what}`, project, key, what, guess: didYouMean(name, names) }];
  };
  const checksGroups = server.flavour === "incus" || isSince(server, "lxd", "5.21.4", "6.4");
  return [
    ...Object.keys(config).flatMap((key) => {
      const [, pool] = /^limits\.disk\.pool\.(.+)$/.exec(key) ?? [];
      return pool && server.flavour !== "offline" ? among("pool", key, pool) : [];
    }),
    ...(checksGroups
      ? itemsInList(config[GROUPS_KEY]).flatMap((name) => among("cluster_group", GROUPS_KEY, name))
      : []),
  ];
}

/** The server checks these names at every write of the project. */
export const namedByProject = defineRule<Project, Unknown>({
  reads: ["project"],
  scopesOf: (edit) => (isOfKind(edit, "project") && edit.after ? [edit.after] : []),
  violationsIn: (state, project) => (state.get("project", project) === project ? unknownIn(state, project) : []),
  report: ([{ project, key, what, guess }]) =>
    new TaskError(`there is no ${what}, which ${key} of project ${project} names`, {
      fix: guess ?? "Create it in an earlier task, or unset the key with null.",
      at: ["config", key],
    }),
});

const deletesPool = ({ kind, after }: Edit) => kind === "pool" && !after;

export const limitedPools = defineRule<null, Unknown>({
  reads: ["pool"],
  checkedAtEnd: true,
  scopesOf: (edit, { after }) => (deletesPool(edit) && after.supports("projects_limits_disk_pool") ? [null] : []),
  violationsIn: (state) => state.list("project", {}).flatMap((project) => unknownIn(state, project)),
  report: ([{ project, key }]) => `project ${project} still has ${key}, and cannot be changed until that is unset`,
});
