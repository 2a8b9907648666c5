import { type Api, ApiError } from "../../daemon/api.js";
import { merge, revise, writeChange } from "../../daemon/write.js";
import type { Snapshot } from "../../kinds/index.js";
import { createPath } from "../../kinds/paths.js";
import { withValue } from "../../state/delta.js";
import { RESTORED_KEY } from "./restore-mark.js";
import type { Detail, SnapshotChange } from "./task.js";

/** To the server, a new snapshot's expiry of null means the volume's. */
const NO_EXPIRY = "0001-01-01T00:00:00Z";

/** Creations that may have reached the server. Any other snapshot of that name is someone else's. */
const sent = new WeakSet<SnapshotChange>();

export async function writeSnapshotChange(change: SnapshotChange, api: Api): Promise<void> {
  const { action, after, detail } = change;
  if (detail?.restore) await writeRestore(change, detail.restore, api);
  else if (action === "create" && after && "volume" in after) await writeNew(change, after, api);
  else await writeChange(change, api);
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

/** The mark goes first, so that a run that is cut off can never lead to a second restore that nobody asked for. */
async function writeRestore(change: SnapshotChange, restore: Required<Detail>["restore"], api: Api): Promise<void> {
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
