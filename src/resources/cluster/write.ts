/** Writing a pool or network. A cluster defines it on each member first, and then creates it on all at once. */
import { type Api, ApiError } from "../../daemon/api.js";
import { readList, readObject } from "../../daemon/read.js";
import { merge, revise, writeChange } from "../../daemon/write.js";
import { asConfig, asObject } from "../../kinds/decode.js";
import { type Config, creationBody } from "../../kinds/index.js";
import { createPath, withQuery } from "../../kinds/paths.js";
import { type Change, keyOf } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import { TaskError } from "../../support/errors.js";
import { type Creation, removeKeys } from "../config/write.js";
import type { Writer } from "../module.js";
import type { ClusterWide } from "./plan.js";

export interface ClusterWideCreation extends Creation {
  /** Planned keys that are left for the server to add. */
  implied?: string[];
  /** The cluster creates it in one request. */
  isSinglePhase?: boolean;
}

type Creating = Change<"pool" | "network", ClusterWideCreation> & { after: ClusterWide };

async function writeMemberKeys({ kind, id, before, after }: Creating, api: Api, members: string[]): Promise<void> {
  for (const member of members) {
    const deltas = deltasOf({ kind, before, after })
      .filter(({ path }) => path[0] === "member_config" && path[1] === member)
      .map((delta) => ({ ...delta, path: ["config", ...delta.path.slice(2)] }));
    const path = withQuery(id, { target: member });
    if (deltas.length) await revise(api, path, (raw) => merge(path, raw, deltas));
  }
}

function bodyOf({ kind, after, detail }: Creating, config: Config = after.config) {
  const sent = Object.entries(config).filter(([key]) => !detail?.implied?.includes(key));
  return { ...creationBody(kind, after), config: Object.fromEntries(sent) };
}

async function defineOnMembers(change: Creating, api: Api, defined: string[]): Promise<void> {
  const { kind, before, after } = change;
  await writeMemberKeys(change, api, before?.locations ?? []);
  for (const member of after.locations.filter((name) => !defined.includes(name))) {
    const path = withQuery(createPath(kind, keyOf(after)), { target: member });
    await api.write("POST", path, { ...bodyOf(change, after.member_config?.[member] ?? {}), description: "" });
  }
}

/** Every server names a member that failed by its address, bare or in quotes, before any other address. */
async function memberBlamedBy(error: ApiError, api: Api): Promise<string | undefined> {
  const members = await readList(api, "member", {});
  const names = new Map(members.map(({ url, name }) => [url.replace(/^\w+:\/\//, ""), name]));
  const addresses = error.reason.match(/(\[[^\]\s]+\]|[\w.-]+):\d+/g) ?? [];
  return addresses.map((address) => names.get(address)).find((name) => name !== undefined);
}

async function createEverywhere(change: Creating, config: Config, { api, server }: Writer): Promise<void> {
  const { kind, after } = change;
  try {
    await api.write("POST", createPath(kind, keyOf(after)), bodyOf(change, config));
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    const member = (await memberBlamedBy(error, api)) ?? server.name;
    throw new TaskError(`could not create ${kind} ${after.name} on member ${member}: ${error.message}`, {
      fix:
        "Mend the cause there or in member_config and run again, which resumes the creation. " +
        "If the cause is in config, delete it with state: absent first.",
    });
  }
}

/** Does what is left to do, so it can be repeated after a failure or a lost answer. */
async function createOnCluster(change: Creating, host: Writer): Promise<void> {
  const { api } = host;
  const { kind, id, after, detail } = change;
  const live = await readObject(api, kind, keyOf(after));
  const isRetry = live?.status === "Errored";
  if (live?.status !== "Created") {
    if (!detail?.isSinglePhase) await defineOnMembers(change, api, live?.locations ?? []);
    await createEverywhere(change, isRetry ? {} : after.config, host);
  }
  if (detail?.isSinglePhase) await writeMemberKeys(change, api, after.locations);
  // Older servers drop a network's description, and a retry must not carry the config.
  await revise(api, id, (raw) => ({
    ...raw,
    description: after.description,
    config: isRetry ? { ...asConfig(raw.config), ...after.config } : asObject(raw.config),
  }));
}

export async function writeClusterWide(planned: Change, host: Writer): Promise<void> {
  const { api, server } = host;
  const change = planned as Creating;
  const { kind, id, before, after, detail } = change;
  if (planned.action === "delete") return writeChange(change, api);
  if (before?.status === "Created") {
    await writeChange(change, api);
    return writeMemberKeys(change, api, after.locations);
  }
  if (server.clustered) await createOnCluster(change, host);
  else await api.write("POST", createPath(kind, keyOf(after)), bodyOf(change));
  await removeKeys(api, id, detail?.unwanted);
}
