import { ApiError } from "../daemon/api.js";
import type { LiveHost } from "../daemon/host.js";
import { writeChange } from "../daemon/write.js";
import { settingsFields, validateSettings } from "../instances/arguments.js";
import { checkSnapshotKeys, requireCompatibleKeys } from "../instances/config.js";
import { checkDevices } from "../instances/devices.js";
import { withDevices } from "../instances/export.js";
import { profileKeys } from "../instances/key-tables.js";
import { mergeDevices } from "../instances/merge-devices.js";
import { reviewInstances } from "../instances/review.js";
import type { Instance, Profile } from "../kinds/index.js";
import { valuesOf } from "../resources/config/validate.js";
import { common } from "../resources/declared.js";
import { defineResource } from "../resources/define.js";
import type { Task } from "../resources/resource.js";
import { type Change, create, type Edit, update } from "../state/change.js";
import { usersOf } from "../state/references.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { type Infer, object, text } from "../support/schema.js";
import { count } from "../support/words.js";

const schema = object(
  "A profile.",
  {
    name: text("The profile's name."),
    renamed_from: text("Its earlier name. A profile of that name is renamed, and its instances follow."),
    ...common,
    ...settingsFields,
  },
  ["name"],
);

type Args = Infer<typeof schema>;

const STOCK_DESCRIPTION = /^Default (LXD|Incus) profile( for project .*)?$/;

/** Each instance of the profile, before the change and after it. Only a rename edits them. */
function usersAcross(before: Profile, { name }: Profile, state: State) {
  const users = usersOf(state, "profile", before, ["instance"]).map(({ user }) => user.object as Instance);
  const renamed = (user: Instance) => ({
    ...user,
    profiles: user.profiles.map((own) => (own === before.name ? name : own)),
  });
  return users.map((user) => ({ before: user, after: name === before.name ? user : renamed(user) }));
}

function reviewChange(after: Profile, { args, before, state, context }: Task<"profile", Args>) {
  const { warn } = context;
  const users = before ? usersAcross(before, after, state) : [];
  const effects = users.flatMap((user): Edit[] => (user.after === user.before ? [] : [{ kind: "instance", ...user }]));
  const change: Change = before ? update("profile", before, after) : create("profile", after);
  const states = { before: state, after: state.with([{ ...change, effects }]) };
  requireCompatibleKeys(before?.config ?? {}, after.config, state);
  const notes = [
    ...checkSnapshotKeys(valuesOf(args.config), before?.config ?? {}, after.config, warn),
    ...checkDevices(before && { kind: "profile", object: before }, { kind: "profile", object: after }, states, context),
    ...reviewInstances(users, states, context),
    ...(users.length ? [`it is the profile of ${count(users.length, "instance")}`] : []),
  ];
  return { notes: [...new Set(notes)], ...(effects.length > 0 && { effects }) };
}

/** The server saves a profile even if an instance cannot take the change, and the next run would then find nothing to do. */
async function writeProfile(change: Change, { api }: LiveHost): Promise<void> {
  const { kind, before, after } = change;
  try {
    await writeChange(change, api);
  } catch (error) {
    if (!(error instanceof ApiError && error.reason.includes("profile change still saved")) || !before || !after)
      throw error;
    // Its instances may object to the way back too, which is saved all the same.
    await writeChange(update(kind, after, { ...before, name: after.name }), api).catch((again: unknown) => {
      if (!(again instanceof ApiError)) throw again;
    });
    const cause = error.reason.replace(/^.*still saved\):?\s*/s, "").trim();
    const fix = "The profile is put back as it was. Mend the cause, then run again.";
    throw new TaskError(`not every instance of profile ${after.name} could take the change: ${cause}`, { fix });
  }
}

export const profile = defineResource({
  kind: "profile",
  summary: "Creates, changes, renames or deletes a profile.",
  details: [
    "A device merges option by option, so `attachment` and `acl_assignment` can share a profile with this module. " +
      "A device of another `type` is replaced whole.",
    "A change is checked against every instance that has the profile, and the plan names the keys that wait for a " +
      "restart. A profile that is in use, and the profile `default`, cannot be deleted.",
  ],
  example: `- profile:
    name: web
    config: { limits.memory: 1GiB }
    devices:
      root: { type: disk, path: /, pool: data }
      eth0: { type: nic, network: web0 }
`,
  schema,
  keys: profileKeys,

  validate(args, findings) {
    validateSettings(args, findings);
    if (args.name === "default" && args.state === "absent")
      findings.error(["state"], "the default profile cannot be deleted", "Remove its devices and keys with null.");
    if (args.renamed_from && [args.name, args.renamed_from].includes("default"))
      findings.error(["renamed_from"], "the default profile keeps its name", "Create another profile instead.");
  },

  stored: (base, task) => ({ devices: mergeDevices({ kind: "profile", object: base }, {}, task) }),
  reviewChange,
  apply: writeProfile,

  exportArguments(object, standard, state, declarer) {
    const isDefault = object.name === "default";
    const description = isDefault && STOCK_DESCRIPTION.test(object.description) ? "" : object.description;
    if (isDefault && !description && Object.keys({ ...object.config, ...object.devices }).length === 0)
      return undefined;
    return withDevices(standard({ ...object, description }), { kind: "profile", object }, {}, state, declarer);
  },
});
