/** The NICs of instances and profiles against the network that they are on. */
import { isSince } from "../../drivers/index.js";
import { incus7 } from "../../drivers/instance/availability.js";
import type { Config, Instance, Key, Network } from "../../kinds/index.js";
import { deltasOf } from "../../state/delta.js";
import { owningProject } from "../../state/lists.js";
import { allDevices, describeOwner, devicesOf, type DeviceUse, type Owner } from "../../state/queries.js";
import { devicesUsing } from "../../state/references.js";
import { originOf, type State } from "../../state/state.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { groupBy } from "../../support/maps.js";
import { listSome } from "../../support/words.js";
import { contains } from "../../traffic/intervals.js";
import { defineRule, type Setting } from "../rule.js";
import {
  FAMILIES,
  type Family,
  hasAddress,
  leasesAddresses,
  parseSubnet,
  servesDhcp,
  type Subnet,
  subnetsIn,
} from "./addresses.js";
import { bridgesIn, isSameSubnet, routesOf } from "./bridges.js";
import {
  atEachWrite,
  type Conflict,
  conflict,
  editedNetwork,
  keysOf,
  refuse,
  seesDefaultProject,
  warn,
} from "./conflict.js";

/** The managed network that a NIC is on, by its `network` or as the `parent` of a bridged one. */
export function networkOfNic(state: State, { owner, device }: DeviceUse): Network | undefined {
  const { network: name, nictype, parent } = device;
  const bridge = nictype === "bridged" && parent ? { project: "default", name: parent } : undefined;
  const key = name ? { project: owningProject(state, "network", owner.object.project), name } : bridge;
  const network = key && state.get("network", key);
  return network?.managed ? network : undefined;
}

export function nicsOf(state: State, owner: Owner): DeviceUse[] {
  return Object.entries(devicesOf(state, owner)).flatMap(([name, device]) =>
    device.type === "nic" ? { owner, name, device } : [],
  );
}

export const nicsOn = (state: State, network: Network) =>
  devicesUsing(state, "network", network).filter((nic) => networkOfNic(state, nic)?.name === network.name);

export const describeNic = ({ name, owner }: DeviceUse) => `device ${name} of ${describeOwner(owner)}`;

export const optionOf = ({ owner, name }: DeviceUse, option: string): Setting => ({
  ...owner,
  at: ["devices", name, option],
});

/** It outlasts a rename of the NIC's owner. */
export function idOfNic({ owner: { kind, object }, name }: DeviceUse): string {
  return `${describeOwner({ kind, object: originOf(object) ?? object })} ${name}`;
}

function misfit(nic: DeviceUse, option: string, settings: Setting[], cause: string, fix: string): Conflict {
  const message = `${describeNic(nic)} cannot have ${nic.device[option]}: ${cause}`;
  return { ...conflict([optionOf(nic, option), ...settings], message, fix), id: `${idOfNic(nic)} ${option}` };
}

/** The key of the network that keeps it from handing out the NIC's address, if the server minds that. */
function lackingDhcp({ type, config }: Network, device: Config, family: Family, { server }: State) {
  const isExcused =
    type === "ovn"
      ? server.flavour === "offline" || isSince(server, "incus", "6.0.5", "6.15")
      : isTrue(device[`security.${family}_filtering`]);
  if (isExcused || leasesAddresses(config, family)) return undefined;
  return isFalse(config[`${family}.dhcp`]) ? `${family}.dhcp` : "ipv6.dhcp.stateful";
}

