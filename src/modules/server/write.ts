import type { LiveHost } from "../../daemon/host.js";
import { merge, revise } from "../../daemon/write.js";
import { isWriteOnly } from "../../drivers/server-keys.js";
import { asObject } from "../../kinds/decode.js";
import { withQuery } from "../../kinds/paths.js";
import { decodeServer, decodeServerConfig } from "../../kinds/server.js";
import type { Change } from "../../state/change.js";
import type { Json, JsonObject } from "../../support/json.js";
import { groupByKey } from "../../support/maps.js";
import { type ChangedKey, changedKeys } from "./changed-keys.js";
import { isDefault } from "./plan.js";

/** The server takes back `true` for a password that it hides, and wants its `volatile.uuid`: so all else stays as it was read. */
function writable(reply: Json): JsonObject {
  decodeServer(reply);
  return { config: asObject(asObject(reply).config) };
}

async function writeKeys(id: string, target: string, keys: ChangedKey[], { api, server }: LiveHost): Promise<void> {
  const revised = (raw: JsonObject) => {
    const config = decodeServerConfig(raw);
    // An attempt whose answer was lost may have set what does not read back.
    const isDone = ({ key, after }: ChangedKey) =>
      after !== undefined && (Object.hasOwn(config, key) ? isWriteOnly(key, server) : isDefault(key, after, server));
    const deltas = keys
      .filter((changed) => !isDone(changed))
      .map(({ key, before, after }) => ({ path: ["config", key], before, after }));
    return merge(id, raw, deltas, { config });
  };
  await revise(api, withQuery("", { target }), revised, writable);
}

/** Each member gets its own keys, and then the cluster those that all share. */
export async function writeSettings(change: Change, host: LiveHost): Promise<void> {
  const byMember = groupByKey(changedKeys(change), ({ member = "" }) => member);
  for (const [member, keys] of [...byMember].reverse()) await writeKeys(change.id, member, keys, host);
}
