/** The sorts of NIC, by their `nictype`. */
import { availableOnly, type ConfigKeys, plain } from "../keys.js";
import { onlyIncus, onlyLxd } from "../server.js";
import { address, bool, either, integer, listOf, oneOf, subnet, text, wholeSubnet } from "../values.js";
import { vlanList } from "../network/values.js";
import { beforeLxd, incus7, inIncus, inLxd, inNewer, notOldestLxd } from "./availability.js";
import type { DeviceType } from "./device-type.js";
import { bitRate, count, interfaceName, macAddress, usbId } from "./values.js";

const inBothFamilies = (suffix: string, about: (family: 4 | 6) => ConfigKeys[string]): ConfigKeys => ({
  [`ipv4.${suffix}`]: about(4),
  [`ipv6.${suffix}`]: about(6),
});

const ofEveryNic: ConfigKeys = {
  nictype: { type: text },
  name: { type: interfaceName },
  hwaddr: { type: macAddress },
  mtu: { type: integer(1280, 16384) },
  attached: { type: bool, only: inIncus("nic_attached_connected") },
};

const network: ConfigKeys = plain(text, "network");
const parent: ConfigKeys = { parent: { type: text }, vlan: { type: integer(0, 4094) } };
const bootPriority: ConfigKeys = { "boot.priority": { type: count } };
const gvrp: ConfigKeys = plain(bool, "gvrp");
const withMaas = beforeLxd("6.8", "Only LXD before 6.8 has it.");
const maas = availableOnly(
  { ...withMaas, on: (server) => onlyLxd.on(server) && withMaas.on(server) },
  plain(text, "maas.subnet.ipv4", "maas.subnet.ipv6"),
);
const routes = inBothFamilies("routes", (family) => ({ type: listOf(wholeSubnet(family)) }));
const externalRoutes = inBothFamilies("routes.external", (family) => ({ type: listOf(wholeSubnet(family)) }));
const gateways = availableOnly(
  inIncus("oci_network_config"),
  inBothFamilies("gateway", () => ({ type: text })),
);
const rates = plain(bitRate, "limits.ingress", "limits.egress", "limits.max");
const directed = (suffix: string) => ["ingress", "egress", "max"].map((side) => `limits.${side}.${suffix}`);

/** With a prefix length, newer Incus configures the address inside an application container. */
const fixedAddresses = inBothFamilies("address", (family) => ({
  type: { ...either(either(address(family), subnet(family)), oneOf("none")), expected: address(family).expected },
}));

const virtualLink: ConfigKeys = {
  connected: { type: bool, only: inIncus("nic_attached_connected") },
  "io.bus": { type: oneOf("virtio", "usb"), only: inIncus("network_io_bus") },
};

const hostSide: ConfigKeys = {
  ...virtualLink,
  ...routes,
  ...rates,
  host_name: { type: text },
  "limits.priority": { type: count, only: inNewer("instances_nic_limits_priority") },
  "queue.tx.length": { type: count, only: notOldestLxd },
  ...availableOnly(incus7, plain(text, ...directed("burst"), ...directed("bucket"))),
  ...availableOnly(incus7, plain(text, "queue.discipline", "queue.discipline.attach")),
};

/** Whether a server can filter on a bridged NIC is for the firewall to say. */
const acls: ConfigKeys = {
  "security.acls": { type: listOf(text) },
  ...Object.fromEntries(
    ["ingress", "egress"].flatMap((direction) => [
      [`security.acls.default.${direction}.action`, { type: oneOf("allow", "allow-stateless", "reject", "drop") }],
      [`security.acls.default.${direction}.logged`, { type: bool }],
    ]),
  ),
};

const hostTables = inBothFamilies("host_table", () => ({ type: count }));

function nic(nictype: string, options: ConfigKeys, more?: Partial<DeviceType>): [string, DeviceType] {
  const what = `${/^[ios]/.test(nictype) ? "an" : "a"} ${nictype} NIC`;
  const listedAs = [`device-nic-${nictype}`, `devices/nic_${nictype}`];
  return [nictype, { what, options: { ...ofEveryNic, ...options }, listedAs, ...more }];
}

