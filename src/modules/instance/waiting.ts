/** What `wait_for` waits for. */
import { type Api, ApiError } from "../../daemon/api.js";
import { asList, asObject, asText } from "../../kinds/decode.js";
import type { Instance } from "../../kinds/index.js";
import { below, idOf, withQuery } from "../../kinds/paths.js";
import { KNOWN_AFTER_APPLY } from "../../resources/declared.js";
import type { Condition } from "../../resources/module.js";
import { describeInstance } from "../../state/queries.js";
import { TaskError } from "../../support/errors.js";
import { isObject, type JsonObject } from "../../support/json.js";
import type { Args } from "./arguments.js";
import { startFailure } from "./power.js";

type Awaited = NonNullable<Args["wait_for"]>;

const DEFAULT_SECONDS = 300;
const CLOUD_INIT_RESULT = "/run/cloud-init/result.json";

const MISSED: Record<Awaited, [fault: string, fix: string]> = {
  ipv4: ["has no IPv4 address", "Check that its network has DHCP and that its image asks for a lease"],
  ipv6: ["has no IPv6 address", "Check that its network has IPv6"],
  agent: ["has no agent that answers", "Check that its image has the agent"],
  "cloud-init": ["has not finished cloud-init", "Check that its image has cloud-init"],
};

/** A bridge that the instance makes for itself, such as `docker0`, has no side on the host, so those that do come first. */
function addressOf({ network }: JsonObject, family: string): string | undefined {
  const links = Object.values(asObject(network)).map(asObject);
  const plugged = links.filter(({ host_name }) => host_name);
  const addresses = (plugged.length ? plugged : links).flatMap((link) => asList(link.addresses).map(asObject));
  const found = addresses.find((own) => own.family === family && own.scope === "global");
  return found && asText(found.address);
}

/** The file is written when cloud-init ends. It is the instance's own, so it may hold anything. */
async function hasFinishedCloudInit(api: Api, instance: Instance): Promise<boolean> {
  let result: unknown;
  try {
    const path = withQuery(below(idOf("instance", instance), "files"), { path: CLOUD_INIT_RESULT });
    result = JSON.parse(await api.getText(path));
  } catch (error) {
    if (error instanceof ApiError || error instanceof SyntaxError) return false;
    throw error;
  }
  const errors = isObject(result) && isObject(result.v1) ? result.v1.errors : undefined;
  if (!Array.isArray(errors) || errors.length === 0) return true;
  const fix = "Read /var/log/cloud-init-output.log inside it.";
  throw new TaskError(
    `cloud-init failed in ${describeInstance(instance)}: ${JSON.stringify(errors[0]).slice(0, 300)}`,
    { fix, at: ["wait_for"] },
  );
}

/** Empty while the server stumbles over an instance that is just stopping. */
async function readState(api: Api, instance: Instance): Promise<JsonObject> {
  try {
    return asObject((await api.get(below(idOf("instance", instance), "state"))).metadata);
  } catch (error) {
    if (error instanceof ApiError && error.status === 500) return {};
    throw error;
  }
}

async function look(api: Api, instance: Instance, awaited: Awaited): Promise<JsonObject | undefined> {
  const now = await readState(api, instance);
  if (now.status === "Stopped") throw await startFailure(api, instance, "it stopped while the task waited");
  const addresses = { ipv4: addressOf(now, "inet") ?? null, ipv6: addressOf(now, "inet6") ?? null };
  if (awaited === "ipv4" || awaited === "ipv6") return addresses[awaited] ? addresses : undefined;
  // The server counts a VM's processes only through its agent.
  if (!(Number(now.processes) > 0)) return undefined;
  return awaited === "agent" || (await hasFinishedCloudInit(api, instance)) ? addresses : undefined;
}

export function conditionFor(
  instance: Instance,
  awaited: Awaited,
  seconds = DEFAULT_SECONDS,
): Omit<Condition, "isUnaffected"> {
  const [fault, fix] = MISSED[awaited];
  return {
    look: (api) => look(api, instance, awaited),
    seconds,
    timedOut: () =>
      new TaskError(`${describeInstance(instance)} runs, but ${fault} after ${seconds} s`, {
        fix: `${fix}, or give it longer with timeout.`,
        at: ["wait_for"],
      }),
    planned: { ipv4: KNOWN_AFTER_APPLY, ipv6: KNOWN_AFTER_APPLY },
  };
}
