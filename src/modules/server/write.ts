import { type Api, ApiError } from "../../daemon/api.js";
import type { LiveHost } from "../../daemon/host.js";
import { NoAnswer } from "../../daemon/http.js";
import { merge, revise } from "../../daemon/write.js";
import { isWriteOnly } from "../../drivers/server-keys.js";
import { asObject } from "../../kinds/decode.js";
import { withQuery } from "../../kinds/paths.js";
import { decodeServer, decodeServerConfig } from "../../kinds/server.js";
import type { Change } from "../../state/change.js";
import { withValue } from "../../state/delta.js";
import { UserError } from "../../support/errors.js";
import type { Json, JsonObject } from "../../support/json.js";
import { groupByKey } from "../../support/maps.js";
import { MASK } from "../../support/secrets.js";
import { type ChangedKey, changedKeys } from "./changed-keys.js";
import { isDefault } from "./plan.js";

/** The server takes back `true` for a password that it hides, and wants its `volatile.uuid`: so all else stays as it was read. */
function writable(reply: Json): JsonObject {
  decodeServer(reply);
  return { config: asObject(asObject(reply).config) };
}

/** A `user.*` key that a request leaves out is kept. Only an empty value unsets it. */
function withUserKeysUnset(raw: JsonObject, next: JsonObject): JsonObject {
  const kept = asObject(next.config);
  const unset = Object.keys(asObject(raw.config)).filter((key) => key.startsWith("user.") && kept[key] === undefined);
  return unset.reduce((object, key) => withValue(object, ["config", key], ""), next);
}

function reviseConfig(api: Api, target: string, revised: (raw: JsonObject) => JsonObject): Promise<void> {
  return revise(api, withQuery("", { target }), (raw) => withUserKeysUnset(raw, revised(raw)), writable);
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
  await reviseConfig(api, target, revised);
}

/**
 * Older servers store the keys of a request that they then fail to carry out, such as an address that they cannot bind.
 * The next run would take those for done.
 */
async function takeBack(target: string, keys: ChangedKey[], { api }: LiveHost): Promise<void> {
  const revised = (raw: JsonObject) => {
    const config = decodeServerConfig(raw);
    const stored = keys.filter(({ key, before, after }) => before !== MASK && config[key] === after);
    return stored.reduce((object, { key, before }) => withValue(object, ["config", key], before), raw);
  };
  await reviseConfig(api, target, revised).catch((error: unknown) => {
    // The runner reads what is left, and reports it with the first error.
    if (!(error instanceof UserError || error instanceof NoAnswer)) throw error;
  });
}

/** Each member gets its own keys, and then the cluster those that all share. */
export async function writeSettings(change: Change, host: LiveHost): Promise<void> {
  const byMember = groupByKey(changedKeys(change), ({ member = "" }) => member);
  for (const [member, keys] of [...byMember].reverse()) {
    await writeKeys(change.id, member, keys, host).catch(async (error: unknown) => {
      if (error instanceof ApiError) await takeBack(member, keys, host);
      throw error;
    });
  }
}
