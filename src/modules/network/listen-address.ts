/** Which addresses a new forward or load balancer may listen on. */
import { isSince } from "../../drivers/index.js";
import { nicTarget } from "../../firewall/targets.js";
import type { Config, Network } from "../../kinds/index.js";
import { familyKeyOf, holdsAddress, keyHolding, storedAddress } from "../../rules/networks/addresses.js";
import { claimsOfListener, routingConflict } from "../../rules/networks/external.js";
import { type Listener, listenersOn } from "../../rules/networks/listeners.js";
import { uplinkOf } from "../../rules/networks/uplinks.js";
import { everyObject } from "../../state/lists.js";
import { allDevices, describeEntry, describeOwner } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";

const refusal = (message: string, fix: string) => new TaskError(message, { fix, at: ["listen_address"] });
const isSame = (a: Network, b?: Network) => a.name === b?.name && a.project === b.project;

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

/** Newer Incus overlooks the forwards of some other bridges, but which ones is a matter of chance. */
function requireFreeOnBridge(listener: Listener, bridge: Network, networks: Network[], state: State): void {
  const reserved =
    isSince(state.server, "lxd", "5.21.4", "6.4") && keyHolding(bridge.config, ["ovn.ranges"], listener.name);
  if (reserved) throw refusal(`${listener.name} is in ${reserved} of network ${bridge.name}`, "Use another address.");
  const bridges = networks.filter(({ type }) => type === "bridge");
  requireFree(listener, bridge, bridges, [...bridges, ...behind(bridge, networks, state)], state);
}

export function requireListenAddress(listener: Listener, network: Network, state: State): void {
  const address = listener.name;
  // The rule about targets has more to say of that.
  if (network.config[`${familyKeyOf(address)}.address`] === "none") return;
  const networks = everyObject(state, "network").filter(({ managed }) => managed);
  if (network.type === "bridge") return requireFreeOnBridge(listener, network, networks, state);
  if (network.config.network === "none") {
    const fix = "Give it an uplink in the key network.";
    throw new TaskError(`network ${network.name} has no uplink to listen on`, { fix, at: ["network"] });
  }
  const isInternal = state.supports("ovn_internal_load_balancer") && keyHolding(network.config, ["address"], address);
  const uplink = uplinkOf(network, state);
  if (isInternal || !uplink) return requireFree(listener, network, [network], [network], state);
  const [claim] = claimsOfListener({ kind: "network_forward", object: listener }, network);
  const misfit = claim && routingConflict(claim, uplink, state);
  if (misfit) throw refusal(misfit.message, misfit.fix);
  const rivals = behind(uplink, networks, state);
  requireFree(listener, network, rivals, [...rivals, uplink], state);
}
