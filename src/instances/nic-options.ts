/** The options of a NIC against each other, by its sort. */
import { itemsInList } from "../kinds/decode.js";
import type { Config, Network } from "../kinds/index.js";
import { FAMILIES, parseSubnet } from "../rules/networks/addresses.js";
import { owningProject } from "../state/lists.js";
import { devicesOf, type DeviceUse } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";

/** The option to blame, what completes "the device …", and the fix. */
export type Misfit = [string, string, string];
type Check = (nic: DeviceUse, network: Network | undefined, state: State) => Iterable<Misfit>;

const bridged: Check = function* ({ device }, network) {
  const { parent, vlan } = device;
  const tagged = itemsInList(device["vlan.tagged"]);
  if (network && network.type !== "bridge" && network.type !== "physical")
    yield ["parent", `is bridged, and network ${parent} is of type ${network.type}`, `Write network: ${parent} alone.`];
  for (const family of FAMILIES) {
    const [option, filtering] = [`${family}.address`, `security.${family}_filtering`];
    if (isTrue(device[filtering]) && (vlan || tagged.length))
      yield [filtering, `cannot have both ${filtering} and a VLAN`, "Unset one of them with null."];
    if (network) continue;
    if (isTrue(device[filtering]) && !device[option])
      yield [filtering, `needs ${option} for ${filtering}, since the server does not manage ${parent}`, "Add it."];
    if (!isTrue(device[filtering]) && device[option] && !device[option].includes("/"))
      yield [
        option,
        `cannot have an address, since the server does not manage ${parent}`,
        "Set the address inside the instance, or use a managed network.",
      ];
  }
  if (vlan && tagged.includes(vlan)) yield ["vlan.tagged", `has VLAN ${vlan} both tagged and untagged`, "Remove one."];
  const withZero = ["vlan", "vlan.tagged"].find((option) => /(^|[, ])0($|[-, ])/.test(device[option] ?? ""));
  if (withZero && network && network.config["bridge.driver"] !== "openvswitch")
    yield [withZero, "cannot have VLAN 0 on a Linux bridge", "Use 1 to 4094."];
};

const ovn: Check = function* ({ owner, device }, network, state) {
  const { nested, vlan, "ipv4.address": ipv4, "ipv6.address": ipv6 } = device;
  const { flavour } = state.server;
  const without = FAMILIES.map((family) => `${family}.address`).filter((option) => device[option] === "none");
  if (without[0] && flavour === "lxd") yield [without[0], "cannot go without an address on LXD", "Unset it with null."];
  if (parseSubnet(ipv6) && !ipv4 && flavour === "incus")
    yield ["ipv6.address", "can have a fixed ipv6.address only beside a fixed ipv4.address", "Add that."];
  if (device["limits.max"] && (device["limits.ingress"] ?? device["limits.egress"]))
    yield [
      "limits.max",
      "cannot have limits.max beside limits.ingress or limits.egress",
      "Unset one of them with null.",
    ];
  if (Number(device["limits.priority"]) > 32767)
    yield ["limits.priority", "can have a priority of at most 32767", "Lower it."];
  for (const option of FAMILIES.map((family) => `${family}.address.external`)) {
    const name = device[option];
    const project = owningProject(state, "network", owner.object.project);
    if (name && network && !state.get("network_forward", { project, network: network.name, name, location: "" }))
      yield [
        option,
        `cannot have ${name}, which is no forward of network ${network.name}`,
        "Create it in an earlier task.",
      ];
  }
  if (owner.kind !== "instance") return;
  if (Boolean(nested) !== Boolean(vlan))
    yield [nested ? "nested" : "vlan", "needs nested and vlan together", "Add the other."];
  if (nested && devicesOf(state, owner)[nested]?.network !== device.network)
    yield ["nested", `can be nested only in a NIC on network ${device.network}`, "Name such a device of the instance."];
};

const routed: Check = function* ({ owner, name, device }, _network, state) {
  if (device.vlan && !device.parent) yield ["vlan", "can have a VLAN only with a parent", "Add parent."];
  for (const family of FAMILIES) {
    const [option, routes] = [`${family}.address`, `${family}.routes`];
    const addresses = itemsInList(device[option]);
    if (device[routes] && !device[option]) yield [routes, `needs ${option} for ${routes}`, "Add it."];
    if (new Set(addresses).size < addresses.length) yield [option, "has an address twice", "List each once."];
    const gateway = `${family}.gateway`;
    const isAuto = (nic: Config) => nic.nictype === "routed" && (nic[gateway] ?? "auto") === "auto";
    const devices = owner.kind === "instance" && isAuto(device) ? Object.entries(devicesOf(state, owner)) : [];
    const [rival] = devices.find(([other, nic]) => other !== name && isAuto(nic)) ?? [];
    if (rival)
      yield [
        gateway,
        `cannot have an automatic ${gateway}, as the routed NIC ${rival} has`,
        "Set ipv4.gateway and ipv6.gateway to none on all routed NICs but one.",
      ];
  }
};

const ipvlan: Check = function* ({ device }) {
  const isLayer2 = device.mode === "l2";
  for (const family of FAMILIES) {
    const [option, gateway] = [`${family}.address`, `${family}.gateway`];
    if (!isLayer2 && device[option]?.includes("/"))
      yield [option, "takes a prefix length only with mode: l2", "Give the address alone."];
    if (device[gateway] && isLayer2 !== Boolean(parseSubnet(device[gateway])))
      yield [
        gateway,
        `takes ${isLayer2 ? "an address" : "auto or none"} as ${gateway} in this mode`,
        "Correct it, or change mode.",
      ];
  }
};

const CHECKS = new Map(Object.entries({ bridged, ovn, routed, ipvlan }));

export const optionMisfits = (nictype: string, ...rest: Parameters<Check>) => CHECKS.get(nictype)?.(...rest) ?? [];
