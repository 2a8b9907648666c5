/** Holds what the plan says of OVN networks, their uplinks and their projects to what the servers really do. */
import { beforeAll, expect, test } from "vitest";
import { EVERY_SERVER, useLab } from "../support/lab.js";
import { disagreements, tasks, trialsOn } from "../support/network-trials.js";

const lab = useLab(EVERY_SERVER);

const SET_UP = `ip link add spare type veth peer name spare2; lxc network set uplink ipv4.routes=10.64.0.0/16
  lxc network create bare ipv4.address=10.1.0.1/24 ipv6.address=none
  lxc network create mute ipv4.address=none ipv6.address=none
  lxc network create tiny ipv4.address=10.2.0.1/24 ipv6.address=none ipv4.dhcp.ranges=10.2.0.2-10.2.0.9 ipv4.ovn.ranges=10.2.0.20-10.2.0.20`;

const USUAL = { network: "uplink", "ipv4.address": "10.5.0.1/24", "ipv4.nat": "true", "ipv6.address": "none" };
const ovn = (config, name = "o0", more = {}) => tasks.network(name, { ...USUAL, ...config }, { type: "ovn", ...more });
const each = (key, values, more) => values.map((value) => [ovn({ ...more, [key]: value })]);
const routed = (address, ...rest) => ovn({ "ipv4.address": address, "ipv4.nat": "false" }, ...rest);

const SHOP = { project: "shop" };
const shop = (config) => tasks.project({ "features.networks": "true", ...config });
const restricted = (config) => shop({ restricted: "true", "restricted.networks.uplinks": "uplink", ...config });

const SERIES = [
  ...each("network", ["bare", "mute", "none"]),
  ...each("ipv4.address", ["10.5.0.254/24", "10.5.0.1/32"]),
  ...each("ipv6.address", ["fd45::1/48", "fd45::1/112", "fd45::/64"], { "ipv6.nat": "true" }),
  ...each("ipv4.dhcp.ranges", ["10.9.0.2-10.9.0.9", "10.5.0.2-10.5.0.9"]),
  ...each("ipv4.dhcp.expiry", ["1d", "1h30m"]),
  ...each("ipv4.dhcp.gateway", ["10.5.0.2"]),
  ...each("ipv4.l3only", ["true"]),
  ...each("ipv6.l3only", ["true"]),
  ...each("dns.mode", ["none"]),
  ...each("ipv4.nat.address", ["10.64.0.9"]),
  ...each("bridge.external_interfaces", ["eth0"]),
  ...["10.5.0.1/24", "auto", "203.0.113.65/28", "203.0.113.2/28"].map((address) => [routed(address)]),
  [ovn({ network: "tiny" }), ovn({ network: "tiny" }, "o1")],
  [ovn(), tasks.network("o0", { network: "bare" })],
  [ovn(), tasks.network("o0", { network: "none" })],
  [routed("10.64.0.1/24"), routed("10.64.0.129/25", "o1")],
  [ovn(), tasks.forward("o0", "10.64.0.9", {}), routed("10.64.0.1/24", "o1")],
  [
    ovn(),
    tasks.network("o1", { parent: "o0", "ipv4.address": "10.6.0.1/24", "ipv6.address": "none" }, { type: "ovn" }),
  ],
  [
    ovn(),
    tasks.network(
      "o1",
      { parent: "o0", "ipv4.address": "10.6.0.1/24", "ipv4.nat": "true", "ipv6.address": "none" },
      { type: "ovn" },
    ),
  ],
  [
    tasks.network(
      "p0",
      { parent: "spare", "ipv4.gateway": "10.3.0.1/24", "ipv4.ovn.ranges": "10.4.0.2-10.4.0.9" },
      { type: "physical" },
    ),
    ovn({ network: "p0" }),
  ],
  [shop({ "limits.networks": "1" }), ovn({}, "o0", SHOP), ovn({}, "o1", SHOP)],
  [
    shop(),
    ovn({}, "o0", SHOP),
    shop({ "limits.networks": "0" }),
    shop({ restricted: "true" }),
    tasks.network("o0", { "user.a": "1" }, SHOP),
  ],
  ...["uplink:10.64.1.0/24", "uplink:10.65.0.0/24", "absent:10.64.1.0/24"].map((subnet) => [
    restricted({ "restricted.networks.subnets": subnet }),
    routed("10.64.0.1/24", "o0", SHOP),
  ]),
  ...["other", "o0"].map((name) => [restricted({ "restricted.networks.access": name }), ovn({}, "o0", SHOP)]),
  [restricted({ "restricted.devices.nic": "block" }), ovn({}, "o0", SHOP)],
];

beforeAll(async () => {
  for (const host of EVERY_SERVER) await lab.tool("ovn", [host]);
});

test.concurrent.each(EVERY_SERVER)("%s takes just those OVN networks that the plan passes", async (host) => {
  await lab.on(host, "sh", "-ec", SET_UP);
  const zones = host.startsWith("incus") ? { "features.networks.zones": "true" } : {};
  const inShop = (name) => [restricted({ ...zones, "restricted.networks.zones": "shop.test" }), tasks.zone(name, SHOP)];
  const results = await (await trialsOn(lab, host))([...SERIES, inShop("eu.shop.test"), inShop("myshop.test")]);
  expect(disagreements(results)).toEqual([]);
  expect(results.filter(({ server }) => !server).length).toBeGreaterThan(2);
});
