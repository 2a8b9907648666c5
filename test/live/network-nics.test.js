/** Holds what the plan says of NICs to what the servers really create and start. */
import { beforeAll, expect, test } from "vitest";
import { EVERY_SERVER, useLab } from "../support/lab.js";
import { disagreements, tasks, trialsOn } from "../support/network-trials.js";

const lab = useLab(EVERY_SERVER);

const SET_UP = `ip link add spare type veth peer name spare2; ip link add doomed type bridge; ip link add hostbr type bridge
  lxc storage create p dir; lxc profile device add default root disk path=/ pool=p
  lxc network create br0 ipv4.address=10.1.0.1/24 ipv6.address=none ipv4.routes=10.9.0.0/24
  lxc network create mute ipv4.address=10.2.0.1/24 ipv6.address=none ipv4.dhcp=false bridge.external_interfaces=spare2
  lxc network set uplink ipv4.routes=10.64.0.0/16
  lxc network create o0 --type=ovn network=uplink ipv4.address=10.5.0.1/24 ipv4.nat=true ipv6.address=fd45::1/64 ipv6.nat=true
  lxc launch busybox other; lxc config device add other eth0 nic network=br0 ipv4.routes=10.8.0.0/24 host_name=taken`;

const stopped = (...nics) => [tasks.container("c1", "stopped", ...nics)];
const started = (...nics) => [tasks.container("c1", "started", ...nics)];
const on = (network) => (options) => ({ network, ...options });

const CREATED = [
  ...[{ "ipv4.routes": "10.7.0.1/24" }, { vlan: "0" }, { vlan: "5", "vlan.tagged": "5" }, { "vlan.tagged": "9-5" }].map(
    on("br0"),
  ),
  { network: "br0", vlan: "5", "security.ipv4_filtering": "true" },
  { network: "mute", "ipv4.address": "10.7.0.5", "security.ipv4_filtering": "true" },
  ...[{ "ipv6.address": "fd45::5", "ipv4.address": "10.5.0.5" }, { vlan: "5" }].map(on("o0")),
  ...["10.64.0.0/28", "10.64.0.0/24", "10.65.0.0/28"].map((route) => ({
    network: "o0",
    "ipv4.routes.external": route,
  })),
  { nictype: "bridged", parent: "o0" },
  { nictype: "bridged", parent: "hostbr", "security.ipv4_filtering": "true" },
  { nictype: "routed", "ipv4.routes": "10.7.0.0/24" },
  { nictype: "routed", vlan: "5" },
  { nictype: "ipvlan", parent: "spare", "ipv4.address": "10.7.0.5/24" },
].map((nic) => stopped(nic));

const STARTED = [
  ...["10.1.0.0/24", "10.9.0.0/24", "10.8.0.0/24", "10.7.0.0/24"].map((route) => ({
    network: "br0",
    "ipv4.routes": route,
  })),
  ...[
    { "ipv6.routes": "fd49::/64" },
    { hwaddr: "01:00:00:00:00:01" },
    { host_name: "doomed" },
    { host_name: "taken" },
  ].map(on("br0")),
  ...["absent", "spare", "hostbr"].map((parent) => ({ nictype: "bridged", parent })),
  ...[{ parent: "absent" }, { parent: "spare", mtu: "9000" }, { parent: "lo" }].map((nic) => ({
    nictype: "macvlan",
    ...nic,
  })),
  { network: "o0", "ipv4.address": "none" },
  { nictype: "p2p", "ipv4.routes": "10.9.0.0/24" },
  { nictype: "macvlan", parent: "spare2" },
  { nictype: "sriov", parent: "spare" },
].map((nic) => started(nic));

const SERIES = [
  ...CREATED,
  ...STARTED,
  ...[{}, { "ipv4.gateway": "none" }, { "ipv4.gateway": "none", "ipv6.gateway": "none" }].map((gateways) =>
    stopped({ nictype: "routed" }, { nictype: "routed", ...gateways }),
  ),
  started({ network: "o0" }, { network: "o0" }),
  started({ network: "br0" }, { nictype: "macvlan", parent: "br0" }),
  // This start fails so late that the server may still be busy with it, so the instance has a name of its own.
  [
    tasks.container(
      "twice",
      "started",
      ...Array(2).fill({ nictype: "macvlan", parent: "spare", hwaddr: "02:00:00:00:00:01" }),
    ),
  ],
];

/** The server takes each change of the network. The plan refuses it, for the start that then fails. */
const STRANDING = [{ "ipv4.address": "10.4.0.1/24" }, { "ipv4.dhcp": "false" }].map((config) => [
  tasks.network("t0", { "ipv4.address": "10.3.0.1/24", "ipv6.address": "none" }),
  ...stopped({ network: "t0", "ipv4.address": "10.3.0.5" }),
  tasks.network("t0", config),
  ...started(),
]);

beforeAll(async () => {
  for (const host of EVERY_SERVER) await lab.tool("ovn", [host]);
  await lab.tool("lab", ["image", ...EVERY_SERVER]);
});

test.concurrent.each(EVERY_SERVER)("%s creates and starts just those NICs that the plan passes", async (host) => {
  await lab.on(host, "sh", "-ec", SET_UP);
  const run = await trialsOn(lab, host);
  const results = await run(SERIES);
  expect(disagreements(results)).toEqual([]);
  expect(results.filter(({ server }) => !server).length).toBeGreaterThan(3);
  expect(await run(STRANDING)).toMatchObject(STRANDING.map(() => ({ plan: { index: 2 }, server: { index: 3 } })));
});