const connected = { required: [["network", "parent"]] };

export const NIC_TYPES = new Map([
  nic(
    "bridged",
    {
      ...{ ...network, ...parent, ...bootPriority, ...maas, ...hostSide },
      ...{ ...fixedAddresses, ...externalRoutes, ...gateways, ...acls },
      vlan: { type: either(integer(0, 4094), oneOf("none")) },
      "vlan.tagged": { type: vlanList },
      ...plain(bool, "security.ipv4_filtering", "security.ipv6_filtering", "security.mac_filtering"),
      "security.port_isolation": { type: bool },
    },
    connected,
  ),
  nic(
    "ovn",
    {
      ...{ ...network, ...bootPriority, ...virtualLink, ...fixedAddresses, ...routes, ...externalRoutes },
      ...{ ...gateways, ...acls },
      host_name: { type: text },
      acceleration: { type: oneOf("none", "sriov", "vdpa") },
      "acceleration.parent": { type: text, only: inLxd("ovn_nic_acceleration_parent") },
      ...availableOnly(inNewer("ovn_nic_nesting"), { nested: { type: text }, vlan: { type: integer(1, 4095) } }),
      ...availableOnly(inIncus("ovn_nic_limits"), { ...rates, "limits.priority": { type: count } }),
      ...availableOnly(incus7, plain(text, ...directed("bucket"), "ipv4.address.external", "ipv6.address.external")),
      "security.promiscuous": { type: bool, only: onlyIncus },
    },
    { required: ["network"] },
  ),
  nic(
    "macvlan",
    {
      ...{ ...network, ...parent, ...bootPriority, ...gvrp, ...maas, ...virtualLink },
      mode: { type: oneOf("bridge", "vepa", "passthru", "private"), only: inIncus("instance_nic_macvlan_mode") },
    },
    connected,
  ),
  nic(
    "physical",
    { ...network, ...parent, ...bootPriority, ...gvrp, ...maas, "vlan.tagged": { type: vlanList, only: incus7 } },
    connected,
  ),
  nic(
    "sriov",
    {
      ...{ ...network, ...parent, ...bootPriority, ...maas },
      "security.mac_filtering": { type: bool },
      "security.trusted": { type: bool, only: inIncus("nic_sriov_security_trusted") },
      ...availableOnly(incus7, { pci: { type: text }, ...plain(usbId, "vendorid", "productid") }),
    },
    { required: [["network", "parent", "vendorid", "productid", "pci"]] },
  ),
  nic(
    "ipvlan",
    {
      ...{ ...parent, ...gvrp, ...hostTables },
      ...inBothFamilies("address", (family) => ({ type: listOf(either(address(family), subnet(family))) })),
      ...inBothFamilies("gateway", (family) => ({ type: either(address(family), oneOf("auto", "none")) })),
      mode: { type: oneOf("l3s", "l2") },
    },
    { required: ["parent"], instanceType: "container", isColdPlug: true },
  ),
  nic("p2p", { ...bootPriority, ...hostSide }),
  nic("routed", {
    ...{ ...parent, ...gvrp, ...hostSide, ...hostTables },
    ...inBothFamilies("address", (family) => ({ type: listOf(address(family)) })),
    ...inBothFamilies("gateway", () => ({ type: oneOf("auto", "none") })),
    ...inBothFamilies("host_address", (family) => ({ type: address(family) })),
    ...inBothFamilies("host_tables", () => ({ type: listOf(count), only: incus7 })),
    ...inBothFamilies("neighbor_probe", () => ({ type: bool })),
    vrf: { type: text, only: onlyIncus },
  }),
]);

/** The sort of NIC that a type of managed network gives. */
export const nicTypeOn = (networkType: string) => (networkType === "bridge" ? "bridged" : networkType);

/** The options that a NIC takes from its `network`, and so cannot have itself. */
export function optionsFromNetwork(nictype: string): string[] {
  if (nictype === "ovn") return ["mtu"];
  return ["nictype", "parent", "mtu", ...(nictype === "bridged" ? [] : ["vlan", "gvrp"])];
}
