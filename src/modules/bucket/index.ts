import {
  BUCKET_KEYS,
  describeServer,
  findKey,
  inheritedBucketConfig,
  nameProblem,
  storageDriver,
} from "../../drivers/index.js";
import type { Bucket, BucketKey, Kind, Objects, Pool } from "../../kinds/index.js";
import { KNOWN_AFTER_APPLY } from "../../resources/declared.js";
import { defineResource } from "../../resources/define.js";
import { tidy } from "../../resources/export/draft.js";
import type { Task } from "../../resources/resource.js";
import { showChange } from "../../resources/show.js";
import { findObject, requirePool } from "../../resources/storage/find.js";
import { requireNoOwnerDefaults } from "../../resources/storage/owner-defaults.js";
import { locationFor } from "../../resources/storage/placement.js";
import { type Change, create, remove, update } from "../../state/change.js";
import { owningProject } from "../../state/lists.js";
import { serverConfig } from "../../state/server.js";
import type { State } from "../../state/state.js";
import { describeProblem, TaskError } from "../../support/errors.js";
import { type JsonObject, sameJson } from "../../support/json.js";
import { parseSize } from "../../support/sizes.js";
import { type Args, type KeyArgs, schema, validateBucketName, validateKeys } from "./arguments.js";

type BucketTask = Task<"bucket", Args>;

const ADDRESS = "core.storage_buckets_address";

const keysPlace = ({ project, pool, location, name }: Bucket) => ({ project, pool, location, bucket: name });

const adminKeyOf = (bucket: Bucket) => ({
  ...keysPlace(bucket),
  name: "admin",
  description: "Admin user",
  role: "admin",
});

function requireBucketPool(pool: Pool, state: State): void {
  const { buckets } = storageDriver(pool.driver, state.server);
  const server = describeServer(state.server);
  if (buckets === "none") {
    const fix = "Use a cephobject pool, or a local one.";
    throw new TaskError(`a ${pool.driver} pool holds no buckets`, { fix, at: ["pool"] });
  }
  if (buckets === "local" && !state.supports("storage_buckets_local")) {
    throw new TaskError(`${server} has no buckets on local pools`, { fix: "Use a cephobject pool.", at: ["pool"] });
  }
}

function review(bucket: Bucket, { before, state, context }: BucketTask): void {
  const { server } = state;
  const pool = requirePool(state, bucket.pool);
  requireBucketPool(pool, state);
  if (storageDriver(pool.driver, server).buckets !== "local" || serverConfig(state, bucket.location)[ADDRESS]) return;
  const command = `${server.flavour === "incus" ? "incus" : "lxc"} config set ${ADDRESS}=:8555`;
  const problem = new TaskError(`a bucket on a local pool cannot be reached, since the server has no ${ADDRESS}`, {
    fix: `Set it in an earlier server task, or on ${bucket.location || "the host"} with: ${command}`,
    at: ["pool"],
  });
  if (!before && server.flavour !== "offline") throw problem;
  context.warn(describeProblem(problem));
}

/** What the server writes into a new bucket does not fit a smaller quota. */
const LEAST_ON_BTRFS = 65n * 1024n;

function requireFit(after: Bucket, { before, state }: BucketTask): void {
  const pool = requirePool(state, after.pool);
  const { size } = after.config;
  const at = ["config", "size"];
  if (size && pool.driver === "dir") {
    throw new TaskError("a bucket on a dir pool cannot have a size", { fix: "Remove it, or use another pool.", at });
  }
  if (before) return;
  if (pool.driver === "btrfs" && (parseSize(size ?? "") || LEAST_ON_BTRFS) < LEAST_ON_BTRFS)
    throw new TaskError(`a size of ${size} is too small for a bucket on btrfs`, { fix: "Give it 1MiB or more.", at });
  if (storageDriver(pool.driver).buckets === "local") requireNoOwnerDefaults(pool, "a bucket", ["pool"]);
}

/** An update keeps every field that it does not set: the server makes up new credentials if it is sent none. */
function planKey(declared: KeyArgs, bucket: Bucket, keys: BucketKey[]): Change<"bucket_key", never>[] {
  const current = keys.find(({ name }) => name === declared.name);
  if (declared.state === "absent") return current ? [remove("bucket_key", current)] : [];
  const base = current ?? { ...keysPlace(bucket), name: declared.name, description: "", role: "read-only" };
  const after = { ...base, role: declared.role ?? base.role, description: declared.description ?? base.description };
  if (!current) return [create("bucket_key", after)];
  return sameJson(current, after) ? [] : [update("bucket_key", current, after)];
}

