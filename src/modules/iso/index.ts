import { writeChange } from "../../daemon/write.js";
import { inheritedConfig, ownerDefaultsOf } from "../../drivers/index.js";
import type { Key, Pool, Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { isRoundedTo } from "../../resources/config/sizes.js";
import { requireLegalName } from "../../resources/config/validate.js";
import { KNOWN_AFTER_APPLY, resolveProject } from "../../resources/declared.js";
import { type Context, defineModule } from "../../resources/module.js";
import { requireExtension } from "../../resources/presence.js";
import { showMarked } from "../../resources/show.js";
import { findObject, requirePool, volumeNeeds } from "../../resources/storage/find.js";
import {
  isStandIn,
  joinDescription,
  recordedHash,
  splitDescription,
  withText,
} from "../../resources/storage/iso-mark.js";
import { requireUncontestedInPlan, withNotice } from "../../resources/storage/notice.js";
import { locationFor, requireContentType } from "../../resources/storage/placement.js";
import { requirePoolRoom } from "../../resources/storage/pool-room.js";
import { awaitTransfers, readVolume } from "../../resources/storage/transfers.js";
import { attachedTo, planVolumeDeletion } from "../../resources/storage/volumes.js";
import { checkRoom, requireRoom } from "../../rules/projects/disk-limits.js";
import { type Change, create, isOfKind, update } from "../../state/change.js";
import { namesakes, owningProject } from "../../state/lists.js";
import { describeEntry } from "../../state/queries.js";
import { need, type State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { describeSize, sameSize } from "../../support/sizes.js";
import { listSome } from "../../support/words.js";
import { type Args, schema, validate } from "./arguments.js";
import { Content } from "./content.js";
import { isoSection } from "./export.js";
import type { Image } from "./image.js";
import { importImage, stagedAs, type Staging } from "./import.js";
import { dropEntry, readEntry } from "./journal.js";

type Import = {
  image?: Image;
  /** Whether the plan shows the hash: one that is offline must show what a live one would. */
  isPinned?: boolean;
  staging?: Staging;
  /** The change removes what an import of this volume has left, so it must wait for one that is still running. */
  tidiesAfter?: Key<"volume">;
};
type IsoChange = Change<"volume" | "project", Import>;

interface Task {
  args: Args;
  pool: Pool;
  content: Content;
  state: State;
  context: Context<Args>;
}

const EXTENSION = { name: "custom_volume_iso", servers: "LXD 5.16 or later, or Incus" };

const declaredText = ({ description }: Args) => description && splitDescription(description).text;

function hasSize(volume: Volume, size: number, { pool, state }: Task): boolean {
  const stored = volume.config.size ?? "";
  return sameSize(stored, String(size)) || isRoundedTo(String(size), stored, pool, state.server);
}

const planDropEntry = (state: State, volume: Key<"volume">): IsoChange[] =>
  dropEntry(state, volume).map((change) => ({ ...change, detail: { tidiesAfter: volume } }));

/** While it is staged, the new ISO stands beside the old one, and then beside its own copy. */
function stagingFor({ pool, state, context }: Task, before: Volume, after: Volume): Staging | undefined {
  const withStaged = state.fork();
  withStaged.edit({ kind: "volume", before: null, after: stagedAs(after) });
  const excess = checkRoom(state, null, stagedAs(after)) ?? checkRoom(withStaged, before, after);
  if (!excess) return pool.driver === "btrfs" || ownerDefaultsOf(pool).length ? "import" : "copy";
  context.warn(
    `the project's disk limit leaves no room to import ${after.name} beside the old one, which is deleted first. ` +
      "If the import then fails, there is none until a run succeeds.",
  );
  return undefined;
}

function planImport(task: Task, place: Pick<Volume, "project" | "location">, before: Volume | null): IsoChange {
  const { args, pool, content, state } = task;
  const key = { project: place.project, pool: pool.name, location: place.location, name: args.name };
  const { image } = content;
  const sha256 = !before && content.canHashLater ? content.standIn : content.sha256;
  const kept = splitDescription(before?.description ?? "").text || (readEntry(state, key)?.description ?? "");
  const after = {
    ...key,
    description: joinDescription(declaredText(args) ?? kept, { sha256 }),
    content_type: "iso",
    config: { ...inheritedConfig(pool, "iso"), ...(image && { size: String(image.size) }) },
  };
  requireRoom(state, before, after, [args.url ? "url" : "src"]);
  if (image) requirePoolRoom({ pool, before: before ?? undefined, after }, state, task.context, ["pool"]);
  requireUncontestedInPlan(key, state, task.context);
  const staging = before && image && !isCutOff(task, before) ? stagingFor(task, before, after) : undefined;
  return {
    ...create("volume", after),
    ...(before && { action: "replace", before, destroys: [{ kind: "volume", object: before }] }),
    notes: image && [`imports ${image.label} (${describeSize(image.size)})`],
    effects: dropEntry(state, key),
    detail: { image, isPinned: Boolean(before ?? args.checksum ?? args.url), staging },
  };
}

function planCreation(task: Task, project: string): IsoChange {
  const { args, pool, state } = task;
  requireContentType(pool, "iso");
  requireLegalName("volume", args.name, state.server);
  return planImport(task, { project, location: locationFor(task) }, null);
}

/** An import of lxplay's own that has no hash: the server may have stopped before it had stored every byte. */
function isCutOff(task: Task, volume: Volume): boolean {
  const entry = readEntry(task.state, volume);
  const isUnmarked = !splitDescription(volume.description).mark.sha256;
  return entry !== undefined && isUnmarked && hasSize(volume, entry.size, task);
}

/** How the volume's content differs from the file, if it is known to. */
function findDifference(task: Task, volume: Volume): string | undefined {
  const { args, content, context } = task;
  const { sha256: recorded, copy } = splitDescription(volume.description).mark;
  if (copy === "copying" || copy === "moving") return "it is a copy that was cut off";
  const verdict = recorded ? content.matches(recorded) : undefined;
  if (verdict !== undefined) return verdict ? undefined : "its SHA-256 differs";
  const { image } = content;
  if (image && !hasSize(volume, image.size, task)) return `its size is ${volume.config.size}, not ${image.size}`;
  context.warn(
    image
      ? `ISO volume ${volume.name} has no recorded hash, so only its size was compared with ${image.label}. ` +
          "To be sure of it, delete it and import it again."
      : `${args.src} is on a host that is offline, so ISO volume ${volume.name} was not compared with it`,
  );
  return undefined;
}

function planUpdate(task: Task, volume: Volume): IsoChange[] {
  const { args, state } = task;
  const users = () => attachedTo(state, volume);
  if (isCutOff(task, volume) && users().length === 0) {
    const change = planImport(task, volume, volume);
    return [{ ...change, notes: ["an earlier import was cut off", ...(change.notes ?? [])] }];
  }
  const difference = findDifference(task, volume);
  if (difference === undefined) {
    const description = withText(volume.description, args.description);
    const edits = description === volume.description ? [] : [update("volume", volume, { ...volume, description })];
    return [...edits, ...planDropEntry(state, volume)];
  }
  if (!args.replace) {
    throw new TaskError(`ISO volume ${volume.name} holds other content than the file: ${difference}`, {
      fix: "Add replace: true to delete it and import the file, or use another name.",
      at: [args.url ? "url" : "src"],
    });
  }
  if (users().length === 0) return [planImport(task, volume, volume)];
  throw new TaskError(`ISO volume ${volume.name} cannot be replaced while it is attached to ${listSome(users())}`, {
    fix: "Detach it first, or import the file under another name.",
    at: ["replace"],
  });
}

/** What a replacement that was cut off has left under another name. */
function planCleanUp(state: State, context: Context, key: Key<"volume"> & { target?: string }): IsoChange[] {
  const notes = ["left by a replacement that was cut off"];
  const staged = namesakes(state, "volume", stagedAs(key), key.target).filter(
    ({ content_type }) => content_type === "iso",
  );
  return staged.map((volume) => ({
    ...planVolumeDeletion(volume, state, context),
    notes,
    detail: { tidiesAfter: { ...volume, name: key.name } },
  }));
}

export const iso = defineModule<Args, Import>({
  name: "iso",
  summary: "Imports an ISO image as a custom volume, from a file or an address.",
  details: [
    "The file's SHA-256 is recorded at the end of the volume's description, so a second run uploads nothing. " +
      "Other content is an error unless `replace` is set; the old volume is then deleted once the server has the new file. A volume with no recorded hash is compared by size.",
    "A first import hashes the file as it uploads it, so its plan pins only the size; `checksum` pins the content. " +
      "It needs LXD 5.16 or later, or Incus. `register` holds the recorded `sha256`.",
  ],
  example: `- iso: { pool: fast, name: rescue, src: files/rescue.iso }
- iso:
    pool: fast
    name: installer
    url: https://example.org/installer.iso
    checksum: sha256:9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08
    replace: true`,
  schema,
  validate,
  needs: (args) => [...volumeNeeds(args), need("project", {})],

  check(args, state, context) {
    if (args.state !== "absent") requireExtension(state, "ISO volume", EXTENSION);
    const project = resolveProject(args, "volume", state, context);
    if (project === undefined) return { changes: [] };
    const volume = findObject(state, "volume", { ...args, project });
    if (volume && volume.content_type !== "iso") {
      throw new TaskError(`${volume.name} is a ${volume.content_type} volume, not an ISO`, {
        fix: "Use another name, or delete it with a volume task.",
        at: ["name"],
      });
    }
    const key = volume ?? { project, pool: args.pool, name: args.name, location: args.target };
    const declaredId = idOf("volume", key);
    const cleanUp = planCleanUp(state, context, { project, pool: args.pool, name: args.name, target: args.target });
    if (args.state === "absent") {
      const deletion = volume ? [planVolumeDeletion(volume, state, context)] : [];
      return { changes: [...cleanUp, ...deletion, ...planDropEntry(state, key)], declaredId };
    }
    const content = new Content(args, context);
    const task = { args, pool: requirePool(state, args.pool), content, state: state.with(cleanUp), context };
    const changes = volume ? planUpdate(task, volume) : [planCreation(task, project)];
    return { changes: [...cleanUp, ...changes], declaredId };
  },

  result(args, state) {
    const project = owningProject(state, "volume", args.project ?? "default");
    const volume = args.state === "absent" ? undefined : findObject(state, "volume", { ...args, project });
    const { sha256 = null } = splitDescription(volume?.description ?? "").mark;
    return { sha256: sha256 && isStandIn(sha256) ? KNOWN_AFTER_APPLY : sha256 };
  },

  diff({ before, after, detail }) {
    const show = (side: typeof before) =>
      side && { ...showMarked(side), sha256: detail?.isPinned ? recordedHash(side as Volume) : undefined };
    return { before: show(before), after: show(after) };
  },

  async apply(change, host) {
    const { image, staging, tidiesAfter } = change.detail ?? {};
    if (image && isOfKind(change, "volume") && change.after) {
      return importImage({ image, before: change.before, after: change.after, staging }, host);
    }
    if (!tidiesAfter) return writeChange(change, host.api);
    await withNotice(host, tidiesAfter, "importing", async () => {
      await awaitTransfers(host.api, stagedAs(tidiesAfter));
      await writeChange(change, host.api);
    });
  },

  export: { kind: "volume", sectionOf: isoSection },

  async leftovers(change, { api }) {
    const staged = isOfKind(change, "volume") && change.after && (await readVolume(api, stagedAs(change.after)));
    return staged ? [`the new file is kept as ${describeEntry({ kind: "volume", object: staged })}`] : [];
  },

  accepts({ path, after: planned }, actual) {
    // Newer servers round the size up, and give an ISO fewer of the pool's defaults.
    if (path[0] === "config") return true;
    if (typeof planned !== "string" || typeof actual !== "string") return false;
    const [wanted, found] = [splitDescription(planned), splitDescription(actual)];
    return isStandIn(wanted.mark.sha256) && found.mark.sha256 !== undefined && found.text === wanted.text;
  },
});
