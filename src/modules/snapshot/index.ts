import { idOf } from "../../kinds/paths.js";
import { defineModule } from "../../resources/module.js";
import { projectNeeds } from "../../resources/declared.js";
import { volumeNeeds } from "../../resources/storage/find.js";
import { need } from "../../state/state.js";
import { type Args, schema, validate } from "./arguments.js";
import { converge, planDeletion } from "./present.js";
import { restoreInstance } from "./restore-instance.js";
import { restoreVolume } from "./restore-volume.js";
import { type AnySnapshot, ownSnapshots } from "./taken-mark.js";
import { type Detail, findSource, parentIn, placeOf, type SnapshotChange, type SnapshotSource } from "./task.js";
import { writeSnapshotChange } from "./write.js";

/** The one that the task names, or else the newest that lxplay took. */
function snapshotMeant({ name }: Args, source: SnapshotSource): AnySnapshot | undefined {
  if (name) return source.snapshots.find((other) => other.name === name);
  return ownSnapshots(source.snapshots, parentIn(source)).at(-1)?.snapshot;
}

function idFor(name: string, source: SnapshotSource): string {
  if ("volume" in source) return idOf("snapshot", { ...placeOf(source.volume), name });
  return idOf("instance_snapshot", { project: source.instance.project, instance: source.instance.name, name });
}

export const snapshot = defineModule<Args, Detail>({
  name: "snapshot",
  summary: "A snapshot of a custom volume or an instance: taken, pruned, deleted or restored.",
  details: [
    "With `max_age`, the snapshot is named by the volume's or instance's `snapshots.pattern`, in UTC. `max_age` and `keep` consider " +
      "only the snapshots that lxplay took, those taken by `name` included; it marks them as its own.",
    "`keep` spares a snapshot that any task of the playbook names, and one that a disk mounts.",
    "`state: restored` happens once: a mark on the volume or instance stops a rerun from rolling the data back again, unless " +
      "`force` is set. It is refused while a running instance uses the volume. An instance gets its config and devices back too, and is restarted if it runs.",
    "`register` holds the `name` and `expires_at` of the snapshot (with `max_age`, the newest that lxplay took), and " +
      "`snapshots`, the names of all that the volume or instance has.",
  ],
  example: `- snapshot: { pool: fast, volume: db, name: before-upgrade, expiry: 2w }
- snapshot: { pool: fast, volume: logs, max_age: 1d, keep: 7 }
- snapshot: { pool: fast, volume: db, name: before-upgrade, state: restored }
- snapshot: { instance: web1, max_age: 1d, keep: 7 }`,
  schema,
  validate,

  needs({ project = "default", pool = "", volume = "", instance, target = "" }) {
    if (instance !== undefined) {
      return [
        ...projectNeeds(project),
        need("instance", { project }),
        need("instance_snapshot", { project, instance }),
      ];
    }
    return [...volumeNeeds({ project, pool }), need("snapshot", { project, pool, volume, location: target })];
  },

  check(args, state, context) {
    const source = findSource(args, state, context);
    if (!source) return { changes: [] };
    const task = { ...source, args, state, context };
    if (args.state === "restored") return { changes: "volume" in task ? restoreVolume(task) : restoreInstance(task) };
    const id = args.name && idFor(args.name, source);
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
