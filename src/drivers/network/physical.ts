/** The networks that stand on an interface of the host. */
import { interfaceName } from "../instance/values.js";
import { availableOnly, type ConfigKeys, plain } from "../keys.js";
import { withExtension } from "../server.js";
import { address, bool, hostInSubnet, integer, listOf, oneOf } from "../values.js";
import { maasKeys, type NetworkDriver, onlySince, uplinkKeys } from "./common.js";
import { macAddress, vlanList } from "./values.js";

export const parentKeys: ConfigKeys = {
  parent: { type: interfaceName, member: true, required: true },
  mtu: { type: integer(1280, 16384) },
  vlan: { type: integer(0, 4094) },
  ...maasKeys,
};

const onInterface = { known: true, perMember: true, inProjects: false, isRouted: false };

export const sriov: NetworkDriver = { name: "sriov", ...onInterface, keys: parentKeys };

export const macvlan: NetworkDriver = {
  name: "macvlan",
  ...onInterface,
  keys: { ...parentKeys, gvrp: { type: bool } },
};

export const physical: NetworkDriver = {
  name: "physical",
  ...onInterface,
  keys: {
    ...macvlan.keys,
    ...uplinkKeys,
    "vlan.tagged": { type: vlanList, only: onlySince("incus", "6.0.6", "6.21") },
    "ipv4.gateway": { type: hostInSubnet(4) },
    "ipv6.gateway": { type: hostInSubnet(6) },
    ...availableOnly(
      withExtension("network_physical_gateway_hwaddr", "a recent Incus"),
      plain(macAddress, "ipv4.gateway.hwaddr", "ipv6.gateway.hwaddr"),
    ),
    ...plain(bool, "ipv4.routes.anycast", "ipv6.routes.anycast"),
    "dns.nameservers": { type: listOf(address()) },
    "ovn.ingress_mode": { type: oneOf("l2proxy", "routed") },
    "volatile.last_state.created": { type: bool, member: true },
  },
};
