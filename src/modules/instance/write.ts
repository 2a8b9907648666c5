/** The requests of an instance's change: stop, write, start. Each step allows for finding itself done. */
import { type Api, ApiError } from "../../daemon/api.js";
import { readObject } from "../../daemon/read.js";
import { writeChange } from "../../daemon/write.js";
import { asObject, asText } from "../../kinds/decode.js";
import { creationBody, type Instance, type Kind } from "../../kinds/index.js";
import { createPath, withQuery } from "../../kinds/paths.js";
import type { Change } from "../../state/change.js";
import { deltasOf, isStoredAs, valueAt } from "../../state/delta.js";
import { TaskError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import { getOrCreate } from "../../support/maps.js";
import { readStatus, restart, type Shutdown, start, stop } from "./power.js";

export interface Detail {
  shutdown: Shutdown;
  /** For a new instance: its request's `source`, its image as the task names it, and the member or group that gets it. */
  source?: JsonObject;
  image?: string;
  target?: string;
}

type InstanceChange = Change<"instance", Detail>;

/** The creations that this run has asked for. Any other instance of that name is somebody else's, and is not started. */
const posted = new WeakSet<InstanceChange>();

/** After a lost answer, an instance that has all that was asked for is taken for the one that this run asked for. */
async function statusOfOwn(change: InstanceChange, instance: Instance, api: Api): Promise<string | undefined> {
  const found = await readObject(api, "instance", instance);
  const isOwn = deltasOf(change).every(({ path, after }) => isStoredAs(after, valueAt(found, path)));
  return isOwn && found?.type === instance.type ? found.status : undefined;
}

async function create(change: InstanceChange, instance: Instance, { source, target }: Detail, api: Api): Promise<void> {
  const isRepeated = posted.has(change);
  let status = isRepeated ? await statusOfOwn(change, instance, api) : undefined;
  if (!status) {
    posted.add(change);
    const path = withQuery(createPath("instance", instance), { target });
    try {
      await api.write("POST", path, { ...creationBody("instance", instance), source }, { isSlow: true });
      status = "Stopped";
    } catch (error) {
      // The first request may have been under way all along, as while it fetches its image.
      const isTaken = error instanceof ApiError && /already exists/.test(error.reason);
      status = isRepeated && isTaken ? await statusOfOwn(change, instance, api) : undefined;
      if (!status) throw error;
    }
  }
  if (instance.status === "Running") await start(api, instance, status);
}

/** When each instance that this run restarts had last started. It tells whether a restart whose answer is lost happened. */
const lastStarts = new WeakMap<InstanceChange, string>();

async function restartOnce(change: InstanceChange, instance: Instance, shutdown: Shutdown, api: Api): Promise<void> {
  const { status, last_used_at: lastStart } = asObject((await api.get(change.id)).metadata);
  const hasRestarted = getOrCreate(lastStarts, change, () => asText(lastStart)) !== asText(lastStart);
  if (hasRestarted || status === "Stopped") await start(api, instance, asText(status));
  else await restart(api, instance, shutdown);
}

async function remove({ id }: InstanceChange, instance: Instance, shutdown: Shutdown, api: Api): Promise<void> {
  try {
    await stop(api, instance, shutdown);
  } catch (error) {
    // It had its chance to write out what belongs on its volumes.
    if (!(error instanceof TaskError) || shutdown.isForced) throw error;
    await stop(api, instance, { ...shutdown, isForced: true });
  }
  // One that is ephemeral has gone with its stop.
  if (!instance.ephemeral || (await readStatus(api, instance)))
    await api.write("DELETE", id, undefined, { isSlow: true });
}

export async function writeInstance(given: Change<Kind, Detail>, api: Api): Promise<void> {
  const change = given as InstanceChange;
  const { action, before, after, detail } = change;
  if (!detail) throw new Error("an instance's change has its detail");
  if (!before) return after ? create(change, after, detail, api) : undefined;
  if (!after) return remove(change, before, detail.shutdown, api);
  if (action === "restart") return restartOnce(change, after, detail.shutdown, api);
  const isSwitched = before.status !== after.status || action === "rename";
  if (isSwitched && (after.status === "Stopped" || action === "rename")) await stop(api, before, detail.shutdown);
  if (action === "rename" || deltasOf(change).length) await writeChange(change, api);
  if (isSwitched && after.status !== "Stopped") await start(api, after, await readStatus(api, after));
}