function credentialsOf({ role, "access-key": access, "secret-key": secret }: BucketKey): JsonObject {
  return { role, "access-key": access || KNOWN_AFTER_APPLY, "secret-key": secret || KNOWN_AFTER_APPLY };
}

function withoutCredentials(object: Objects[Kind] | null): JsonObject | null {
  return object && { ...object, "access-key": undefined, "secret-key": undefined };
}

export const bucket = defineResource({
  kind: "bucket",
  summary: "An S3 bucket with its keys.",
  details: [
    "Keys that are not named are left alone, and a key keeps its credentials when its role changes. A new bucket " +
      "has the key `admin`. Deleting a bucket deletes its objects.",
    "`register` holds `s3_url`, and `credentials` with the `role`, `access-key` and `secret-key` of each key by " +
      `name. Secret keys are masked in every output. In a plan, those of a new key are \`${KNOWN_AFTER_APPLY}\`.`,
  ],
  example: `- bucket:
    pool: s3
    name: backups
    config: { size: 50GiB }
    keys:
      - { name: restore, role: read-only }
  register: backups`,
  schema,
  keys: { what: "a bucket", keys: BUCKET_KEYS },
  validateName: validateBucketName,
  validate: validateKeys,
  requirePossible: ({ args, state }) => requirePool(state, args.pool),
  initial: (task) => ({ location: locationFor(task) }),

  configRules({ pool }, { state }) {
    const { size } = inheritedBucketConfig(requirePool(state, pool));
    return { gained: size ? { size } : undefined };
  },

  review,

  reviewChange(after, task) {
    const { before, state } = task;
    requireFit(after, task);
    if (before) return {};
    const inherited = Object.entries(inheritedBucketConfig(requirePool(state, after.pool)));
    const gained = inherited.filter(([key]) => key !== "size" && !after.config[key]);
    const notes = gained.map(([key, value]) => `gains ${key}: ${value} from pool ${after.pool}`);
    return {
      notes: ["the server gives it the key admin", ...notes],
      effects: [create("bucket_key", adminKeyOf(after))],
    };
  },

  planParts: (after, { args: { keys = [] }, before, state }) =>
    keys.flatMap((key, index) => {
      const changes = planKey(key, after, before ? state.list("bucket_key", keysPlace(before)) : [adminKeyOf(after)]);
      const problem = changes[0]?.action === "create" && nameProblem("key", key.name, state.server);
      if (problem) throw new TaskError(problem, { fix: "Choose another name.", at: ["keys", index, "name"] });
      return changes;
    }),

  planDeletion: (object) => [{ ...remove("bucket", object), notes: ["also deletes its objects and keys"] }],

  exportArguments(object, standard, state) {
    const pool = state.get("pool", { name: object.pool });
    const { size } = pool ? inheritedBucketConfig(pool) : {};
    // Any other key is one that the pool handed down, and that no task can declare.
    const own = Object.entries(object.config).filter(([key]) => findKey(BUCKET_KEYS, key));
    const fields = standard(
      { ...object, config: Object.fromEntries(own) },
      size && !object.config.size ? { size } : {},
    );
    const admin = adminKeyOf(object);
    const keys = state.list("bucket_key", keysPlace(object)).map(({ name, role, description }) => {
      const given = name === admin.name ? admin.description : "";
      return { name, role, description: description === given ? undefined : description };
    });
    const lacksAdmin = !keys.some(({ name }) => name === admin.name);
    return tidy({ ...fields, keys: lacksAdmin ? [...keys, { name: admin.name, state: "absent" }] : keys });
  },

  result(args, state) {
    const project = owningProject(state, "bucket", args.project ?? "default");
    const found = args.state === "absent" ? undefined : findObject(state, "bucket", { ...args, project });
    if (!found) return {};
    const credentials = state
      .list("bucket_key", keysPlace(found))
      .map((key) => [key.name, credentialsOf(key)] as const);
    return { s3_url: found.s3_url ?? KNOWN_AFTER_APPLY, credentials: Object.fromEntries(credentials) };
  },

  diff: (change) => showChange(change, withoutCredentials),
});
