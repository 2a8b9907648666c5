import { arrayName } from "../drivers/index.js";
import { ApiError } from "../daemon/api.js";
import { asObject } from "../kinds/decode.js";
import { factsOf, withoutSecrets } from "../state/facts.js";
import { Identities } from "../daemon/identity.js";
import type { Entry, Volume } from "../kinds/index.js";
import { below, idOf } from "../kinds/paths.js";
import type { JsonObject } from "../support/json.js";
import { type InspectedHost, inspect, type Inspection } from "./inspect.js";
import { withFingerprints } from "../masking/fingerprints.js";
import type { Options } from "../tasks/options.js";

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
  // With it, a plan that is saved offline still knows a volume or a snapshot from a later one of its name.
  const identities = new Identities(host.live?.api);
  const identityOf = async (entry: Entry & { kind: "volume" | "snapshot" }) =>
    entry.object.created_at ? undefined : await identities.of(entry);
  const snapshots = await Promise.all(
    facts.snapshots.map(async (object) => ({ ...object, identity: await identityOf({ kind: "snapshot", object }) })),
  );
  const withUsage = async (volume: Volume) => {
    const pool = state.get("pool", { name: volume.pool });
    const usage = await usageOf(host, below(idOf("volume", volume), "state"), "usage");
    const identity = await identityOf({ kind: "volume", object: volume });
    return { ...volume, identity, usage, array_name: pool && arrayName(pool, volume) };
  };
  const pools = facts.pools.map(async (pool) => ({
    ...pool,
    usage: await usageOf(host, below(idOf("pool", pool), "resources"), "space"),
  }));
  const [measuredPools, volumes] = await Promise.all([Promise.all(pools), Promise.all(facts.volumes.map(withUsage))]);
  return withFingerprints(
    withoutSecrets({ ...facts, pools: measuredPools, volumes, snapshots }),
    host.provenance.secrets,
  );
}

/** All that each host holds, with usage, and with a fingerprint in place of each secret. */
export function facts(options: Options = {}): Promise<Inspection<JsonObject>> {
  return inspect(options, factsOfHost);
}
