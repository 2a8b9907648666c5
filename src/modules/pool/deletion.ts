/** Deleting a pool, which erases the folder, device or dataset that it is in. */
import { posix } from "node:path";
import type { Bucket, Pool, Volume } from "../../kinds/index.js";
import { warnIfNoShell } from "../../resources/connection.js";
import type { Context } from "../../resources/module.js";
import { isDaemonFolder, storesOf, type StoreUse, usesWithin } from "../../resources/storage/host-paths.js";
import { obstaclesTo, requireUnused } from "../../rules/dangling.js";
import { type Change, type Erased, remove } from "../../state/change.js";
import { entriesIn, listsOf } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { count, listSome } from "../../support/words.js";
import { contentChecksum, folderEntries } from "./folder.js";

const MOST_FILES_LISTED = 20;

interface Erasure {
  destroys: Erased[];
  notes: string[];
}

const describeStore = ({ kind, path, member }: StoreUse) => `the ${kind} ${path}${member ? ` on ${member}` : ""}`;

function requireUnshared(pool: Pool, store: StoreUse, state: State, context: Context): void {
  const held = usesWithin(state, pool, store, context);
  if (held.length === 0) return;
  const users = listSome(held.map(({ user, path }) => `${user} (${path})`));
  throw new TaskError(`deleting pool ${pool.name} would erase ${describeStore(store)}, which holds ${users}`, {
    fix: "Delete them, or move their data elsewhere, first.",
    at: ["state"],
  });
}

/** The entries that belong to the pool's volumes and buckets, which earlier tasks delete under their own names. */
function listedEntries(pool: Pool, { observed }: State): Set<string> {
  const foldersOf = (kind: "volume" | "bucket", parents: string[]) =>
    entriesIn(observed, listsOf(observed, kind, { parent: pool })).flatMap(({ object }) => {
      const held = object as Volume | Bucket;
      const suffix = "content_type" in held && held.content_type === "iso" ? ".iso" : "";
      return parents.map((parent) => `${parent}/${held.project}_${held.name}${suffix}`);
    });
  return new Set([...foldersOf("volume", ["custom", "custom-snapshots"]), ...foldersOf("bucket", ["buckets"])]);
}

function erasureOf(pool: Pool, store: StoreUse, state: State, context: Context): Erasure {
  const { kind, path: folder, member } = store;
  const erases = `erases all that is in ${describeStore(store)}`;
  const lost = { kind, id: store.path, member };
  if (kind !== "folder") return { destroys: [lost], notes: [erases] };

  const entries = context.learn(folderEntries, { member: member ?? "", folder });
  const listed = listedEntries(pool, state);
  const unlisted = entries?.filter((entry) => !listed.has(entry));
  if (!unlisted) warnIfNoShell(context, `looked for other files in ${describeStore(store)}, which is erased`);
  // The daemon's own folder is no place for a user's files, so it is worth a word only if there are some.
  if (!unlisted?.length && isDaemonFolder(folder)) return { destroys: [], notes: [] };
  if (!unlisted) return { destroys: [lost], notes: [`${erases}; the plan could not look into it`] };
  if (!unlisted.length) return { destroys: [lost], notes: [`${erases}, which holds nothing else`] };

  context.warn(`deleting pool ${pool.name} also erases ${listSome(unlisted)} in ${describeStore(store)}`);
  const files = unlisted.slice(0, MOST_FILES_LISTED).map((entry) => posix.join(folder, entry));
  return {
    destroys: [
      { ...lost, identity: context.learn(contentChecksum, { folder, entries: unlisted }) },
      ...files.map((id) => ({ kind: "file", id, member })),
    ],
    notes: [`${erases}, including ${count(unlisted.length, "entry", "entries")} that the server does not list`],
  };
}

export function planDeletion(pool: Pool, state: State, context: Context): Change<"pool", never> {
  requireUnused(`pool ${pool.name}`, obstaclesTo(state, { kind: "pool", object: pool }), "Delete or move them first.");
  // The server has not touched the source of a pool that is only defined. A remote store is the same on every member.
  const all = pool.status === "Pending" ? [] : storesOf(pool);
  const stores = [...new Map(all.map((store) => [describeStore(store), store])).values()];
  for (const store of stores) requireUnshared(pool, store, state, context);
  const erasures = stores.map((store) => erasureOf(pool, store, state, context));
  return {
    ...remove("pool", pool),
    destroys: erasures.flatMap(({ destroys }) => destroys),
    notes: erasures.flatMap(({ notes }) => notes),
  };
}
