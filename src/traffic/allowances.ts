/** The traffic that the server lets through by itself, so that instances get an address and resolve names. */
import type { Direction, Packets, Policy } from "./types.js";

export interface Allowance {
  reason: string;
  packets: Packets;
  /** Also, or only, to or from the host's or router's address on the network. */
  gateway: boolean;
  /** Remote addresses that it holds for besides. With neither, where it holds is not known here. */
  remote?: string;
}

const BROADCAST = "255.255.255.255";
const DHCP_SERVERS = "ff02::1:2";
const LINK_LOCAL = "fe80::/10,ff02::/16";

function icmp(reason: string, protocol: string, types: number[], where: Pick<Allowance, "gateway" | "remote">) {
  return types.map((type): Allowance => ({ reason, packets: { protocol, icmp_type: `${type}` }, ...where }));
}

function dhcp(direction: Direction): Allowance[] {
  const reason = "DHCP";
  if (direction === "ingress") {
    return [
      { reason, packets: { protocol: "udp", source_port: "67", destination_port: "68" }, gateway: true },
      { reason, packets: { protocol: "udp", source_port: "547", destination_port: "546" }, gateway: true },
    ];
  }
  return [
    { reason, packets: { protocol: "udp", destination_port: "67" }, gateway: true, remote: BROADCAST },
    { reason, packets: { protocol: "udp", destination_port: "547" }, gateway: true, remote: DHCP_SERVERS },
  ];
}

function dns(direction: Direction, reason: string, gateway: boolean): Allowance[] {
  const protocols = direction === "egress" ? ["udp", "tcp"] : [];
  return protocols.map((protocol) => ({ reason, packets: { protocol, destination_port: "53" }, gateway }));
}

function errors(gateway: boolean): Allowance[] {
  return [
    ...icmp("ICMP errors", "icmp4", [3, 11, 12], { gateway }),
    ...icmp("ICMP errors", "icmp6", [1, 2, 3, 4], { gateway }),
  ];
}

export function allowancesOf({ kind, direction }: Policy): Allowance[] {
  if (kind === "acl") return [];
  const egress = direction === "egress";
  const gateway = { gateway: true };
  const common = [
    ...dhcp(direction),
    ...icmp("neighbour discovery", "icmp6", [egress ? 133 : 134, 135, 136, 143], { ...gateway, remote: LINK_LOCAL }),
  ];
  if (kind === "ovn") {
    return [
      ...common,
      ...dns(direction, "DNS to the uplink's resolver", false),
      ...errors(false),
      ...icmp("ping to the router", "icmp4", [egress ? 8 : 0], gateway),
      ...icmp("ping to the router", "icmp6", [egress ? 128 : 129], gateway),
    ];
  }
  const probe = egress ? [] : icmp("IPv6 ping from the host", "icmp6", [128], gateway);
  return [
    ...common,
    ...dns(direction, "DNS to the host", true),
    ...(kind === "bridge" ? [...errors(true), ...probe] : []),
  ];
}
