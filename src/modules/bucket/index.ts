import { describeServer, inheritedBucketConfig, storageDriver } from "../../drivers/index.js";
import { type Change, create, update } from "../../state/change.js";
import { deletion } from "../../state/contents.js";
import type { Bucket, BucketKey, Kind, Objects, Pool } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { owningProject } from "../../state/queries.js";
import { need, type State } from "../../state/state.js";
import { describeProblem, TaskError } from "../../support/errors.js";
import { type JsonObject, sameJson } from "../../support/json.js";
import { sameSize } from "../../support/sizes.js";
import { type Args, type KeyArgs, schema, validate } from "./arguments.js";
import { type Context, defineModule } from "../../resources/module.js";
import { KNOWN_AFTER_APPLY, mergeConfig, projectNeeds, resolveProject } from "../../resources/declared.js";
import { locationFor } from "../../resources/storage/placement.js";
import { findInPool, requirePool } from "../../resources/storage/find.js";

type BucketChange = Change<"bucket" | "bucket_key", never>;

const ADDRESS = "core.storage_buckets_address";

const keysPlace = ({ project, pool, location, name }: Bucket) => ({ project, pool, location, bucket: name });

function requireBucketPool(pool: Pool, state: State): void {
  const { buckets } = storageDriver(pool.driver, state.server);
  const server = describeServer(state.server);
  if (!state.supports("storage_buckets")) {
    const fix = "They need LXD 5.5 or later, or Incus (API extension storage_buckets).";
    throw new TaskError(`${server} has no buckets`, { fix });
  }
  if (buckets === "none") {
    const fix = "Use a cephobject pool, or a local one.";
    throw new TaskError(`a ${pool.driver} pool holds no buckets`, { fix, at: ["pool"] });
  }
  if (buckets === "local" && !state.supports("storage_buckets_local")) {
    throw new TaskError(`${server} has no buckets on local pools`, { fix: "Use a cephobject pool.", at: ["pool"] });
  }
}

/** Each member has its own address, and only that of the member that lxplay talks to is known. */
function checkAddress(bucket: Bucket, pool: Pool, isNew: boolean, { server }: State, context: Context<Args>): void {
  const isElsewhere = bucket.location !== "" && bucket.location !== server.name;
  if (storageDriver(pool.driver, server).buckets !== "local" || isElsewhere || server.config[ADDRESS]) return;
  const command = `${server.flavour === "incus" ? "incus" : "lxc"} config set ${ADDRESS}=:8555`;
  const problem = new TaskError(`a bucket on a local pool cannot be reached, since the server has no ${ADDRESS}`, {
    fix: `Set it on ${bucket.location || "the host"} with: ${command}`,
    at: ["pool"],
  });
  if (isNew && server.flavour !== "offline") throw problem;
  context.warn(describeProblem(problem));
}

/** An update keeps every field that it does not set: the server makes up new credentials if it is sent none. */
function planKey(declared: KeyArgs, bucket: Bucket, current: BucketKey | undefined, state: State): BucketChange[] {
  if (declared.state === "absent") return current ? [deletion(state, "bucket_key", current)] : [];
  const base = current ?? { ...keysPlace(bucket), name: declared.name, description: "", role: "read-only" };
  const after = { ...base, role: declared.role ?? base.role, description: declared.description ?? base.description };
  if (!current) return [create("bucket_key", after)];
  return sameJson(current, after) ? [] : [update("bucket_key", current, after)];
}

function newBucket(args: Args, project: string, pool: Pool, state: State, context: Context<Args>): Bucket {
  const { size } = inheritedBucketConfig(pool);
  const location = locationFor(pool, args.target, state, context);
  return { name: args.name, description: "", config: size ? { size } : {}, project, pool: pool.name, location };
}

function planPresence(args: Args, project: string, before: Bucket | undefined, state: State, context: Context<Args>) {
  const pool = requirePool(state, args.pool);
  requireBucketPool(pool, state);
  const base = before ?? newBucket(args, project, pool, state, context);
  checkAddress(base, pool, !before, state, context);
  const config = mergeConfig(base.config, args.config, (key, a, b) => key === "size" && sameSize(a, b));
  const after = { ...base, config, description: args.description ?? base.description };

  const changes: BucketChange[] = [];
  const admin = { ...keysPlace(after), name: "admin", description: "Admin user", role: "admin" };
  if (!before) {
    const effects = [create("bucket_key", admin)];
    const gained = Object.entries(inheritedBucketConfig(pool)).filter(([key]) => key !== "size" && !config[key]);
    const notes = gained.map(([key, value]) => `gains ${key}: ${value} from pool ${pool.name}`);
    changes.push({ ...create("bucket", after), notes: ["the server gives it the key admin", ...notes], effects });
  } else if (!sameJson(before, after)) {
    changes.push(update("bucket", before, after));
  }
  for (const key of args.keys ?? []) {
    const keys = before ? state.list("bucket_key", keysPlace(before)) : [admin];
    changes.push(
      ...planKey(
        key,
        after,
        keys.find(({ name }) => name === key.name),
        state,
      ),
    );
  }
  return changes;
}

function planDeletion(bucket: Bucket, state: State): BucketChange {
  return { ...deletion(state, "bucket", bucket), notes: ["also deletes its objects and keys"] };
}

function withoutCredentials(object: Objects[Kind] | null): JsonObject | null {
  return object && { ...object, "access-key": undefined, "secret-key": undefined };
}

export const bucket = defineModule<Args>({
  name: "bucket",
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
  validate,
  needs: ({ project = "default", pool }) => [
    ...projectNeeds(project),
    need("pool", {}),
    need("bucket", { project, pool }),
  ],

  check(args, state, context) {
    const project = resolveProject(args, "bucket", state, context);
    if (project === undefined) return { changes: [] };
    const before = findInPool(state, "bucket", { ...args, project });
    const subject = idOf("bucket", before ?? { ...args, project, location: args.target });
    if (args.state === "absent") return { changes: before ? [planDeletion(before, state)] : [], declaredId: subject };
    return { changes: planPresence(args, project, before, state, context), declaredId: subject };
  },

  result(args, state) {
    const project = owningProject(state, "bucket", args.project ?? "default");
    const found = args.state === "absent" ? undefined : findInPool(state, "bucket", { ...args, project });
    if (!found) return {};
    const credentials = state.list("bucket_key", keysPlace(found)).map((key) => {
      const { name, role, "access-key": access, "secret-key": secret } = key;
      return [
        name,
        { role, "access-key": access || KNOWN_AFTER_APPLY, "secret-key": secret || KNOWN_AFTER_APPLY },
      ] as const;
    });
    return { s3_url: found.s3_url ?? KNOWN_AFTER_APPLY, credentials: Object.fromEntries(credentials) };
  },

  diff: ({ before, after }) => ({ before: withoutCredentials(before), after: withoutCredentials(after) }),
});
