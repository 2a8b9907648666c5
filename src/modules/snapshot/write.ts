import { type Api, ApiError } from "../../daemon/api.js";
import { merge, revise, writeChange } from "../../daemon/write.js";
import type { Instance, Snapshot } from "../../kinds/index.js";
import type { InstanceSnapshot } from "../../kinds/instance_snapshot.js";
import { createPath, idOf } from "../../kinds/paths.js";
import { isOfKind } from "../../state/change.js";
import { withValue } from "../../state/delta.js";
import { TaskError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import { entryKeyOf } from "./restore-instance.js";
import { RESTORED_KEY } from "./restore-mark.js";
import { TAKEN_KEY } from "./taken-mark.js";
import type { Detail, SnapshotChange } from "./task.js";

/** To the server, a new snapshot's expiry of null means that of its volume or instance. */
const NO_EXPIRY = "0001-01-01T00:00:00Z";

type Restore = Required<Detail>["restore"];

/** Creations and restores that may have reached the server. Any other snapshot of that name is someone else's. */
const sent = new WeakSet<SnapshotChange>();
/** Restores that the server has finished. */
const restored = new WeakSet<SnapshotChange>();

export async function writeSnapshotChange(change: SnapshotChange, api: Api): Promise<void> {
  const { action, after, detail } = change;
  if (detail?.restore && isOfKind(change, "instance") && change.after) {
    await writeInstanceRestore(change, change.after, detail.restore, api);
  } else if (detail?.restore) await writeRestore(change, detail.restore, api);
  else if (action === "create" && after && "instance" in after) await writeNewOfInstance(after, api);
  else if (action === "create" && after && "volume" in after) await writeNew(change, after, api);
  else if (action === "update" && isOfKind(change, "instance_snapshot")) {
    // This request sets nothing else, and takes an expiry of null for none given.
    await api.write("PUT", change.id, { expires_at: change.after?.expires_at ?? NO_EXPIRY });
  } else await writeChange(change, api);
}

/** The server ignores a description at creation, so the mark takes a second request. */
async function writeNew(change: SnapshotChange, snapshot: Snapshot, api: Api): Promise<void> {
  const expiry = snapshot.expires_at ?? NO_EXPIRY;
  if (!sent.has(change) || !(await api.find(change.id))) {
    sent.add(change);
    await api.write("POST", createPath("snapshot", snapshot), { name: snapshot.name, expires_at: expiry });
  }
  await api.write("PUT", change.id, { description: snapshot.description, expires_at: expiry });
}

const setKey = (api: Api, id: string, key: string, value?: string) =>
  revise(api, id, (raw) => withValue(raw, ["config", key], value));

/** The snapshot takes its mark from the instance, which has it only for that moment. */
async function writeNewOfInstance(snapshot: InstanceSnapshot, api: Api): Promise<void> {
  const { name, project, config, expires_at: expiry } = snapshot;
  const id = idOf("instance", { project, name: snapshot.instance });
  await setKey(api, id, TAKEN_KEY, config[TAKEN_KEY]);
  try {
    await api.write("POST", createPath("instance_snapshot", snapshot), { name, expires_at: expiry ?? NO_EXPIRY });
  } finally {
    await setKey(api, id, TAKEN_KEY);
  }
}

/** Older servers blank the description. */
const tidyUp = (api: Api, { description, ...instance }: Instance, marks: (raw: JsonObject) => JsonObject) =>
  revise(api, idOf("instance", instance), (raw) => marks(withValue({ ...raw, description }, ["config", TAKEN_KEY])));

/**
 * The server also reports a failure once the data is rolled back, as when the instance does not start again. So the
 * record stays after any failure, and the request is not sent again after a lost answer.
 */
async function writeInstanceRestore(change: SnapshotChange, after: Instance, restore: Restore, api: Api) {
  const project = idOf("project", { name: after.project });
  const key = entryKeyOf(after);
  const failure = (cause: string) =>
    new TaskError(`could not restore instance ${after.name}, though its data may be rolled back: ${cause}`, {
      fix: "Look at the instance. The next run stops, and tells how to restore again or keep it as it is.",
    });
  if (!restored.has(change)) {
    if (sent.has(change)) throw failure("the server's answer was lost");
    await setKey(api, project, key, restore.pendingMark);
    sent.add(change);
    try {
      await api.write("PUT", change.id, { restore: restore.snapshot });
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      await tidyUp(api, after, (raw) => raw);
      throw failure(error.message);
    }
    restored.add(change);
  }
  await tidyUp(api, after, (raw) => withValue(raw, ["config", RESTORED_KEY], after.config[RESTORED_KEY]));
  await setKey(api, project, key);
}

/** The mark goes first, so that a run that is cut off can never lead to a second restore that nobody asked for. */
async function writeRestore(change: SnapshotChange, restore: Restore, api: Api): Promise<void> {
  const { snapshot, pendingMark, detour } = restore;
  const [former, final] = [change.before?.config[RESTORED_KEY], change.after?.config[RESTORED_KEY]];
  const moveMark = (before?: string, after?: string) =>
    revise(api, change.id, (raw) => merge(change.id, raw, [{ path: ["config", RESTORED_KEY], before, after }]));

  await moveMark(former, pendingMark);
  try {
    // With a config, even an empty one, the server would replace the config and the description too.
    await api.write("PUT", change.id, { restore: snapshot });
  } catch (error) {
    if (error instanceof ApiError) await moveMark(pendingMark, former);
    throw error;
  }
  for (const size of detour ? [detour, change.after?.config.size] : []) {
    await revise(api, change.id, (raw) => withValue(raw, ["config", "size"], size));
  }
  await moveMark(pendingMark, final);
}
