/** The bridges of a host share its addresses, its routing table and the names of its interfaces. */
import type { Key, Network } from "../../kinds/index.js";
import { isOfKind } from "../../state/change.js";
import type { State } from "../../state/state.js";
import { formatAddress } from "../../traffic/addresses.js";
import { contains, type Interval } from "../../traffic/intervals.js";
import { defineRule } from "../rule.js";
import { FAMILIES, type Family, hasAddress, leasesAddresses, overlaps, parseSubnet } from "./addresses.js";
import { rangesIn, type Subnet, subnetsIn } from "./addresses.js";
import { type Conflict, conflict, editedNetwork, keysOf, refuse, touches, warn } from "./conflict.js";
import { runsDnsmasq } from "./own-keys.js";
import { tunnelsOf } from "./tunnels.js";

export const bridgesIn = (state: State) =>
  state.list("network", { project: "default" }).filter(({ managed, type }) => managed && type === "bridge");

export const isSameSubnet = (a: Interval, b: Interval) => a.first === b.first && a.last === b.last;

/** What a bridge puts in the host's routing table, which takes each route once. The kernel ranks an IPv6 subnet apart. */
export function routesOf(bridge: Network, family: Family): { bridge: Network; key: string; subnet: Subnet }[] {
  if (!hasAddress(bridge.config, family)) return [];
  const keys = [...(family === "ipv4" ? ["ipv4.address"] : []), `${family}.routes`];
  return keys.flatMap((key) => subnetsIn(bridge.config[key]).map((subnet) => ({ bridge, key, subnet })));
}

function* takenRoutes(bridge: Network, family: Family, state: State): Iterable<Conflict> {
  const key = `${family}.routes`;
  if (!bridge.config[key]) return;
  const taken = bridgesIn(state).flatMap((other) => (other.name === bridge.name ? [] : routesOf(other, family)));
  for (const route of routesOf(bridge, family)) {
    const twin = route.key === key && taken.find(({ subnet }) => isSameSubnet(subnet, route.subnet));
    taken.push(route);
    if (!twin) continue;
    const message = `the host cannot route ${route.subnet.text} twice: ${twin.key} of network ${twin.bridge.name} has it too`;
    yield conflict([...keysOf(bridge, key), ...keysOf(twin.bridge, twin.key)], message, `Take it out of ${key}.`);
  }
}

/** The other bridges with a subnet that overlaps this one's. */
function* neighboursOf(bridge: Network | undefined, state: State) {
  for (const key of FAMILIES.map((family) => `${family}.address`)) {
    const subnet = parseSubnet(bridge?.config[key]);
    if (!bridge || !subnet) continue;
    for (const other of bridgesIn(state)) {
      const rival = other.name === bridge.name ? undefined : parseSubnet(other.config[key]);
      const settings = () => [...keysOf(bridge, key), ...keysOf(other, key)];
      if (rival && overlaps(subnet, rival)) yield { bridge, other, subnet, rival, settings: settings() };
    }
  }
}

export const bridgeAddresses = defineRule<Key<"network">, Conflict>({
  reads: ["network"],
  scopesOf: (edit) => editedNetwork(edit, ["bridge"], /^(ipv[46]\.(address|routes|dhcp)|dns\.mode)$/),

  violationsIn(state, key) {
    const own = state.get("network", key);
    const twins = [...neighboursOf(own, state)].filter(
      ({ bridge, other, subnet, rival }) =>
        subnet.own === rival.own && [bridge, other].every((one) => runsDnsmasq(one, state.server)),
    );
    return [
      ...twins.map(({ other, subnet, settings }) =>
        conflict(
          settings,
          `network ${other.name} has the address ${formatAddress(subnet.own)} already`,
          "Choose another subnet.",
        ),
      ),
      ...FAMILIES.flatMap((family) => (own ? [...takenRoutes(own, family, state)] : [])),
    ];
  },
  report: refuse,
});

