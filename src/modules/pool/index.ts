import { FOREIGN_KEYS, keyOrText, STORAGE_DRIVERS, type StorageDriver, storageDriver } from "../../drivers/index.js";
import type { Pool } from "../../kinds/index.js";
import { configsByMember, memberConfig } from "../../resources/cluster/plan.js";
import { anyOf, type KeyTable, passesThrough } from "../../resources/config/key-table.js";
import type { ConfigRules } from "../../resources/config/merge.js";
import { isRoundedTo, roundingNotes, withRoundedSize } from "../../resources/config/sizes.js";
import { checkDeclaredSnapshotKeys, checkMergedSnapshotKeys, snapshotNotes } from "../../resources/config/snapshots.js";
import {
  allowUnknownKeys,
  newProblems,
  raiseProblems,
  reportProblems,
  valuesOf,
} from "../../resources/config/validate.js";
import { common } from "../../resources/declared.js";
import { defineResource } from "../../resources/define.js";
import type { Context } from "../../resources/module.js";
import type { Task } from "../../resources/resource.js";
import { requireFileFits } from "../../resources/storage/space.js";
import type { Erased } from "../../state/change.js";
import { entriesIn, listsOf } from "../../state/lists.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { type Infer, object, text } from "../../support/schema.js";
import { didYouMean, listWords } from "../../support/words.js";
import { planDeletion } from "./deletion.js";
import { checkDefaults, checkLimits, hasLoopFile, requireDriver } from "./limits.js";
import { requireSource } from "./source.js";

const driverNames = () => STORAGE_DRIVERS.map(({ name }) => name);

const schema = object(
  "A storage pool.",
  {
    name: text("The pool's name."),
    driver: text(`Needed to create it, and fixed from then on: ${listWords([...driverNames(), "another"], "or")}.`),
    ...common,
    project: text("Pools belong to no project, so it makes no difference."),
    member_config: memberConfig,
    allow_unknown_keys: allowUnknownKeys,
  },
  ["name"],
);

type PoolTask = Task<"pool", Infer<typeof schema>>;

const relatives = () => STORAGE_DRIVERS.map(({ name, poolKeys }) => ({ name, keys: poolKeys }));
const anyPool = anyOf("a pool", () => [...relatives().map(({ keys }) => keys), FOREIGN_KEYS]);

function keysOf({ name, poolKeys, known }: StorageDriver): KeyTable {
  return { what: `a ${name} pool`, keys: poolKeys, isOpen: !known, relatives: relatives() };
}

function requirePossible({ args: { name, driver }, before, state }: PoolTask): void {
  if (before) return;
  if (driver !== undefined) return requireDriver(driver, state.server);
  const others = state.list("pool", {}).map((pool) => pool.name);
  const fix = didYouMean(name, others) ?? "Add a driver, such as dir, btrfs, lvm or zfs.";
  throw new TaskError(`there is no pool "${name}", and no driver to create it with`, { fix, at: ["name"] });
}

function configRules(base: Pool, { before, state }: PoolTask): Partial<ConfigRules> {
  const driver = storageDriver(base.driver, state.server);
  const hasBuckets = () => entriesIn(state, before ? listsOf(state, "bucket", { parent: before }) : []).length > 0;
  return {
    isFixed: (key) => driver.isPoolKeyFixed?.(key, base.config, hasBuckets) ?? false,
    isSame(key, wanted, stored) {
      if (key === "volume.size") return isRoundedTo(wanted, stored[key], base, state.server);
      // The server replaces a device by what it made on it, and remembers the original.
      const original = key === "source" && stored["volatile.initial_source"];
      return !!original && !!keyOrText(driver.poolKeys, key).type.same?.(wanted, original);
    },
  };
}

function warnOfRival(pool: Pool, driver: StorageDriver, context: Context): void {
  const claim = driver.claims?.(pool);
  const rival = claim && context.claim(claim);
  if (!rival) return;
  context.warn(
    `${rival} is another installation and also uses ${claim}. ` +
      "Each may delete the other's volumes; give each its own, unless only the names are alike.",
  );
}

