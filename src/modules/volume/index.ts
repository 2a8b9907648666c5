import { FOREIGN_KEYS, inheritedConfig, STORAGE_DRIVERS, storageDriver } from "../../drivers/index.js";
import type { Config, Volume } from "../../kinds/index.js";
import { anyOf, type KeyTable, passesThrough } from "../../resources/config/key-table.js";
import { isRoundedTo, roundingNotes, withRoundedSize } from "../../resources/config/sizes.js";
import { checkDeclaredSnapshotKeys, checkMergedSnapshotKeys, snapshotNotes } from "../../resources/config/snapshots.js";
import { allowUnknownKeys, raiseProblems, reportProblems, valuesOf } from "../../resources/config/validate.js";
import { writeConfigured } from "../../resources/config/write.js";
import { common } from "../../resources/declared.js";
import { defineResource } from "../../resources/define.js";
import type { Task } from "../../resources/resource.js";
import { showMarkedChange } from "../../resources/show.js";
import { inPool, requirePool } from "../../resources/storage/find.js";
import { withText } from "../../resources/storage/iso-mark.js";
import { locationFor, requireContentType } from "../../resources/storage/placement.js";
import { requirePoolRoom } from "../../resources/storage/pool-room.js";
import { planVolumeDeletion, runningUsers } from "../../resources/storage/volumes.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { choice, type Infer, object, text } from "../../support/schema.js";
import { requireCreatable } from "./creation.js";
import { checkIdMapKeys, checkLimits } from "./limits.js";
import { reviewResize } from "./resize.js";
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
type VolumeTask = Task<"volume", Args>;

const relatives = () => STORAGE_DRIVERS.map(({ name, volumeKeys }) => ({ name, keys: volumeKeys }));
const anyVolume = anyOf("a volume", () => [...relatives().map(({ keys }) => keys), FOREIGN_KEYS]);

function keysOf({ pool }: Volume, state: State): KeyTable {
  const { name, volumeKeys, known } = storageDriver(state.get("pool", { name: pool })?.driver ?? "");
  return { what: `a volume on a ${name} pool`, keys: volumeKeys, isOpen: !known, relatives: relatives() };
}

function configRules({ content_type }: Volume, { args, before, state }: VolumeTask) {
  const pool = requirePool(state, args.pool);
  const isIso = content_type === "iso";
  return {
    gained: before ? {} : inheritedConfig(pool, content_type, valuesOf(args.config)),
    wayOut: isIso
      ? "An ISO volume's config is fixed; remove the key from the task."
      : "Keep the value, or create another volume and copy the data.",
    isFixed: () => isIso,
    isSame(key: string, wanted: string, stored: Config) {
      if (key === "size") return isRoundedTo(wanted, stored.size, pool, state.server);
      // Under a running instance the server would refuse even to write down what already holds.
      const staysOff = key === "security.shifted" && !isTrue(wanted) && !(key in stored);
      return staysOff && before !== undefined && runningUsers(state, before).length > 0;
    },
  };
}

export const volume = defineResource({
  kind: "volume",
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
  keys: { ofTask: anyVolume, ofObject: keysOf },
  wayOut: "Create a volume of another name and copy the data, or delete this one first with state: absent.",

  validate({ config }, findings) {
    reportProblems([...checkIdMapKeys(valuesOf(config)), ...checkDeclaredSnapshotKeys(config)], findings);
  },

  requirePossible({ args, before, state }) {
    const pool = requirePool(state, args.pool);
    if (!before)
      requireContentType(pool, args.content_type ?? "filesystem", [args.content_type ? "content_type" : "pool"]);
  },

  planRename,
  initial: (task) => ({ content_type: "filesystem", location: locationFor(task) }),

  stored: (base, { args, state }) => ({
    description: base.content_type === "iso" ? withText(base.description, args.description) : args.description,
    config: withRoundedSize(args.config, "size", requirePool(state, args.pool), state.server),
  }),

  configRules,

  review(after, { args, before, state, context }) {
    const pool = requirePool(state, args.pool);
    const driver = storageDriver(pool.driver, state.server);
    raiseProblems(checkLimits({ pool, driver, before, after }, state), context);
    raiseProblems(checkMergedSnapshotKeys(args.config, before?.config, after.config), context);
    if (!driver.known && before?.config !== after.config) context.warn(passesThrough(`the ${driver.name} driver`));
  },

  reviewChange(after, { args, before, state, context }) {
    const pool = requirePool(state, args.pool);
    if (!before) requireCreatable(after, pool, state, context);
    const isResized = before?.config.size !== after.config.size;
    if (isResized || !before) requirePoolRoom({ pool, before, after }, state, context, ["config", "size"]);
    if (isResized) reviewResize({ pool, driver: storageDriver(pool.driver), before, after }, state, context);
    const rounding = isResized ? roundingNotes(args.config?.size, pool, state.server) : [];
    return { notes: [...rounding, ...snapshotNotes(before?.config, after.config)] };
  },

  planDeletion: (object, { state, context }) => [planVolumeDeletion(object, state, context)],

  exportArguments(object, standard, state) {
    const { content_type: type, config } = object;
    if (type === "iso") return undefined;
    const pool = state.get("pool", { name: object.pool });
    // The server marks a volume that an attachment makes dependent, and takes no such mark at creation.
    const { dependent, ...own } = config;
    return standard(
      { ...object, config: own, content_type: type === "filesystem" ? "" : type },
      pool && inheritedConfig(pool, type, config),
    );
  },

  diff: showMarkedChange,

  apply(change, host) {
    const { action, before, after, effects = [] } = change;
    if (action !== "rename" || !before || !after) return writeConfigured(change, host);
    return writeRename(before as Volume, after.name, effects, host.api);
  },

  // A rename rewrites devices, which another rename may be rewriting too.
  isIndependent: ({ action }) => action !== "rename",
});
