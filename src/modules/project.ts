import { defaultFeatures, PROJECT_KEYS } from "../drivers/index.js";
import type { Api } from "../daemon/api.js";
import { type Change, create, type Edit, remove, update } from "../state/change.js";
import { decode } from "../kinds/decode.js";
import { deletion, entriesWithin, isLoss, listsWithin } from "../state/contents.js";
import type { Kind, Project } from "../kinds/index.js";
import { idOf } from "../kinds/paths.js";
import { hasOwn, isTrue } from "../state/queries.js";
import { need, type State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { type Infer, object, text } from "../support/schema.js";
import { listSome } from "../support/words.js";
import { allowUnknownKeys, requireLegalName, validateConfig, validateName } from "../resources/config/validate.js";
import { updatedConfig, newConfig, type ConfigRules, unwantedKeys } from "../resources/config/merge.js";
import type { KeyTable } from "../resources/config/key-table.js";
import { type Creation, writeConfigured } from "../resources/config/write.js";
import { type Context, defineModule } from "../resources/module.js";
import { contentsOf } from "./pool/contents.js";
import { common } from "../resources/declared.js";
import { otherUsers } from "../resources/deletion.js";

const { description, config, state: presence } = common;

const schema = object(
  "A project.",
  { name: text("The project's name."), description, config, state: presence, allow_unknown_keys: allowUnknownKeys },
  ["name"],
);

type Args = Infer<typeof schema>;
type ProjectChange = Change<"project", Creation>;

const vocabulary: KeyTable = { what: "a project", keys: PROJECT_KEYS };
const isFeature = (key: string) => key.startsWith("features.");

/** All that the project holds in the planned state, but for its default profile. */
function holdings(project: Project, state: State): string[] {
  const kinds = (["instance", "profile", "network", "acl"] as const).filter((kind) => hasOwn(project, kind));
  const place = { project: project.name };
  state.require([need("pool", {}), ...kinds.map((kind) => need(kind, place))]);
  const named = (kind: Kind, objects: { name: string }[]) => objects.map(({ name }) => `${kind} ${name}`);
  const pools = state.list("pool", {});
  return [
    ...(["volume", "bucket"] as const).flatMap((kind) => named(kind, contentsOf(state, kind, pools, project.name))),
    ...kinds.flatMap((kind) => named(kind, state.list(kind, place))).filter((held) => held !== "profile default"),
    ...otherUsers(project, ["instances", "profiles", "networks", "network-acls", "storage-pools"]),
  ];
}

function requireEmpty(name: string, held: string[]): void {
  if (held.length === 0) return;
  throw new TaskError(`project ${name} cannot be deleted: it holds ${listSome(held)}`, {
    fix: "Delete or move them first.",
    at: ["state"],
  });
}

/** The server makes a default profile for a project that has its own profiles. */
function gainedProfile(before: Project | null, after: Project): Edit[] {
  if ((before && hasOwn(before, "profile")) || !hasOwn(after, "profile")) return [];
  const profile = { project: after.name, name: "default", description: "", config: {}, devices: {} };
  return [{ kind: "profile", before: null, after: profile }];
}

/** Turning a feature off deletes what the project had of that kind, as deleting the project would. */
function featureEffects(before: Project, after: Project, state: State): Pick<Change, "effects" | "destroys"> {
  const isLost = ({ kind }: { kind: Kind }) => !hasOwn(after, kind);
  const entry = { kind: "project", object: before } as const;
  if (!listsWithin(entry).some(isLost)) return { effects: gainedProfile(before, after) };
  const lost = entriesWithin(state, entry).filter(isLost);
  const removals = lost.map(({ kind, object }) => remove(kind, object));
  return { effects: [...gainedProfile(before, after), ...removals], destroys: lost.filter(isLoss) };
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
  const held = holdings(before, state);
  if (held.length === 0) return;
  throw new TaskError(`${key} of project ${before.name} cannot change while it holds ${listSome(held)}`, {
    fix: "Empty the project first, or create another.",
    at,
  });
}

function planPresence(args: Args, before: Project | undefined, state: State, context: Context): ProjectChange[] {
  const { name } = args;
  const { server } = state;
  const subject: ConfigRules = {
    kind: "project",
    name,
    keyTable: vocabulary,
    unchecked: args.allow_unknown_keys,
    server,
    context,
    wayOut: "Create another project.",
    // A feature that is unset is off, and the server would take writing that down for a change.
    isSame: (key, wanted, stored) => isFeature(key) && !isTrue(wanted) && !isTrue(stored[key]),
  };
  if (!before) {
    requireLegalName("project", name, server);
    const gained = defaultFeatures(server);
    const after = { name, description: args.description ?? "", config: newConfig(subject, gained, args.config) };
    const detail = { unwanted: unwantedKeys(gained, after.config) };
    return [{ ...create("project", after), effects: gainedProfile(null, after), detail }];
  }
  const after = {
    ...before,
    description: args.description ?? before.description,
    config: updatedConfig(subject, before.config, args.config),
  };
  if (after.config === before.config && after.description === before.description) return [];
  requireFeaturesFree(before, after, state);
  return [{ ...update("project", before, after), ...featureEffects(before, after, state) }];
}

function planDeletion(before: Project, state: State): ProjectChange {
  requireEmpty(before.name, holdings(before, state));
  return deletion(state, "project", before);
}

/** Older LXD deletes a project that holds volumes, and leaves their data behind. So look once more, at the last moment. */
async function requireEmptyNow(id: string, api: Api): Promise<void> {
  const { name, used_by: users = [] } = decode("project", (await api.get(id)).metadata, {});
  const held = users.filter((url) => !/^\/1\.0\/profiles\/default(\?|$)/.test(url));
  requireEmpty(name, held);
}

export const project = defineModule<Args, Creation>({
  name: "project",
  summary: "Creates, changes or deletes a project.",
  details: [
    "A new project has its own volumes, buckets, profiles and images. It shares the default project's networks and " +
      "ACLs unless `features.networks` is true. Features cannot change once it holds anything.",
    "Only an empty project is deleted. Its contents may be deleted by earlier tasks of the same run.",
  ],
  example: `- project:
    name: web
    description: The web team
    config:
      limits.containers: 20
`,
  schema,

  validate(args, findings) {
    validateName("project", args.name, findings);
    validateConfig(args, vocabulary, findings);
    if (args.name === "default" && args.state === "absent") {
      findings.error(["state"], "the default project cannot be deleted", "Remove this task.");
    }
  },

  needs: () => [need("project", {})],

  check(args, state, context) {
    const existing = state.get("project", args);
    const subject = idOf("project", args);
    if (args.state !== "absent") return { changes: planPresence(args, existing, state, context), declaredId: subject };
    return { changes: existing ? [planDeletion(existing, state)] : [], declaredId: subject };
  },

  async apply(change, { api }) {
    if (change.action === "delete") await requireEmptyNow(change.id, api);
    await writeConfigured(change, api);
  },
});
