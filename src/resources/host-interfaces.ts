/** The interfaces of a host. The list of networks leaves many out, and on a cluster all, so the daemon is asked for each. */
import { ApiError } from "../daemon/api.js";
import { asList, asObject, asText } from "../kinds/decode.js";
import type { Network } from "../kinds/index.js";
import { withQuery } from "../kinds/paths.js";
import type { State } from "../state/state.js";
import { seesDefaultProject } from "../rules/networks/conflict.js";
import { TaskError } from "../support/errors.js";
import type { Path } from "../support/json.js";
import { didYouMean } from "../support/words.js";
import type { Looker } from "./host-look.js";
import type { Probe } from "./module.js";

export interface HostInterface {
  /** Each with its prefix length, and only those that reach beyond the link. */
  addresses: string[];
  isBridge: boolean;
  isLoopback: boolean;
  mtu?: number;
}

/** `null` where the daemon does not tell. */
type Answer = HostInterface | "missing" | null;

const interfaceState: Probe<{ member: string; name: string }, Answer> = {
  per: "host",
  async fetch({ member, name }, { host }) {
    if (!host) return null;
    try {
      const reply = await host.api.get(withQuery(`networks/${encodeURIComponent(name)}/state`, { target: member }));
      const { addresses, bridge, type, mtu } = asObject(reply.metadata);
      const global = asList(addresses)
        .map(asObject)
        .filter(({ scope }) => scope === "global");
      return {
        addresses: global.map(({ address, netmask }) => `${asText(address)}/${asText(netmask)}`),
        isBridge: Boolean(bridge),
        isLoopback: type === "loopback",
        mtu: Number(mtu) || undefined,
      };
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      return /^Network interface .* not found/.test(error.reason) ? "missing" : null;
    }
  },
};

/** For an interface that an instance makes or takes as it starts, and gives back as it stops. */
const fleetingState: typeof interfaceState = { ...interfaceState, per: "task" };

const networksOf = (state: State) => state.list("network", { project: "default" });

/** Whether the server may make the interface for that network: a tunnel, or a VLAN. */
function mayMake({ name: own, config, member_config = {} }: Network, name: string): boolean {
  return [config, ...Object.values(member_config)].some(
    (keys) =>
      name.startsWith(`${own}-`) ||
      name === `${keys.parent}.${config.vlan}` ||
      keys["bridge.external_interfaces"]?.includes(`${name}/`),
  );
}

/** The interface as the plan so far leaves it. Nothing if that cannot be told. */
export function findInterface(
  state: State,
  context: Looker,
  member: string,
  name: string,
  isFleeting = false,
): Answer | undefined {
  if (!seesDefaultProject(state)) return null;
  const [listed, former] = [state, state.observed].map((one) => one.get("network", { project: "default", name }));
  if (listed?.managed) {
    const addresses = ["ipv4.address", "ipv6.address"].flatMap((key) => listed.config[key] ?? []);
    const bridge = { addresses: addresses.filter((one) => one !== "none"), isBridge: true, isLoopback: false };
    return listed.type === "bridge" ? bridge : undefined;
  }
  if (former?.managed) return former.type === "bridge" ? "missing" : undefined;
  const found = context.learn(isFleeting ? fleetingState : interfaceState, { member, name });
  if (found === "missing")
    return networksOf(state).some((other) => other.managed && mayMake(other, name)) ? undefined : found;
  // Only the list knows a bridge of Open vSwitch.
  if (listed && found) return { ...found, isBridge: found.isBridge || listed.type === "bridge" };
  return listed ? undefined : found;
}

export const describeHost = (member: string) => (member ? `member ${member}` : "the host");

export function missingInterface(state: State, member: string, name: string, at: Path): TaskError {
  const names = networksOf(state).flatMap((other) => (!other.managed || other.type === "bridge" ? other.name : []));
  const fix = didYouMean(name, names) ?? "`ip link` there lists the interfaces.";
  return new TaskError(`${describeHost(member)} has no interface "${name}"`, { fix, at });
}

/** Refuses an interface that is missing, and warns if the plan cannot look for it. */
export function requireInterface(state: State, context: Looker, member: string, name: string, at: Path) {
  const found = findInterface(state, context, member, name);
  if (found === "missing") throw missingInterface(state, member, name, at);
  if (found === null) context.warn(`the plan has not looked whether ${describeHost(member)} has the interface ${name}`);
  return found ?? undefined;
}
