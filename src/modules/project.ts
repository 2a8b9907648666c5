import type { Api } from "../daemon/api.js";
import { defaultFeatures, describeServer, PROJECT_KEYS } from "../drivers/index.js";
import { isSince } from "../drivers/server.js";
import { decode, newObject, type Project } from "../kinds/index.js";
import { allowUnknownKeys } from "../resources/config/validate.js";
import { writeConfigured } from "../resources/config/write.js";
import { common } from "../resources/declared.js";
import { defineResource } from "../resources/define.js";
import type { Section } from "../resources/export/draft.js";
import { lookOnHost, pathKind } from "../resources/host-look.js";
import { requireCompressors } from "../resources/host-programs.js";
import type { Context, Exporter, Module } from "../resources/module.js";
import { obstaclesTo } from "../rules/dangling.js";
import { create, type Edit, remove } from "../state/change.js";
import { hasOwn } from "../state/lists.js";
import { serverConfig } from "../state/server.js";
import type { State } from "../state/state.js";
import { isFalse, isTrue } from "../support/booleans.js";
import { TaskError } from "../support/errors.js";
import { object, text } from "../support/schema.js";
import { listSome } from "../support/words.js";

const { description, config, state: presence } = common;

const schema = object(
  "A project.",
  { name: text("The project's name."), description, config, state: presence, allow_unknown_keys: allowUnknownKeys },
  ["name"],
);

const isFeature = (key: string) => key.startsWith("features.");

/** All that the project holds in the planned state, but for what is deleted along with it. */
const holdings = (object: Project, state: State) => obstaclesTo(state, { kind: "project", object });

function requireEmpty(name: string, held: string[]): void {
  if (held.length === 0) return;
  throw new TaskError(`project ${name} cannot be deleted: it holds ${listSome(held)}`, {
    fix: "Delete or move them first.",
    at: ["state"],
  });
}

/** The server makes a default profile for a project that has its own profiles. */
function gainedProfile(before: Project | undefined, after: Project, state: State): Edit[] {
  if ((before && hasOwn(state, before, "profile")) || !hasOwn(state, after, "profile")) return [];
  return [create("profile", newObject("profile", { project: after.name, name: "default" }))];
}

function requireFeaturesFree(before: Project, after: Project, state: State): void {
  const changed = Object.keys({ ...before.config, ...after.config }).filter(
    (name) => isFeature(name) && before.config[name] !== after.config[name],
  );
  // Zones alone can be turned on at any time.
  const key = changed.find((name) => name !== "features.networks.zones" || !isTrue(after.config[name]));
  if (key === undefined) return;
  const at = ["config", key];
  if (before.name === "default") {
    throw new TaskError(`${key} of the default project cannot change`, { fix: "Use a project of your own.", at });
  }
  // A server that has no feature for zones overlooks them, which does harm only to the feature that holds them.
  const countsZones = state.supports("projects_networks_zones") || changed.includes("features.networks");
  const held = holdings(before, state).filter((one) => countsZones || !one.startsWith("network_zone "));
  if (held.length === 0) return;
  throw new TaskError(`${key} of project ${before.name} cannot change while it holds ${listSome(held)}`, {
    fix: "Empty the project first, or create another.",
    at,
  });
}

/** The server would try to delete a default profile that the project does not have. */
function requireProfilesKeyKept(before: Project, { name, config }: Project): void {
  const key = "features.profiles";
  if (!isFalse(before.config[key]) || key in config) return;
  throw new TaskError(`the server cannot unset ${key} of project ${name} once it is false`, {
    fix: "Say false, which means the same.",
    at: ["config", key],
  });
}

function requireOwnProfiles(before: Project | undefined, { name, config }: Project): void {
  if (!isTrue(config.restricted) || !isFalse(config["features.profiles"])) return;
  throw new TaskError(`project ${name} cannot be restricted while features.profiles is false`, {
    fix: "Give it profiles of its own, or leave it unrestricted.",
    at: ["config", isTrue(before?.config.restricted) ? "features.profiles" : "restricted"],
  });
}

