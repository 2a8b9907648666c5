/** What an instance cannot have in common with another. The server may create it all the same, and then not start it. */
import { type AclTarget, nicsOn, nicTarget } from "../firewall/targets.js";
import type { Config, Instance, Network } from "../kinds/index.js";
import { everyObject } from "../state/lists.js";
import { describeOwner, devicesOf, type DeviceUse } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import type { TaskError } from "../support/errors.js";
import { refusal } from "./device-change.js";
import { addressOf } from "./nics.js";

const describe = ({ name, owner }: DeviceUse) => `${name} of ${describeOwner(owner)}`;

function devicesIn(state: State, object: Instance, type: string): DeviceUse[] {
  const owner = { kind: "instance", object } as const;
  return Object.entries(devicesOf(state, owner)).flatMap(([name, device]) =>
    device.type === type ? { owner, name, device } : [],
  );
}

/** Each member has a bridge to itself, and each VLAN is a network of its own. */
function meets(own: DeviceUse, network: Network, { nic, network: other }: AclTarget): boolean {
  if (nic?.owner.kind !== "instance" || other !== network || nic.device.vlan !== own.device.vlan) return false;
  if (nic.owner.object === own.owner.object) return nic.name !== own.name;
  return network.type !== "bridge" || nic.owner.object.location === (own.owner.object as Instance).location;
}

/** A network gives each NIC its instance's name in DNS, whatever the project. */
function findNameClash(own: DeviceUse, network: Network, state: State): TaskError | undefined {
  if (network.type !== "bridge" || network.config["dns.mode"] === "none") return undefined;
  const name = own.owner.object.name.toLowerCase();
  const rival = everyObject(state, "instance")
    .filter((other) => other.name.toLowerCase() === name)
    .flatMap((other) => devicesIn(state, other, "nic"))
    .find((nic) => meets(own, network, nicTarget(state, nic)));
  if (!rival) return undefined;
  const way = rival.owner.object === own.owner.object ? "Use one NIC for each network" : "Rename one of the instances";
  return refusal(
    own,
    undefined,
    `would have the DNS name that ${describe(rival)} has on network ${network.name}`,
    `${way}, or set dns.mode: none on the network.`,
  );
}

const spelt = (nic: Config, option: string) =>
  option === "hwaddr" ? nic.hwaddr?.toLowerCase() : addressOf(nic, option)?.toString();

function findAddressClash(own: DeviceUse, network: Network, state: State): TaskError | undefined {
  const options = ["ipv4.address", "ipv6.address", "hwaddr"].filter((option) => spelt(own.device, option));
  for (const target of options.length ? nicsOn(state, network) : []) {
    const { nic } = target;
    const shared =
      nic &&
      meets(own, network, target) &&
      options.find((option) => spelt(nic.device, option) === spelt(own.device, option));
    if (shared)
      return refusal(own, shared, `cannot have ${own.device[shared]}: ${describe(nic)} has it`, "Choose another.");
  }
  return undefined;
}

const listensOnHost = ({ device }: DeviceUse) => (device.bind ?? "host") === "host" && !isTrue(device.nat);

function findListenClash(own: DeviceUse, instance: Instance, state: State): TaskError | undefined {
  if (instance.status === "Stopped" || !listensOnHost(own) || own.device.listen?.startsWith("unix:")) return undefined;
  const rival = everyObject(state, "instance")
    .filter(({ status, location }) => status !== "Stopped" && location === instance.location)
    .flatMap((other) => devicesIn(state, other, "proxy"))
    .find(
      (proxy) => listensOnHost(proxy) && proxy.device.listen === own.device.listen && describe(proxy) !== describe(own),
    );
  return (
    rival &&
    refusal(
      own,
      "listen",
      `cannot listen on ${own.device.listen}: ${describe(rival)} does`,
      "Choose another address or port.",
    )
  );
}

/** The first clash of one of these devices of the instance. */
export function findClash(
  instance: Instance,
  isMeant: (device: string) => boolean,
  state: State,
): TaskError | undefined {
  const ofNics = devicesIn(state, instance, "nic")
    .filter(({ name }) => isMeant(name))
    .map((nic) => {
      const { network } = nicTarget(state, nic);
      if (network?.type !== "bridge" && network?.type !== "ovn") return undefined;
      return findNameClash(nic, network, state) ?? findAddressClash(nic, network, state);
    });
  const ofProxies = devicesIn(state, instance, "proxy")
    .filter(({ name }) => isMeant(name))
    .map((proxy) => findListenClash(proxy, instance, state));
  // On a cluster the server may yet put it on a member where nothing clashes.
  return state.server.clustered && !instance.location ? undefined : [...ofNics, ...ofProxies].find(Boolean);
}
