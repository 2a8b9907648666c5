import type { Snapshot } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { defineModule } from "../../resources/module.js";
import { volumeNeeds } from "../../resources/storage/find.js";
import { need } from "../../state/state.js";
import { type Args, schema, validate } from "./arguments.js";
import { converge, planDeletion } from "./present.js";
import { restore } from "./restore.js";
import { ownSnapshots } from "./taken-mark.js";
import { type Detail, findSource, placeOf, type SnapshotChange, type SnapshotSource } from "./task.js";
import { writeSnapshotChange } from "./write.js";

/** The one that the task names, or else the newest that lxplay took. */
function snapshotMeant({ name }: Args, { volume, snapshots }: SnapshotSource): Snapshot | undefined {
  return name ? snapshots.find((other) => other.name === name) : ownSnapshots(snapshots, volume).at(-1)?.snapshot;
}

export const snapshot = defineModule<Args, Detail>({
  name: "snapshot",
  summary: "A snapshot of a custom volume: taken, pruned, deleted or restored.",
  details: [
    "With `max_age`, the snapshot is named by the volume's `snapshots.pattern`, in UTC. `max_age` and `keep` consider " +
      "only the snapshots that lxplay took, those taken by `name` included; it marks them at the end of their description.",
    "`keep` spares a snapshot that any task of the playbook names, and one that a disk mounts.",
    "`state: restored` happens once: a mark on the volume stops a rerun from rolling the data back again, unless " +
      "`force` is set. It is refused while a running instance uses the volume.",
    "`register` holds the `name` and `expires_at` of the snapshot (with `max_age`, the newest that lxplay took), and " +
      "`snapshots`, the names of all that the volume has.",
  ],
  example: `- snapshot: { pool: fast, volume: db, name: before-upgrade, expiry: 2w }
- snapshot: { pool: fast, volume: logs, max_age: 1d, keep: 7 }
- snapshot: { pool: fast, volume: db, name: before-upgrade, state: restored }`,
  schema,
  validate,

  needs({ project = "default", pool, volume, target = "" }) {
    return [...volumeNeeds({ project, pool }), need("snapshot", { project, pool, volume, location: target })];
  },

  check(args, state, context) {
    const source = findSource(args, state, context);
    if (!source) return { changes: [] };
    const task = { ...source, args, state, context };
    if (args.state === "restored") return { changes: restore(task) };
    const id = args.name && idOf("snapshot", { ...placeOf(source.volume), name: args.name });
    if (args.state !== "absent") return { changes: converge(task), declaredId: id };
    const unwanted = snapshotMeant(args, source);
    return { changes: unwanted ? [planDeletion(unwanted, task)] : [], declaredId: id };
  },

  result(args, state) {
    const source = findSource(args, state, { warn: () => {} });
    const meant = source && snapshotMeant(args, source);
    const snapshots = source?.snapshots.map(({ name }) => name) ?? [];
    return { name: meant?.name ?? null, expires_at: meant?.expires_at ?? null, snapshots };
  },

  diff: ({ detail }) => detail?.shown ?? { before: null, after: null },
  apply: (change, { api }) => writeSnapshotChange(change as SnapshotChange, api),

  // The server may give a time in its own zone.
  accepts: ({ path, after }, actual) =>
    path[0] === "expires_at" &&
    typeof after === "string" &&
    typeof actual === "string" &&
    Date.parse(after) === Date.parse(actual),
});