function addressConflict(nic: DeviceUse, network: Network, family: Family, state: State): Conflict | undefined {
  const [option, filtering] = [`${family}.address`, `security.${family}_filtering`];
  const { name, type, config } = network;
  const { device } = nic;
  const fault = (cause: string, fix: string, key = option) => misfit(nic, option, keysOf(network, key), cause, fix);
  const isFiltered = type === "bridge" && isTrue(device[filtering]);
  if (device[option] === "none" && type === "bridge" && !isFiltered && !incus7.on(state.server))
    return fault(`that needs ${filtering}`, "Set that to true, or remove the address.");
  const address = device[option]?.includes("/") ? undefined : parseSubnet(device[option]);
  if (!address) return undefined;
  const subnet = parseSubnet(config[option]);
  if (address.own === subnet?.own) return fault(`it is the address of network ${name} itself`, "Choose another.");
  // A filter may hold an instance to an address that something else hands out.
  if (isFiltered && !servesDhcp(config, family)) return undefined;
  if (!hasAddress(config, family))
    return fault(`network ${name} has no ${option}`, "Give the network one, or remove this.");
  if (!subnet)
    return fault(`the server has yet to choose the subnet of network ${name}`, `Give the network a fixed ${option}.`);
  if (!contains(subnet, address))
    return fault(`it is outside ${subnet.text}, the subnet of network ${name}`, "Choose an address inside it.");
  const lacking = lackingDhcp(network, device, family, state);
  if (!lacking) return undefined;
  return fault(
    `network ${name} has ${lacking} off, so it cannot hand the address out`,
    `Set ${lacking}: true on the network.`,
    lacking,
  );
}

const hasFixedAddress = (device: Config) => FAMILIES.some((family) => device[`${family}.address`]);

/** The server refuses these whenever it looks at the NIC: at each write of its owner, and at a start. */
export function addressConflicts(nic: DeviceUse, state: State): Conflict[] {
  const network = hasFixedAddress(nic.device) ? networkOfNic(state, nic) : undefined;
  if (network?.type !== "bridge" && network?.type !== "ovn") return [];
  return FAMILIES.flatMap((family) => addressConflict(nic, network, family, state) ?? []);
}

const ROUTE_OPTIONS = FAMILIES.flatMap((family) => [`${family}.routes`, `${family}.routes.external`]);

/** By the sort of NIC, the options with which it puts routes in the host's table as its instance starts. */
const HOST_ROUTES = new Map([
  ["bridged", ROUTE_OPTIONS],
  ["p2p", ROUTE_OPTIONS],
  ["routed", [...ROUTE_OPTIONS, "ipv4.address", "ipv6.address"]],
]);

/** Those in the main table. */
export function hostRoutesOf(nic: DeviceUse, state: State): { option: string; subnet: Subnet }[] {
  const { device } = nic;
  const options = HOST_ROUTES.get(device.network ? "bridged" : (device.nictype ?? "")) ?? [];
  const routes = options
    .filter((option) => !device.vrf && !device[`${option.slice(0, 4)}.host_tables`])
    .flatMap((option) => subnetsIn(device[option]).map((subnet) => ({ option, subnet })));
  return routes.length && device.network && networkOfNic(state, nic)?.type !== "bridge" ? [] : routes;
}

export function routeConflicts(nic: DeviceUse, state: State): Conflict[] {
  const routes = hostRoutesOf(nic, state);
  if (routes.length === 0 || !seesDefaultProject(state)) return [];
  const bridge = networkOfNic(state, nic);
  const taken = bridgesIn(state).flatMap((other) => FAMILIES.flatMap((family) => routesOf(other, family)));
  return routes.flatMap(({ option, subnet: own }) => {
    if (bridge?.type === "bridge" && option.startsWith("ipv6") && !hasAddress(bridge.config, "ipv6"))
      return misfit(
        nic,
        option,
        keysOf(bridge, "ipv6.address"),
        `network ${bridge.name} has no ipv6.address`,
        "Give the network one, or remove the route.",
      );
    const twin = taken.find(({ subnet }) => isSameSubnet(own, subnet));
    if (!twin) return [];
    const cause = `${twin.key} of network ${twin.bridge.name} routes that already`;
    return misfit(nic, option, keysOf(twin.bridge, twin.key), cause, "Remove one of the two.");
  });
}

