/** Holds what the plan says of bridges and their keys to what the servers really do. */
import { expect, test } from "vitest";
import { EVERY_SERVER, useLab } from "../support/lab.js";
import { disagreements, tasks, trialsOn } from "../support/network-trials.js";

const lab = useLab(EVERY_SERVER);

const SET_UP = "ip link add spare type veth peer name spare2; ip link add hostbr type bridge";

const bridge = (config, name = "t0") =>
  tasks.network(name, { "ipv4.address": "10.1.0.1/24", "ipv6.address": "none", ...config }, { type: "bridge" });
const change = (config) => tasks.network("t0", config);
const second = (config) => bridge({ "ipv4.address": "10.2.0.1/24", ...config }, "t1");
const each = (key, values, more) => values.map((value) => [bridge({ ...more, [key]: value })]);
const onInterface = (type, config, name = "p0") => tasks.network(name, config, { type });

const STATEFUL = { "ipv6.address": "fd42:1::1/64", "ipv6.dhcp.stateful": "true" };
const LEASED = { "ipv4.dhcp.ranges": "10.1.0.2-10.1.0.9" };
const SILENT = { "ipv4.dhcp": "false", "dns.mode": "none" };
const VXLAN = { "tunnel.a.protocol": "vxlan", "tunnel.a.interface": "spare" };

const SERIES = [
  ...each("ipv4.address", ["10.1.0.0/22", "10.1.0.128/25", "10.1.0.1/32", "10.1.1.0/22"]),
  ...each("ipv6.address", ["fd42:1::/64", "fd42:1::/48", "fd42:1::1/128", "ff02::1/64"]),
  ...each("ipv6.address", ["fd42:1::1/48", "fd42:1::1/112"], STATEFUL),
  ...each("ipv6.dhcp.ranges", ["::2-::9", "fd42:1::2-fd43::9"], STATEFUL),
  ...each("ipv4.routes", ["172.20.1.1/24", "10.1.0.0/24", "10.9.0.0/24,10.9.0.0/24"]),
  ...each("ipv4.dhcp.gateway", ["10.1.0.254/24", "10.0.0.2-10.0.0.9", "none"]),
  ...each("ipv4.dhcp.expiry", ["1 hour", "1h30m", "1w"]),
  ...each("ipv4.dhcp.expiry", ["1 hour"], { "ipv4.dhcp": "false" }),
  ...each("ipv4.dhcp.routes", ["10.9.0.0/24", "10.9.0.0/24, 10.1.0.2"]),
  ...each("bridge.hwaddr", ["00-16-3e-00-00-01", "01:00:00:00:00:01"]),
  ...each("bridge.external_interfaces", ["eth0", "lo", "hostbr", "spare,absent", "v5/absent/5"]),
  ...each("dns.domain", ["x".repeat(64)]),
  ...each("dns.zone.forward", ["no.such.zone"]),
  ...each("raw.dnsmasq", ["nonsense", "log-queries\ncache-size=10"]),
  ...each("security.acls.default.ingress.action", ["allow-stateless"]),
  ...["bgp.ipv4.nexthop", "bgp.peers.a.adress"].flatMap((key) => each(key, ["10.1.0.1"])),
  ...["ipv6.ra", "bridge.multicast_snooping", "bgp.ipv4.instances", "dns.include_hosts"].flatMap((key) =>
    each(key, ["false"]),
  ),
  ...each("fan.type", ["ipip"]),
  ...each("ipv4.ovn.ranges", ["10.1.0.20-10.1.0.29"]),
  ...each("ipv4.ovn.ranges", ["10.1.0.20-10.1.0.29"], { "ipv4.dhcp": "false" }),
  ...each(
    "ipv4.ovn.ranges",
    ["10.1.0.5-10.1.0.29", "10.3.0.20-10.3.0.29", "10.1.0.29-10.1.0.20", "0.0.0.20-0.0.0.29"],
    LEASED,
  ),
  [
    bridge({ ...LEASED }),
    change({
      "ipv4.address": "10.3.0.1/24",
      "ipv4.dhcp.ranges": "10.3.0.2-10.3.0.9",
      "ipv4.ovn.ranges": "10.3.0.20-10.3.0.29",
    }),
  ],
  ...each("tunnel.a.id", ["1"]),
  ...each("tunnel.a.protocol", ["vxlan", "wireguard"]),
  ...each("tunnel.a.interface", ["absent"], VXLAN),
  ...each("tunnel.a.group", ["10.0.0.1"], VXLAN),
  ...each("tunnel.much-too-long.protocol", ["gre"]),
  [bridge(VXLAN), second(VXLAN)],
  [bridge({}, "eth0")],
  [bridge({}, "spare")],
  [bridge(), second({ "ipv4.address": "10.1.0.1/16" })],
  [bridge(SILENT), second({ ...SILENT, "ipv4.address": "10.1.0.1/24" })],
  [bridge({ "ipv4.routes": "10.9.0.0/24" }), second({ "ipv4.routes": "10.9.0.0/24" })],
  [
    bridge(),
    tasks.forward("t0", "192.0.2.1", { target_address: "10.1.0.9" }),
    change({ "ipv4.address": "10.3.0.1/24" }),
  ],
  [bridge(), tasks.forward("t0", "192.0.2.1", {}), change({ "ipv4.address": "none" })],
  [tasks.zone("a.test"), tasks.zone("b.test"), bridge({ "dns.zone.forward": "a.test,b.test" })],
  [tasks.network("t0", {}, { type: "brige" })],
  [onInterface("physical", { parent: "absent" })],
  [onInterface("sriov", { parent: "spare", gvrp: "true" })],
  [onInterface("physical", { parent: "spare", "ipv4.gateway": "10.1.0.0/24" })],
  [onInterface("physical", { parent: "hostbr" }), onInterface("physical", { parent: "hostbr" }, "p1")],
  // Last, since these failures leave a tunnel, or a dnsmasq on the address.
  ...each("bridge.mtu", ["1500"], VXLAN),
  [tasks.acl({}), bridge({ "ipv4.address": "10.4.0.1/24", "security.acls": "web" }, "1st")],
  [
    tasks.acl({}),
    bridge({
      "ipv4.address": "10.5.0.1/24",
      "security.acls": "web",
      "security.acls.default.egress.action": "allow-stateless",
    }),
  ],
];

test.concurrent.each(EVERY_SERVER)("%s takes just those networks that the plan passes", async (host) => {
  await lab.on(host, "sh", "-ec", SET_UP);
  const results = await (await trialsOn(lab, host))(SERIES);
  expect(disagreements(results)).toEqual([]);
  expect(results.filter(({ server }) => !server).length).toBeGreaterThan(7);
});
