/** What an instance cannot have in common with another. The server may create it all the same, and then not start it. */
import type { Config, Instance, Network } from "../kinds/index.js";
import { parseSubnet } from "../rules/networks/addresses.js";
import { networkOfNic, nicsOf } from "../rules/networks/nics.js";
import { everyObject } from "../state/lists.js";
import { describeOwner, type DeviceUse } from "../state/queries.js";
import { devicesUsing } from "../state/references.js";
import type { State } from "../state/state.js";
import type { TaskError } from "../support/errors.js";
import { refusal } from "./device-change.js";

const describe = ({ name, owner }: DeviceUse) => `${name} of ${describeOwner(owner)}`;

const nicsIn = (state: State, object: Instance) => nicsOf(state, { kind: "instance", object });

/** The server counts these as being on a bridge too. */
const hasAsParent = ({ nictype = "", parent }: Config, { type, name }: Network) =>
  type === "bridge" && parent === name && ["macvlan", "ipvlan", "physical", "sriov"].includes(nictype);

/** Each member has a bridge to itself, and each VLAN is a network of its own. */
function meets(own: DeviceUse, network: Network, nic: DeviceUse, state: State): boolean {
  if (nic.owner.kind !== "instance" || nic.device.vlan !== own.device.vlan) return false;
  if (networkOfNic(state, nic) !== network && !hasAsParent(nic.device, network)) return false;
  if (nic.owner.object === own.owner.object) return nic.name !== own.name;
  return network.type !== "bridge" || nic.owner.object.location === (own.owner.object as Instance).location;
}

/** A network gives each NIC its instance's name in DNS, whatever the project. */
function findNameClash(
  own: DeviceUse,
  network: Network,
  state: State,
  isMeant: (nic: DeviceUse) => boolean,
): TaskError | undefined {
  // On OVN, Incus looks only at a NIC with a fixed address.
  const isLookedAt = state.server.flavour === "lxd" || own.device["ipv4.address"] || own.device["ipv6.address"];
  if (network.type === "bridge" ? network.config["dns.mode"] === "none" : !isLookedAt) return undefined;
  const name = own.owner.object.name.toLowerCase();
  const rival = everyObject(state, "instance")
    .filter((other) => other.name.toLowerCase() === name)
    .flatMap((other) => nicsIn(state, other))
    .find((nic) => (isMeant(own) || isMeant(nic)) && meets(own, network, nic, state));
  if (!rival) return undefined;
  const way = rival.owner.object === own.owner.object ? "Use one NIC for each network" : "Rename one of the instances";
  const [blamed, other] = isMeant(own) ? [own, rival] : [rival, own];
  return refusal(
    blamed,
    undefined,
    `would have the DNS name that ${describe(other)} has on network ${network.name}`,
    network.type === "bridge" ? `${way}, or set dns.mode: none on the network.` : `${way}.`,
  );
}

/** The server also knows the MAC address that it has given a NIC. */
function spelt({ owner, name, device }: DeviceUse, option: string, withChosen = false) {
  if (option !== "hwaddr") return parseSubnet(device[option])?.own;
  return (device.hwaddr ?? (withChosen ? owner.object.config[`volatile.${name}.hwaddr`] : undefined))?.toLowerCase();
}

function findAddressClash(own: DeviceUse, network: Network, state: State): TaskError | undefined {
  const options = ["ipv4.address", "ipv6.address", "hwaddr"].filter((option) => spelt(own, option));
  for (const nic of options.length ? devicesUsing(state, "network", network) : []) {
    const shared = options.find((option) => spelt(nic, option, true) === spelt(own, option));
    if (shared && meets(own, network, nic, state))
      return refusal(own, shared, `cannot have ${own.device[shared]}: ${describe(nic)} has it`, "Choose another.");
  }
  return undefined;
}

/** The first clash of one of these devices of the instance. */
export function findClash(
  instance: Instance,
  isMeant: (device: string) => boolean,
  state: State,
): TaskError | undefined {
  const nics = nicsIn(state, instance);
  const isMeantNic = ({ owner, name }: DeviceUse) => owner.object === instance && isMeant(name);
  // On a cluster the server may yet put it on a member where nothing clashes.
  if ((state.server.clustered && !instance.location) || !nics.some(isMeantNic)) return undefined;
  return nics
    .map((nic) => {
      const network = networkOfNic(state, nic);
      if (network?.type !== "bridge" && network?.type !== "ovn") return undefined;
      return (
        findNameClash(nic, network, state, isMeantNic) ??
        (isMeantNic(nic) ? findAddressClash(nic, network, state) : undefined)
      );
    })
    .find(Boolean);
}