/** The NICs of instances, of whichever sort, that have a route which this bridge has too. */
function rivalsOfBridge(state: State, key: Key<"network">): Conflict[] {
  const bridge = state.get("network", key);
  if (bridge?.type !== "bridge" || FAMILIES.every((family) => routesOf(bridge, family).length === 0)) return [];
  return allDevices(state)
    .filter(({ owner, device }) => owner.kind === "instance" && device.type === "nic")
    .flatMap((nic) => routeConflicts(nic, state))
    .filter(({ settings }) => settings[1]?.object === bridge);
}

/** The host's table takes each route once, and that of a running instance is in it already. */
export const routesOfRunningNics = defineRule<Key<"network">, Conflict>({
  reads: ["network"],
  scopesOf: (edit) => editedNetwork(edit, ["bridge"], /^ipv[46]\.routes$/),
  violationsIn: (state, key) =>
    rivalsOfBridge(state, key).filter(
      ({ settings: [nic, own] }) =>
        (nic?.object as Instance).status !== "Stopped" && String(own?.at[1]).endsWith(".routes"),
    ),

  report([first], edit) {
    const [nic] = first.settings as [Setting];
    const message = `the host has a route of this network already, for device ${nic.at[1]} of ${describeOwner(nic)}`;
    return refuse([{ ...first, message, fix: `Remove it here, or from ${nic.at[2]} in an earlier task.` }], edit);
  },
});

/** A bridge gives each NIC its instance's name in DNS. Each member has a bridge to itself, and so has each VLAN. */
function nameConflicts(nics: DeviceUse[], network: Network): Conflict[] {
  if (network.type !== "bridge" || network.config["dns.mode"] === "none") return [];
  const nameOf = ({ owner: { object }, device }: DeviceUse) =>
    `${object.name.toLowerCase()} ${(object as Instance).location} ${device.vlan}`;
  return groupBy(
    nics.filter(({ owner }) => owner.kind === "instance"),
    nameOf,
  ).flatMap(([first, second]) => {
    if (!second) return [];
    const message = `${describeNic(second)} would have the DNS name that ${describeNic(first)} has on network ${network.name}`;
    const settings = [optionOf(second, "network"), ...keysOf(network, "dns.mode")];
    return { ...conflict(settings, message, "Keep dns.mode: none on the network."), id: `${idOfNic(second)} name` };
  });
}

export const nicAddresses = atEachWrite(["instance", "profile"], (edit, state) => {
  // A stop, a start or a restore sends no devices.
  if (edit.before && deltasOf(edit).length === 0) return [];
  return nicsOf(state, { kind: edit.kind, object: edit.after } as Owner).flatMap((nic) => addressConflicts(nic, state));
});

/** The server changes a network whatever is on it. */
export const strandedNics = defineRule<Key<"network">, Conflict>({
  reads: ["network"],
  checkedAtEnd: true,
  scopesOf: (edit) =>
    edit.before
      ? editedNetwork(edit, ["bridge", "ovn"], /^(ipv[46]\.(address|routes|dhcp(\.stateful)?)|dns\.mode)$/)
      : editedNetwork(edit, ["bridge"], /^ipv[46]\.(address|routes)$/),

  violationsIn(state, key) {
    const network = state.get("network", key);
    if (!network) return [];
    const nics = nicsOn(state, network);
    return [
      ...nics.flatMap((nic) => [...addressConflicts(nic, state), ...routeConflicts(nic, state)]),
      ...nameConflicts(nics, network),
      ...rivalsOfBridge(state, key),
    ];
  },

  report(conflicts, edit) {
    const [first, ...others] = conflicts.filter(({ settings }) => settings[0]?.kind === "instance");
    if (!first) return warn(conflicts);
    const names = [...new Set([first, ...others].flatMap(({ settings: [own] }) => (own ? describeOwner(own) : [])))];
    const fix = first.id.endsWith(" name")
      ? first.fix
      : "Change the NIC too: in a later task that has the instance stopped, or by unsetting its option in an earlier one.";
    const { at } = refuse([first], edit);
    return new TaskError(`${listSome(names)} could no longer start, since ${first.message}`, { fix, at });
  },
});