/** Unless the server is told where OVN's database is, it looks for it on its own host. */
function requireOvn(before: Project | undefined, after: Project, state: State, context: Context): void {
  const key = "features.networks";
  if (!isTrue(after.config[key]) || isTrue(before?.config[key]) || !isSince(state.server, "incus", "7.0.2", "7.4"))
    return;
  const connection = serverConfig(state)["network.ovn.northbound_connection"];
  if (connection && !connection.startsWith("unix:")) return;
  const socket = connection?.slice("unix:".length) ?? "/run/ovn/ovnnb_db.sock";
  if (lookOnHost(context, "", "for OVN", pathKind(socket)) !== "missing") return;
  throw new TaskError(`${key} needs OVN on ${describeServer(state.server)}, and this host has none`, {
    fix: "Install OVN or set the server's network.ovn.northbound_connection, or share the default project's networks.",
    at: ["config", key],
  });
}

/** Older LXD deletes a project that holds volumes, and leaves their data behind. So look once more, at the last moment. */
async function requireEmptyNow(id: string, api: Api): Promise<void> {
  const { name, used_by: users = [] } = decode("project", (await api.get(id)).metadata, {});
  const held = users.filter((url) => !/^\/1\.0\/profiles\/default(\?|$)/.test(url));
  requireEmpty(name, held);
}

/** The keys that name a pool or a network, which the server wants to exist. */
const isLateKey = (key: string) =>
  /^(limits\.(disk\.pool|networks\.uplink_ips)\.|restricted\.networks\.subnets$)/.test(key);

const keysOf = ({ config }: Project, isWanted: (key: string) => boolean) =>
  Object.fromEntries(Object.entries(config).filter(([key]) => isWanted(key)));

function lateKeysSection(state: State): Section {
  const tasks = state
    .list("project", {})
    .filter(({ config }) => Object.keys(config).some(isLateKey))
    .map((object) => ({ project: { name: object.name, config: keysOf(object, isLateKey) } }));
  return { title: "The keys of projects that name pools and networks", tasks };
}

const resource = defineResource({
  kind: "project",
  summary: "Creates, changes or deletes a project.",
  details: [
    "A new project has its own volumes, buckets, profiles and images. It shares the default project's networks and " +
      "ACLs unless `features.networks` is true. Features cannot change once it holds anything.",
    "Limits and restrictions are checked against all that it holds. See [Projects](projects.md).",
    "Only an empty project is deleted. Its contents may be deleted by earlier tasks of the same run.",
  ],
  example: `- project:
    name: web
    description: The web team
    config:
      limits.containers: 20
`,
  schema,
  keys: { what: "a project", keys: PROJECT_KEYS },
  wayOut: "Create another project.",

  validate({ name, state }, findings) {
    if (name === "default" && state === "absent") {
      findings.error(["state"], "the default project cannot be deleted", "Remove this task.");
    }
  },

  configRules: (_, { state }) => ({
    gained: defaultFeatures(state.server),
    // A feature that is unset is off, and the server would take writing that down for a change.
    isSame: (key, wanted, stored) => isFeature(key) && !isTrue(wanted) && !isTrue(stored[key]),
  }),

  reviewChange(after, { before, state, context }) {
    if (before) requireFeaturesFree(before, after, state);
    if (before) requireProfilesKeyKept(before, after);
    requireOwnProfiles(before, after);
    requireOvn(before, after, state, context);
    requireCompressors(before?.config ?? {}, after.config, state, context);
    return { effects: gainedProfile(before, after, state) };
  },

  planDeletion(object, { state }) {
    requireEmpty(object.name, holdings(object, state));
    return [remove("project", object)];
  },

  async apply(change, host) {
    if (change.action === "delete") await requireEmptyNow(change.id, host.api);
    await writeConfigured(change, host);
  },

  exportArguments(object, standard, state) {
    if (object.name !== "default")
      return standard({ ...object, config: keysOf(object, (key) => !isLateKey(key)) }, defaultFeatures(state.server));
    // The default project is always there, and its features are fixed.
    const own = keysOf(object, (key) => !isFeature(key) && !isLateKey(key));
    const fields = standard({ ...object, description: "", config: own });
    return fields.config ? fields : undefined;
  },
});

// The kind `peer` is the first after the networks.
export const project: Module = {
  ...resource,
  export: [resource.export as Exporter, { kind: "peer", sectionOf: lateKeysSection }],
};
