/** Writing a forward whose listen address another member of the cluster forwards too. */
import { type Api, ApiError } from "../../daemon/api.js";
import { readObject } from "../../daemon/read.js";
import { merge, writeChange } from "../../daemon/write.js";
import { isSince } from "../../drivers/index.js";
import { creationBody } from "../../kinds/index.js";
import type { NetworkForward } from "../../kinds/network_forward.js";
import { createPath } from "../../kinds/paths.js";
import { type Change, isOfKind } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import { namesakes } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import type { JsonObject } from "../../support/json.js";

/** These servers look the forward up without its member, and so can update only the oldest of one address. */
export function mayRefuseUpdate(forward: NetworkForward, state: State): boolean {
  return isSince(state.server, "incus", "6.0.5", "6.14") && namesakes(state, "network_forward", forward).length > 1;
}

async function recreate(change: Change<"network_forward">, key: NetworkForward, api: Api): Promise<void> {
  const post = (object: JsonObject) =>
    api.write("POST", createPath("network_forward", key), creationBody("network_forward", object));
  const current = (await readObject(api, "network_forward", key)) ?? key;
  const revised = merge(change.id, current, deltasOf(change));
  await api.write("DELETE", change.id);
  try {
    await post(revised);
  } catch (error) {
    if (error instanceof ApiError) await post(current);
    throw error;
  }
}

export async function writeForward(change: Change, api: Api): Promise<void> {
  try {
    await writeChange(change, api);
  } catch (error) {
    const isMixUp = error instanceof ApiError && /UNIQUE constraint failed: networks_forwards\./.test(error.reason);
    if (!isMixUp || !isOfKind(change, "network_forward") || !change.before || !change.after) throw error;
    await recreate(change, change.after, api);
  }
}
