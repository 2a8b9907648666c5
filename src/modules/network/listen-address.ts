/** Which addresses a new forward or load balancer may listen on. */
import { isSince } from "../../drivers/index.js";
import { nicTarget } from "../../firewall/targets.js";
import { itemsInList } from "../../kinds/decode.js";
import type { Config, Network } from "../../kinds/index.js";
import type { Context } from "../../resources/module.js";
import { everyObject } from "../../state/lists.js";
import { allDevices, describeEntry, describeOwner } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { familyKeyOf, holdsAddress, keyHolding, storedAddress } from "./subnets.js";
import { type Listener, listenersOn } from "./targets.js";
import { uplinkOf } from "./uplink.js";

const refusal = (message: string, fix: string) => new TaskError(message, { fix, at: ["listen_address"] });
const isSame = (a: Network, b?: Network) => a.name === b?.name && a.project === b.project;

function requireAllowedByProject(address: string, { project }: Network, uplink: Network, state: State): void {
  const key = "restricted.networks.subnets";
  const config = (project === "default" ? undefined : state.get("project", { name: project })?.config) ?? {};
  if (!isTrue(config.restricted) || !config[key]) return;
  const prefix = `${uplink.name}:`;
  const subnets = itemsInList(config[key]).flatMap((item) =>
    item.startsWith(prefix) ? item.slice(prefix.length) : [],
  );
  if (holdsAddress(subnets.join(), address)) return;
  throw refusal(
    `${key} of project ${project} does not hold ${address}`,
    `Add ${prefix}SUBNET to it, or use another address.`,
  );
}

/** LXD wants the address in the uplink's routes. Incus also takes one of the uplink's own subnet. */
function requireRouted(address: string, uplink: Network, { server }: State): void {
  const family = familyKeyOf(address);
  if (keyHolding(uplink.config, ["routes"], address)) return;
  const own = server.flavour === "lxd" ? undefined : keyHolding(uplink.config, ["address", "gateway"], address);
  if (!own) {
    const where = server.flavour === "lxd" ? "routes" : "subnet or the routes";
    const fix = `Add it to ${family}.routes of network ${uplink.name}, or use another address.`;
    throw refusal(`${address} is not in the ${where} of the uplink ${uplink.name}`, fix);
  }
  if (storedAddress(uplink.config[own]?.split("/")[0] ?? "") === address)
    throw refusal(`${address} is the gateway of the uplink ${uplink.name}`, "Use another address.");
}

/** The key by which a network has the address for itself on the outside. */
function claimOf({ type, config }: Network, address: string): string | undefined {
  const family = familyKeyOf(address);
  const router = `volatile.network.${family}.address`;
  if (holdsAddress(config[router], address)) return router;
  const keys = [...(isTrue(config[`${family}.nat`]) ? [] : ["address"]), "nat.address"];
  return keyHolding(config, type === "bridge" ? [...keys, "routes"] : keys, address);
}

/** `tcp:192.0.2.1:80` or `udp:[2001:db8::1]:53`. */
const proxyAddressOf = ({ listen = "" }: Config) => /^\w+:\[?(.*?)\]?:[^:]*$/.exec(listen)?.[1] ?? "";

/** The devices of instances that have the address: by the routes of a NIC on one of the networks, or as a proxy. */
function devicesClaiming(address: string, networks: Network[], isBridge: boolean, state: State): string[] {
  return allDevices(state).flatMap((use) => {
    const { owner, name, device } = use;
    const isProxy = isBridge && device.type === "proxy" && storedAddress(proxyAddressOf(device)) === address;
    const isRouted =
      device.type === "nic" &&
      keyHolding(device, isBridge ? ["routes", "routes.external"] : ["routes.external"], address) &&
      networks.some((network) => isSame(network, nicTarget(state, use).network));
    return owner.kind === "instance" && (isProxy || isRouted) ? `device ${name} of ${describeOwner(owner)}` : [];
  });
}

const behind = (uplink: Network, networks: Network[], state: State) =>
  networks.filter((other) => isSame(uplink, uplinkOf(other, state)));

/** The forwards and load balancers of the networks that have the listener's address on its member, in words. */
function listenersAt({ name, location }: Listener, networks: Network[], state: State): string[] {
  const isNear = (other: Listener) => !location || !other.location || other.location === location;
  return listenersOn(state, networks)
    .filter(({ object }) => object.name === name && isNear(object))
    .map(describeEntry);
}

/** `rivals` are the networks whose own addresses and NICs count, and `holders` those whose listeners do. */
function requireFree(listener: Listener, network: Network, rivals: Network[], holders: Network[], state: State): void {
  const address = listener.name;
  const [user] = [
    ...listenersAt(listener, holders, state),
    ...rivals.flatMap((rival) => {
      const key = isSame(rival, network) ? undefined : claimOf(rival, address);
      return key ? `${key} of ${describeOwner({ kind: "network", object: rival })}` : [];
    }),
    ...devicesClaiming(address, rivals, network.type === "bridge", state),
  ];
  if (user) throw refusal(`the listen address ${address} is taken by ${user}`, "Use another address.");
}

/** Newer Incus overlooks the forwards of other bridges, and two that share an address work while their ports differ. */
function requireFreeOnBridge(
  listener: Listener,
  bridge: Network,
  networks: Network[],
  state: State,
  warn: Context["warn"],
): void {
  const bridges = networks.filter(({ type }) => type === "bridge");
  const overlooked = isSince(state.server, "incus", "6.0.5", "6.14") ? bridges.filter((other) => other !== bridge) : [];
  const holders = [...bridges, ...behind(bridge, networks, state)].filter((other) => !overlooked.includes(other));
  requireFree(listener, bridge, bridges, holders, state);
  for (const other of listenersAt(listener, overlooked, state))
    warn(`${other} has the same listen address, so a port that both forward reaches only one of them`);
}

export function requireListenAddress(listener: Listener, network: Network, state: State, warn: Context["warn"]): void {
  const address = listener.name;
  const networks = everyObject(state, "network").filter(({ managed }) => managed);
  if (network.type === "bridge") return requireFreeOnBridge(listener, network, networks, state, warn);
  if (network.config.network === "none") {
    const fix = "Give it an uplink in the key network.";
    throw new TaskError(`network ${network.name} has no uplink to listen on`, { fix, at: ["network"] });
  }
  const isInternal = state.supports("ovn_internal_load_balancer") && keyHolding(network.config, ["address"], address);
  const uplink = uplinkOf(network, state);
  if (isInternal || !uplink) return requireFree(listener, network, [network], [network], state);
  requireAllowedByProject(address, network, uplink, state);
  requireRouted(address, uplink, state);
  const rivals = behind(uplink, networks, state);
  requireFree(listener, network, rivals, [...rivals, uplink], state);
}
