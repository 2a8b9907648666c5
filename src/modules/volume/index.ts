import {
  FOREIGN_KEYS,
  inheritedConfig,
  STORAGE_DRIVERS,
  type StorageDriver,
  storageDriver,
} from "../../drivers/index.js";
import { type Change, create, keyOf, update } from "../../state/change.js";
import type { Pool, Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { isTrue } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { choice, type Infer, object, text } from "../../support/schema.js";
import {
  allowUnknownKeys,
  raiseProblems,
  reportProblems,
  requireLegalName,
  validateConfig,
  validateName,
  valuesOf,
} from "../../resources/config/validate.js";
import { updatedConfig, newConfig, type ConfigRules, unwantedKeys } from "../../resources/config/merge.js";
import { isRoundedTo, roundingNotes, withRoundedSize } from "../../resources/config/sizes.js";
import { checkDeclaredSnapshotKeys, checkMergedSnapshotKeys, snapshotNotes } from "../../resources/config/snapshots.js";
import { anyOf, passesThrough } from "../../resources/config/key-table.js";
import { type Creation, writeConfigured } from "../../resources/config/write.js";
import { joinDescription, splitDescription } from "../../resources/storage/iso-mark.js";
import { type Context, defineModule } from "../../resources/module.js";
import { common, resolveProject } from "../../resources/declared.js";
import { locationFor, requireContentType } from "../../resources/storage/placement.js";
import { showMarkedChange } from "../../resources/storage/show-marked.js";
import { findInPool, inPool, requireMember, requirePool, volumeNeeds } from "../../resources/storage/find.js";
import { planVolumeDeletion } from "../../resources/storage/volumes.js";
import { checkIdMapKeys, checkLimits, runningUsers } from "./limits.js";
import { planRename, writeRename } from "./rename.js";

const schema = object(
  "A custom storage volume.",
  {
    name: text("The volume's name."),
    ...inPool,
    content_type: choice("What it holds. It cannot change; a new volume is a file system by default.", [
      "filesystem",
      "block",
    ]),
    renamed_from: text("Its earlier name. A volume of that name is renamed, and no new one is created."),
    ...common,
    allow_unknown_keys: allowUnknownKeys,
  },
  ["pool", "name"],
);

type Args = Infer<typeof schema>;
type VolumeChange = Change<"volume", Creation>;

/** One task's view of its pool. */
interface Task {
  args: Args;
  project: string;
  pool: Pool;
  driver: StorageDriver;
  state: State;
  context: Context<Args>;
}

const relatives = () => STORAGE_DRIVERS.map(({ name, volumeKeys }) => ({ name, keys: volumeKeys }));
const anyVolume = anyOf("a volume", () => [...relatives().map(({ keys }) => keys), FOREIGN_KEYS]);

function subjectOf({ args, pool, driver, state, context }: Task, before?: Volume): ConfigRules {
  const what = `a volume on a ${driver.name} pool`;
  return {
    kind: "volume",
    name: args.name,
    keyTable: { what, keys: driver.volumeKeys, isOpen: !driver.known, relatives: relatives() },
    unchecked: args.allow_unknown_keys,
    server: state.server,
    context,
    wayOut:
      before?.content_type === "iso"
        ? "An ISO volume's config is fixed; remove the key from the task."
        : "Keep the value, or create another volume and copy the data.",
    isFixed: () => before?.content_type === "iso",
    isSame(key, wanted, stored) {
      if (key === "size") return isRoundedTo(wanted, stored.size, pool, state.server);
      // Under a running instance the server would refuse even to write down what already holds.
      const staysOff = key === "security.shifted" && !isTrue(wanted) && !(key in stored);
      return staysOff && before !== undefined && runningUsers(state, before).length > 0;
    },
  };
}

const declaredConfig = ({ args, pool, state }: Task) => withRoundedSize(args.config, "size", pool, state.server);

/** Raises what is wrong with the volume as it would be, and gives the change's notes. */
function review({ args, pool, driver, state, context }: Task, before: Volume | undefined, after: Volume) {
  raiseProblems(checkLimits({ pool, driver, before, after }, state), context);
  raiseProblems(checkMergedSnapshotKeys(args.config, before?.config, after.config), context);
  const isResized = before?.config.size !== after.config.size;
  const notes = [
    ...(isResized ? roundingNotes(args.config?.size, pool, state.server) : []),
    ...snapshotNotes(before?.config, after.config),
  ];
  if (!driver.known && before?.config !== after.config) context.warn(passesThrough(`the ${driver.name} driver`));
  return notes.length ? notes : undefined;
}

function planCreation(task: Task): VolumeChange {
  const { args, project, pool, state, context } = task;
  const { name, content_type = "filesystem", description = "" } = args;
  requireLegalName("volume", name, state.server);
  requireContentType(pool, content_type, [args.content_type ? "content_type" : "pool"]);
  const inherited = inheritedConfig(pool, content_type, valuesOf(args.config));
  const config = newConfig(subjectOf(task), inherited, declaredConfig(task));
  const location = locationFor(pool, args.target, state, context);
  const after = { name, description, config, project, pool: pool.name, location, content_type };
  const notes = review(task, undefined, after);
  return { ...create("volume", after), notes, detail: { unwanted: unwantedKeys(inherited, config) } };
}

/** An ISO's description ends in the mark that identifies its content. */
function descriptionFor({ description }: Args, before: Volume): string {
  if (description === undefined || before.content_type !== "iso") return description ?? before.description;
  const { text: current, mark } = splitDescription(before.description);
  const wanted = splitDescription(description).text;
  return wanted === current ? before.description : joinDescription(wanted, mark);
}

function planUpdate(task: Task, before: Volume): VolumeChange[] {
  const { name, content_type = before.content_type } = task.args;
  if (content_type !== before.content_type) {
    throw new TaskError(
      `content_type of volume ${name} is ${before.content_type}, and cannot change to ${content_type}`,
      {
        fix: "Create a volume of another name and copy the data, or delete this one first with state: absent.",
        at: ["content_type"],
      },
    );
  }
  const config = updatedConfig(subjectOf(task, before), before.config, declaredConfig(task));
  const after = { ...before, config, description: descriptionFor(task.args, before) };
  const notes = review(task, before, after);
  const isSame = config === before.config && after.description === before.description;
  return isSame ? [] : [{ ...update("volume", before, after), notes }];
}

function planPresence(task: Task): { changes: VolumeChange[]; volume: Volume | null } {
  const { args, project, state } = task;
  const existing = findInPool(state, "volume", { ...args, project });
  const former = args.renamed_from && findInPool(state, "volume", { ...args, project, name: args.renamed_from });
  if (existing && former) {
    throw new TaskError(`volume ${former.name} cannot be renamed: there is a volume ${args.name} already`, {
      fix: "Delete the one that is not needed, or remove renamed_from.",
      at: ["renamed_from"],
    });
  }
  if (existing) return { changes: planUpdate(task, existing), volume: existing };
  if (!former) {
    const creation = planCreation(task);
    return { changes: [creation], volume: creation.after };
  }
  requireLegalName("volume", args.name, state.server);
  const rename = planRename(former, args.name, state, task.context);
  return { changes: [rename, ...planUpdate(task, rename.after)], volume: rename.after };
}

function planAbsence(
  args: Args,
  project: string,
  state: State,
  context: Context,
): { changes: VolumeChange[]; volume: Volume | null } {
  const volume = findInPool(state, "volume", { ...args, project }) ?? null;
  return { changes: volume ? [planVolumeDeletion(volume, state, context)] : [], volume };
}

export const volume = defineModule<Args, Creation>({
  name: "volume",
  summary: "Creates, changes, renames or deletes a custom storage volume.",
  details: [
    "A new volume gains its pool's `volume.*` keys, which the plan shows; `null` declines one. " +
      "What the pool's driver cannot do, such as shrinking a block volume, is refused in the plan.",
    "On a cluster, a volume on a local pool is created on `target`, or else on the member that lxplay talks to. " +
      "`target` is needed to find it again only if several members have a volume of that name.",
    "Deleting a volume deletes its snapshots, and is refused while it is attached. " +
      "`renamed_from` keeps snapshots and attachments. It is refused for an ISO, under a running instance, and on Incus 7 " +
      "while a profile attaches the volume to an instance.",
  ],
  example: `- volume:
    pool: fast
    name: db
    config:
      size: 5GiB
      snapshots.schedule: 30 2 * * *
      snapshots.expiry: 2w
`,
  schema,

  validate(args, findings) {
    validateName("volume", args.name, findings);
    validateName("volume", args.renamed_from, findings, ["renamed_from"]);
    if (args.renamed_from !== undefined && args.state === "absent") {
      findings.keyError(["renamed_from"], "a volume that is to be absent is not renamed", "Remove renamed_from.");
    } else if (args.renamed_from !== undefined && args.renamed_from === args.name) {
      findings.error(["renamed_from"], "renamed_from is the same as name", "Give the volume's earlier name.");
    }
    validateConfig(args, anyVolume(), findings);
    reportProblems([...checkIdMapKeys(valuesOf(args.config)), ...checkDeclaredSnapshotKeys(args.config)], findings);
  },

  needs: volumeNeeds,

  check(args, state, context) {
    const project = resolveProject(args, "volume", state, context);
    if (project === undefined) return { changes: [] };
    const taskOn = (pool: Pool) => ({
      args,
      project,
      pool,
      driver: storageDriver(pool.driver, state.server),
      state,
      context,
    });
    const { changes, volume } =
      args.state === "absent"
        ? planAbsence(args, project, state, context)
        : planPresence(taskOn(requirePool(state, args.pool)));
    if (changes.length && volume?.location) requireMember(state, volume.location, ["name"]);
    return {
      changes,
      declaredId: idOf("volume", volume ? keyOf<"volume">(volume) : { ...args, project, location: args.target }),
    };
  },

  diff: showMarkedChange,

  apply(change, { api }) {
    const { action, before, after, effects = [] } = change;
    if (action !== "rename" || !before || !after) return writeConfigured(change, api);
    return writeRename(before as Volume, after.name, effects, api);
  },

  // A rename rewrites devices, which another rename may be rewriting too.
  isIndependent: ({ action }) => action !== "rename",
});
