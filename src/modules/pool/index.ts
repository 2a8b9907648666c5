import { FOREIGN_KEYS, keyOrText, STORAGE_DRIVERS, type StorageDriver, storageDriver } from "../../drivers/index.js";
import { type Change, create, type Erased, update } from "../../state/change.js";
import type { Pool } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { isTrue } from "../../state/queries.js";
import { need, type State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { type Infer, object, text } from "../../support/schema.js";
import { didYouMean, listWords } from "../../support/words.js";
import {
  configsByMember,
  isUnchanged,
  memberConfig,
  resumeNotes,
  mergeClusterWide,
  validateMemberConfig,
} from "../../resources/cluster/plan.js";
import { showClusterWide } from "../../resources/cluster/show.js";
import { type ClusterWideCreation, writeClusterWide } from "../../resources/cluster/write.js";
import {
  allowUnknownKeys,
  raiseProblems,
  reportProblems,
  requireLegalName,
  validateConfig,
  validateName,
  valuesOf,
} from "../../resources/config/validate.js";
import type { ConfigRules } from "../../resources/config/merge.js";
import { isRoundedTo, roundingNotes, withRoundedSize } from "../../resources/config/sizes.js";
import { checkDeclaredSnapshotKeys, checkMergedSnapshotKeys, snapshotNotes } from "../../resources/config/snapshots.js";
import { anyOf, passesThrough, type KeyTable } from "../../resources/config/key-table.js";
import { type Context, defineModule } from "../../resources/module.js";
import { contentsOf } from "./contents.js";
import { planDeletion } from "./deletion.js";
import { checkLimits, requireDriver } from "./limits.js";
import { common } from "../../resources/declared.js";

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

type Args = Infer<typeof schema>;
type PoolChange = Change<"pool", ClusterWideCreation>;

const WAY_OUT = "Keep it, or create another pool and move the volumes there with volume_copy.";

const relatives = () => STORAGE_DRIVERS.map(({ name, poolKeys }) => ({ name, keys: poolKeys }));
const anyPool = anyOf("a pool", () => [...relatives().map(({ keys }) => keys), FOREIGN_KEYS]);

function vocabularyOf({ name, poolKeys, known }: StorageDriver): KeyTable {
  return { what: `a ${name} pool`, keys: poolKeys, isOpen: !known, relatives: relatives() };
}

function driverFor(args: Args, existing: Pool | undefined, state: State): StorageDriver {
  const name = existing?.driver ?? args.driver;
  if (name === undefined) {
    const others = state.list("pool", {}).map((pool) => pool.name);
    const fix = didYouMean(args.name, others) ?? "Add a driver, such as dir, btrfs, lvm or zfs.";
    throw new TaskError(`there is no pool "${args.name}", and no driver to create it with`, { fix, at: ["name"] });
  }
  if (name !== (args.driver ?? name)) {
    const message = `the driver of pool ${args.name} is ${name}, and cannot change to ${args.driver}`;
    throw new TaskError(message, { fix: WAY_OUT, at: ["driver"] });
  }
  if (!existing) requireDriver(name, state.server);
  return storageDriver(name, state.server);
}

function planPool(args: Args, existing: Pool | undefined, driver: StorageDriver, state: State, context: Context): Pool {
  const { server } = state;
  const known = { name: args.name, driver: driver.name, config: existing?.config ?? {} };
  const hasBuckets = () => existing !== undefined && contentsOf(state, "bucket", [existing]).length > 0;
  const subject: ConfigRules = {
    kind: "pool",
    name: args.name,
    keyTable: vocabularyOf(driver),
    unchecked: args.allow_unknown_keys,
    server,
    context,
    wayOut: WAY_OUT,
    isFixed: (key) => driver.isPoolKeyFixed?.(key, known.config, hasBuckets) ?? false,
    isSame(key, wanted, stored) {
      if (key === "volume.size") return isRoundedTo(wanted, stored[key], known, server);
      // The server replaces a device by what it made on it, and remembers the original.
      const original = key === "source" && stored["volatile.initial_source"];
      return !!original && !!keyOrText(driver.poolKeys, key).type.same?.(wanted, original);
    },
  };
  const config = withRoundedSize(args.config, "volume.size", known, server);
  return { ...existing, ...known, ...mergeClusterWide(subject, { ...args, config }, existing, state) };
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

function wipedDevices(pool: Pool): Erased[] | undefined {
  const wiped = [...configsByMember(pool)].flatMap(([member, config]) =>
    isTrue(config["source.wipe"]) && config.source ? { kind: "device", id: config.source, member } : [],
  );
  return wiped.length ? wiped : undefined;
}

function planPresence(args: Args, existing: Pool | undefined, state: State, context: Context): PoolChange[] {
  if (!existing) requireLegalName("pool", args.name, state.server);
  const driver = driverFor(args, existing, state);
  const after = planPool(args, existing, driver, state, context);
  const ready = existing?.status === "Created" ? existing : undefined;
  raiseProblems(checkLimits(driver, ready, after, state), context);
  raiseProblems(checkMergedSnapshotKeys(args.config, ready?.config, after.config, "volume."), context);
  warnOfRival(after, driver, context);
  if (existing && isUnchanged(existing, after)) return [];

  if (!driver.known && args.driver === undefined) context.warn(passesThrough(`the ${driver.name} driver`));
  const isResized = existing?.config["volume.size"] !== after.config["volume.size"];
  const notes = [
    ...resumeNotes(existing),
    ...(isResized ? roundingNotes(args.config?.["volume.size"], after, state.server) : []),
    ...snapshotNotes(existing?.config, after.config, "volume."),
  ];
  const change = existing ? update("pool", existing, after) : create("pool", after);
  return [{ ...change, notes: notes.length ? notes : undefined, destroys: ready ? undefined : wipedDevices(after) }];
}

export const pool = defineModule<Args, ClusterWideCreation>({
  name: "pool",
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

  validate(args, findings) {
    validateName("pool", args.name, findings);
    const driver = args.driver === undefined ? undefined : storageDriver(args.driver);
    if (driver?.name === "") findings.error(["driver"], "the driver is empty", "Name one, such as dir.");
    else if (driver && !driver.known) {
      findings.warn(["driver"], passesThrough(`the ${driver.name} driver`), didYouMean(driver.name, driverNames()));
    }
    // Until the driver is known, it may be one whose keys are not.
    const vocabulary = driver ? vocabularyOf(driver) : { ...anyPool(), isOpen: !findings.isKnown(["driver"]) };
    validateConfig(args, vocabulary, findings);
    validateMemberConfig(args, vocabulary, findings);
    reportProblems(driver?.checkPool?.(valuesOf(args.config)) ?? [], findings);
    reportProblems(checkDeclaredSnapshotKeys(args.config, "volume."), findings);
  },

  needs: () => [need("pool", {}), need("member", {})],

  check(args, state, context) {
    const existing = state.get("pool", args);
    const subject = idOf("pool", args);
    if (args.state !== "absent") return { changes: planPresence(args, existing, state, context), declaredId: subject };
    return { changes: existing ? [planDeletion(existing, state, context)] : [], declaredId: subject };
  },

  diff: showClusterWide,
  apply: writeClusterWide,

  // Two loop files or devices that are set up at once can race for the same loop device.
  isIndependent: ({ after }) => (after as Pool | null)?.driver === "dir",

  accepts: ({ path }) => /^source($|\.)/.test(path.at(-1) ?? ""),
});
