/** An OVN network reaches the outside through its uplink, from which it takes an address for its router. */
import { describeServer, isSince } from "../../drivers/index.js";
import { itemsInList } from "../../kinds/decode.js";
import type { Config, Network } from "../../kinds/index.js";
import { everyObject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import { count } from "../../support/words.js";
import { contains, mergeIntervals, sizeOf } from "../../traffic/intervals.js";
import { FAMILIES, type Family, hasAddress, misfitOfRanges, parseSubnet, rangesIn } from "./addresses.js";
import { atEachWrite, type Conflict, conflict, describeNetwork, keysOf, seesDefaultProject } from "./conflict.js";
import { isOldLxd } from "./own-keys.js";

/** The project's config, if it is restricted. */
export function restrictionsOf(state: State, project: string): Config {
  const config = state.get("project", { name: project })?.config ?? {};
  return isTrue(config.restricted) ? config : {};
}

export function isAllowedUplink(state: State, project: string, name: string): boolean {
  const config = restrictionsOf(state, project);
  return !config.restricted || itemsInList(config["restricted.networks.uplinks"]).includes(name);
}

/** The networks that a project's OVN networks may have as their uplink. */
export function uplinksFor(project: string, state: State): Network[] {
  return state
    .list("network", { project: "default" })
    .filter(
      ({ name, managed, type }) =>
        managed && ["bridge", "physical"].includes(type) && isAllowedUplink(state, project, name),
    );
}

/** The uplink of an OVN network, which may be its parent's, or for a planned one the only one that there is. */
export function uplinkOf({ type, project, config }: Network, state: State): Network | undefined {
  if (type !== "ovn" || !seesDefaultProject(state)) return undefined;
  const { network: name } =
    (config.parent ? state.get("network", { project, name: config.parent })?.config : config) ?? {};
  if (name !== undefined) return state.get("network", { project: "default", name });
  const [sole, another] = uplinksFor(project, state);
  return another ? undefined : sole;
}

export const networksBehind = (uplink: Network, state: State) =>
  everyObject(state, "network").filter((other) => uplinkOf(other, state)?.name === uplink.name);

export const subnetKeyOf = ({ type }: Network, family: Family) =>
  `${family}.${type === "bridge" ? "address" : "gateway"}`;

/** A router takes an address of each family that the uplink has, whichever its own network has. */
export const familiesOf = (uplink: Network) =>
  FAMILIES.filter((family) => (uplink.config[subnetKeyOf(uplink, family)] ?? "none") !== "none");

const routerKey = (family: Family) => `volatile.network.${family}.address`;

function routerConflict(network: Network, uplink: Network, family: Family, state: State): Conflict | undefined {
  const key = `${family}.ovn.ranges`;
  const fault = (cause: string, fix: string) =>
    conflict(
      [...keysOf(network, "network"), ...keysOf(uplink, key)],
      `${describeNetwork(network)} needs an address from its uplink ${uplink.name}, ${cause}`,
      fix,
    );
  if (!uplink.config[key]) {
    const fix = `Give network ${uplink.name} that key${uplink.type === "bridge" ? ", and ipv4.dhcp.ranges beside it," : ""} in an earlier task.`;
    return family === "ipv4" ? fault(`which has no ${key}`, fix) : undefined;
  }
  if (isOldLxd(state.server) && isFalse(uplink.config[`${family}.dhcp`]))
    return fault(`and ${describeServer(state.server)} gives none while ${family}.dhcp is off`, "Turn it on.");
  const subnet = parseSubnet(uplink.config[subnetKeyOf(uplink, family)]);
  const misfit = misfitOfRanges(uplink.config[key], subnet);
  if (misfit) return fault(`whose ${key} ${misfit}`, "Correct that range in an earlier task.");
  const ranges = mergeIntervals(rangesIn(uplink.config[key], subnet));
  const holders = networksBehind(uplink, state).filter(({ name, project, config }) => {
    // One that is only planned has no address yet, and will take one.
    const address = parseSubnet(config[routerKey(family)]);
    const isOther = name !== network.name || project !== network.project;
    return isOther && !config.parent && (!address || ranges.some((range) => contains(range, address)));
  });
  if (sizeOf(ranges) > holders.length) return undefined;
  return fault(`whose ${key} is used up by ${count(holders.length, "other network")}`, "Widen it in an earlier task.");
}

/** For a router that is about to get its addresses. */
export function routerConflicts(network: Network, state: State): Conflict[] {
  const uplink = network.config.parent ? undefined : uplinkOf(network, state);
  if (!uplink) return [];
  const families = familiesOf(uplink);
  if (families.length === 0 && isSince(state.server, "incus", "6.0.2", "6.4")) {
    const key = subnetKeyOf(uplink, "ipv4");
    const settings = [...keysOf(network, "network"), ...keysOf(uplink, key)];
    return [conflict(settings, `the uplink ${uplink.name} has no subnet`, `Give it ${key} and ipv4.ovn.ranges.`)];
  }
  return families.flatMap((family) => routerConflict(network, uplink, family, state) ?? []);
}

/** Only Incus has a network without subnets, and only without an uplink. */
function lacksSubnets({ config }: Network, { server }: State): boolean {
  const isIsolated = config.network === "none" && server.flavour !== "lxd";
  return !isIsolated && FAMILIES.every((family) => !hasAddress(config, family));
}

export const routerAddresses = atEachWrite(["network"], ({ before, after }, state) => {
  if (after.type !== "ovn") return [];
  if (lacksSubnets(after, state) && !(before && lacksSubnets(before, state))) {
    const settings = keysOf(after, "ipv4.address", "ipv6.address");
    return [
      conflict(
        settings,
        `${describeNetwork(after)} would have no subnet for its router`,
        "Give it an ipv4.address or an ipv6.address.",
      ),
    ];
  }
  const isNew = before?.status !== "Created" || before.config.network !== after.config.network;
  if (!isNew && (state.isOffline || after.config[routerKey("ipv4")])) return [];
  if (
    before &&
    isNew &&
    after.config.network === "none" &&
    !isSince(state.server, "incus", "6.0.5", "6.12") &&
    !state.isOffline
  ) {
    const message = `${describeServer(state.server)} cannot take the uplink of a network away`;
    return [conflict(keysOf(after, "network"), message, "Create a network of another name with network: none.")];
  }
  return routerConflicts(after, state);
});