function* uselessRanges(bridge: Network, family: Family): Iterable<Conflict> {
  const { name, config } = bridge;
  const addressKey = `${family}.address`;
  const subnet = parseSubnet(config[addressKey]);
  const keys = [...(leasesAddresses(config, family) ? ["dhcp.ranges"] : []), "ovn.ranges"].map(
    (own) => `${family}.${own}`,
  );
  for (const key of keys) {
    // dnsmasq turns a backward range round, and fills in only the prefix of an IPv6 one.
    const ranges = rangesIn(config[key], key === "ipv4.dhcp.ranges" ? undefined : subnet);
    const stray = subnet && ranges.find((range) => !contains(subnet, range));
    if (!stray) continue;
    const message = `${stray.text} in ${key} of network ${name} is not within its ${addressKey} ${subnet.text}, so nothing gets an address from it`;
    yield conflict(keysOf(bridge, key, addressKey), message, "Move the range into the subnet.");
  }
  const gateway = family === "ipv4" && leasesAddresses(config, family) && parseSubnet(config["ipv4.dhcp.gateway"]);
  if (!subnet || !gateway || contains(subnet, gateway)) return;
  const message = `ipv4.dhcp.gateway ${gateway.text} of network ${name} is not within its ipv4.address ${subnet.text}, so instances cannot reach it`;
  yield conflict(keysOf(bridge, "ipv4.dhcp.gateway", addressKey), message, "Choose one in the subnet.");
}

export const bridgeSubnets = defineRule<Key<"network">, Conflict>({
  reads: ["network"],
  checkedAtEnd: true,
  scopesOf: (edit) => editedNetwork(edit, ["bridge"], /^ipv[46]\.(address|dhcp|ovn)/),

  violationsIn(state, key) {
    const own = state.get("network", key);
    return [
      ...[...neighboursOf(own, state)].map(({ bridge, other, subnet, rival, settings }) => {
        const message = `${subnet.text} of network ${bridge.name} overlaps ${rival.text} of network ${other.name}, and the host routes what they share to only one`;
        return conflict(settings, message, "Choose another subnet.");
      }),
      ...FAMILIES.flatMap((family) => (own ? [...uselessRanges(own, family)] : [])),
    ];
  },
  report: warn,
});

/** The interfaces that the server has made for a bridge, and makes anew whenever it sets the bridge up. */
function partsOf(bridge: Network, state: State): string[] {
  const tunnels = [bridge, state.observed.get("network", bridge)].flatMap((one) => (one ? tunnelsOf(one) : []));
  return ["mtu", "fan", ...tunnels.map(({ name }) => name)].map((part) => `${bridge.name}-${part}`);
}

/** LXD takes every interface whose name is that of a bridge, a dash and more for a tunnel of it, and deletes it. */
function namesakesOf(bridge: Network, state: State): Network[] {
  if (state.server.flavour !== "lxd") return [];
  const isVictim = ({ name, managed, type }: Network) =>
    type === "bridge" || (!managed && type !== "physical" && !partsOf(bridge, state).includes(name));
  return state
    .list("network", { project: "default" })
    .filter((other) => other.name.startsWith(`${bridge.name}-`) && isVictim(other));
}

export const deletedInterfaces = defineRule<Network, Conflict>({
  reads: ["network"],
  scopesOf: (edit) =>
    isOfKind(edit, "network") && edit.after?.type === "bridge" && (!edit.before || touches(edit, /./))
      ? [edit.after]
      : [],

  violationsIn(state, bridge) {
    // It is the write that does the harm, however long both have been there.
    const victims = state.get("network", bridge) === bridge ? namesakesOf(bridge, state) : [];
    return victims.map(({ name }) =>
      conflict(
        [],
        `LXD would delete the interface ${name} as it sets up network ${bridge.name}, since it takes it for a tunnel`,
        "Give one of them a name that is not the other's followed by a dash.",
      ),
    );
  },
  report: refuse,
});

export const endangeredInterfaces = defineRule<Key<"network">, Conflict>({
  reads: ["network"],
  checkedAtEnd: true,
  scopesOf: (edit, { after: { server } }) =>
    isOfKind(edit, "network") && server.flavour === "lxd" && !edit.before && edit.after?.type === "bridge"
      ? [edit.after]
      : [],

  violationsIn(state, key) {
    const owners = state.get("network", key)
      ? bridgesIn(state).filter(({ name }) => key.name.startsWith(`${name}-`))
      : [];
    return owners.map(({ name }) =>
      conflict(
        [],
        `LXD deletes the interface ${key.name} whenever network ${name} changes, since it takes it for a tunnel`,
        "Choose another name.",
      ),
    );
  },
  report: warn,
});
