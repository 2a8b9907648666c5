import { arrayName } from "../drivers/index.js";
import { ApiError } from "../host/api.js";
import { asObject } from "../host/decode.js";
import { factsOf, withoutSecrets } from "../host/facts.js";
import type { Volume } from "../host/objects.js";
import { below, idOf } from "../host/paths.js";
import type { JsonObject } from "../support/json.js";
import { type InspectedHost, inspect, type Inspection } from "./inspect.js";
import { withFingerprints } from "./masking/fingerprints.js";
import type { Options } from "./options.js";

/** Bytes used and in all, as far as the driver can tell. */
async function usageOf({ live }: InspectedHost, path: string, field: string): Promise<JsonObject | null> {
  try {
    const { used = null, total = null } = asObject(asObject((await live?.api.get(path))?.metadata)[field]);
    const bytes = (amount: unknown) => (typeof amount === "number" && amount >= 0 && amount < 2 ** 63 ? amount : null);
    return used === null && total === null ? null : { used: bytes(used), total: bytes(total) || null };
  } catch (error) {
    if (error instanceof ApiError) return null;
    throw error;
  }
}

async function factsOfHost(host: InspectedHost): Promise<JsonObject> {
  const { state } = host;
  const facts = await host.answer(() => factsOf(state));
  const withUsage = async (volume: Volume) => {
    const pool = state.get("pool", { name: volume.pool });
    const usage = await usageOf(host, below(idOf("volume", volume), "state"), "usage");
    return { ...volume, usage, array_name: pool && arrayName(pool, volume, state.server) };
  };
  const pools = facts.pools.map(async (pool) => ({
    ...pool,
    usage: await usageOf(host, below(idOf("pool", pool), "resources"), "space"),
  }));
  const [measuredPools, volumes] = await Promise.all([Promise.all(pools), Promise.all(facts.volumes.map(withUsage))]);
  return withFingerprints(withoutSecrets({ ...facts, pools: measuredPools, volumes }), host.provenance.secrets);
}

/** All that each host holds, with usage, and with a fingerprint in place of each secret. */
export function facts(options: Options = {}): Promise<Inspection<JsonObject>> {
  return inspect(options, factsOfHost);
}