/** What each member's host must offer. One on which a creation has failed may hold parts of the pool already. */
function requireHosts(pool: Pool, { args, before, state, context }: PoolTask): void {
  const earlier = before && configsByMember(before);
  for (const [name, config] of configsByMember(pool)) {
    const member = name ?? "";
    const placeOf = (key: string) =>
      args.member_config?.[member]?.[key] ? ["member_config", member, key] : ["config", key];
    if (!before || before.status === "Pending")
      requireSource({ pool, member, config, at: placeOf("source") }, state, context);
    if (hasLoopFile(storageDriver(pool.driver), config) && config.size !== earlier?.get(name)?.size)
      requireFileFits(config.size, { pool, member, at: placeOf("size") }, state.server, context);
  }
}

function wipedDevices(pool: Pool): Erased[] | undefined {
  const wiped = [...configsByMember(pool)].flatMap(([member, config]) =>
    isTrue(config["source.wipe"]) && config.source ? { kind: "device", id: config.source, member } : [],
  );
  return wiped.length ? wiped : undefined;
}

export const pool = defineResource({
  kind: "pool",
  summary: "Creates, changes or deletes a storage pool, on one server or a whole cluster.",
  details: [
    "Keys are checked against the driver's; docs/drivers.md has each driver's limits, and the way through for a " +
      "key that lxplay does not know. Keys that the server adds or rewrites, such as `source`, are not drift.",
    "A pool is never replaced. Another `driver`, a change to a fixed key and deleting a pool in use are refused in " +
      "the plan.",
    "Deleting a pool erases all that is in its `source`, also files that the server does not list. The plan names " +
      "them, and refuses if another pool or an instance's disk is in there.",
    "On a cluster the pool is created on every member, and a creation that was left Pending or Errored is resumed; " +
      "see docs/clusters.md.",
  ],
  example: `- pool:
    name: fast
    driver: btrfs
    config:
      size: 20GiB
      volume.snapshots.expiry: 2w
`,
  schema,
  keys: {
    // Until the driver is known, it may be one whose keys are not.
    ofTask: ({ driver }, findings) =>
      driver === undefined ? { ...anyPool(), isOpen: !findings.isKnown(["driver"]) } : keysOf(storageDriver(driver)),
    ofObject: ({ driver }) => keysOf(storageDriver(driver)),
  },
  wayOut: "Keep it, or create another pool and move the volumes there with volume_copy.",

  validate(args, findings) {
    const driver = args.driver === undefined ? undefined : storageDriver(args.driver);
    if (driver?.name === "") findings.error(["driver"], "the driver is empty", "Name one, such as dir.");
    else if (driver && !driver.known) {
      findings.warn(["driver"], passesThrough(`the ${driver.name} driver`), didYouMean(driver.name, driverNames()));
    }
    reportProblems(driver?.checkPool?.(valuesOf(args.config)) ?? [], findings);
    reportProblems(checkDeclaredSnapshotKeys(args.config, "volume."), findings);
  },

  requirePossible,
  stored: (base, { args, state }) => ({ config: withRoundedSize(args.config, "volume.size", base, state.server) }),
  configRules,

  review(after, { args, before, state, context }) {
    const driver = storageDriver(after.driver, state.server);
    const ready = before?.status === "Created" ? before : undefined;
    raiseProblems(checkLimits(driver, ready, after, state), context);
    raiseProblems(checkMergedSnapshotKeys(args.config, ready?.config, after.config, "volume."), context);
    warnOfRival(after, driver, context);
  },

  reviewChange(after, task) {
    const { args, before, state, context } = task;
    requireHosts(after, task);
    raiseProblems(newProblems(before ? checkDefaults(before) : [], checkDefaults(after)), context);
    if (!storageDriver(after.driver).known && !args.driver) context.warn(passesThrough(`the ${after.driver} driver`));
    const isResized = before?.config["volume.size"] !== after.config["volume.size"];
    const notes = [
      ...(isResized ? roundingNotes(args.config?.["volume.size"], after, state.server) : []),
      ...snapshotNotes(before?.config, after.config, "volume."),
    ];
    return { notes, destroys: before?.status === "Created" ? undefined : wipedDevices(after) };
  },

  planDeletion: (object, { state, context }) => [planDeletion(object, state, context)],

  // Two loop files or devices that are set up at once can race for the same loop device.
  isIndependent: ({ after }) => (after as Pool | null)?.driver === "dir",

  accepts: ({ path }) => /^source($|\.)/.test(path.at(-1) ?? ""),
});
