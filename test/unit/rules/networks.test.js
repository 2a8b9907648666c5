/** The rules about networks, from each side. The live tests hold the same verdicts to the servers. */
import { describe, expect, test } from "vitest";
import { acl } from "../../../src/modules/acl/index.js";
import { aclAssignment } from "../../../src/modules/acl_assignment.js";
import { aclTest } from "../../../src/modules/acl_test.js";
import { instance } from "../../../src/modules/instance/index.js";
import { network } from "../../../src/modules/network/index.js";
import { networkForward } from "../../../src/modules/network_forward.js";
import { project } from "../../../src/modules/project.js";
import { planner } from "../../support/planner.js";
import { aclOf, bridge, ovn, refusal, tcp } from "../modules/acl-fixtures.js";
import { cluster, complaintsOf, INCUS, NEW_LXD } from "../modules/pool-fixtures.js";

const RANGES = { "ipv4.dhcp.ranges": "10.8.0.2-10.8.0.9", "ipv4.ovn.ranges": "10.8.0.20-10.8.0.21" };
const uplink = bridge("up", { "ipv4.address": "10.8.0.1/24", "ipv4.routes": "192.0.2.0/24", ...RANGES });
const networks = [bridge("br0"), uplink, ovn("o1", { network: "up" })];
const root = { type: "disk", path: "/", pool: "p" };
const container = (status, eth0, more) => ({
  name: "c1",
  type: "container",
  status,
  devices: { root, eth0: { type: "nic", network: "br0", ...eth0 } },
  ...more,
});
const routed = (address, more) => ({ type: "nic", nictype: "routed", "ipv4.address": address, ...more });
const fixed = (status) => ({ instances: [container(status, { "ipv4.address": "10.7.0.5" })] });
const shop = (config) => ({
  projects: [{ name: "default" }, { name: "shop", config: { "features.networks": "true", ...config } }],
  networks: [uplink, ovn("o1", { network: "up" }, { project: "shop" })],
});

const INTERFACES = {
  eth0: { addresses: ["198.51.100.7/24"], isBridge: false, isLoopback: false, mtu: 1500 },
  hidden: null,
};
const learn = (_probe, input) =>
  input?.name ? (input.name in INTERFACES ? INTERFACES[input.name] : "missing") : undefined;
const hostWith = (facts) =>
  planner({ server: INCUS, pools: [{ name: "p", driver: "dir" }], networks, ...facts }, { learn });
const set = (name, config, more) => [network, { name, config, ...more }];

test.each([
  ["ipv4.address", "10.44.4.0/22", 'Did you mean "10.44.4.1/22"'],
  ["ipv4.address", "10.1.0.1/32", "not the subnet's first"],
  ["ipv4.routes", "10.9.0.0/24, 172.20.1.1/24", 'Did you mean "10.9.0.0/24,172.20.1.0/24"'],
  ["ipv6.routes", "fd42::1", 'Did you mean "fd42::1/128"'],
  ["ipv6.nat.address", "fe80::1%eth0", "an IPv6 address"],
  ["ipv4.dhcp.ranges", "10.0.0.2 - 10.0.0.9", 'Did you mean "10.0.0.2-10.0.0.9"'],
  ["bridge.hwaddr", "00-16-3e-00-00-01", 'Did you mean "00:16:3e:00:00:01"'],
  ["security.acls", "web,web", "each named once"],
  ["tunnel.a.ttl", "256", "from 0 to 255"],
])("%s: %s is invalid", (key, value, words) => {
  expect(complaintsOf(network, { name: "br0", config: { [key]: value } })).toEqual([expect.stringContaining(words)]);
});

test.each(
  [
    [
      set("br0", { "ipv4.address": "10.9.0.1/24" }),
      fixed("Running"),
      /^instance c1 could no longer start, since device eth0 .* @config.ipv4.address$/,
    ],
    [set("br0", { "ipv4.dhcp": "false" }), fixed("Stopped"), /could no longer start.* @config.ipv4.dhcp$/],
    [
      set("br0", { "ipv4.address": "10.8.0.1/16" }),
      {},
      /network up has the address 10.8.0.1 already.* @config.ipv4.address$/,
    ],
    [set("br0", { "raw.dnsmasq": "auth-zone=lan" }), {}, /without auth-server.* @config.raw.dnsmasq$/],
    [set("br0", { "raw.dnsmasq": "log-queries\nbind-dynamic" }), {}, /no bind-dynamic.* @config.raw.dnsmasq$/],
    [
      set("br0", { "ipv4.routes": "10.20.0.5/32" }),
      { instances: [container("Running", {}, { devices: { root, eth0: routed("10.20.0.5") } })] },
      /has a route of this network already/,
    ],
    [set("br0", { "ipv4.routes": "192.0.2.0/24" }), {}, /ipv4.routes of network up has it too.* @config.ipv4.routes$/],
    [set("up", { "ipv4.dhcp.ranges": null }), {}, /ipv4.ovn.ranges needs ipv4.dhcp.ranges.* @config.ipv4.dhcp.ranges$/],
    [set("br0", { "ipv6.address": "fd42:1::/64" }), {}, /such as fd42:1::1\/64. @config.ipv6.address$/],
    [set("o1", { network: "br0", "ipv4.nat": "true" }), {}, /br0, which has no ipv4.ovn.ranges.* @config.network$/],
    [
      set("o1", { "ipv4.address": "10.5.0.1/24" }),
      {},
      /not in the subnet or the routes of the uplink up.* @config.ipv4.address$/,
    ],
    [
      set("br1", { "ipv4.address": "10.9.0.1/24", "ipv4.routes": "198.51.100.0/24" }),
      { networks: [{ name: "eth0" }] },
      /the host routes 198.51.100.0\/24 already/,
    ],
    [set("eth0", {}), cluster(), /^member m1 has an interface eth0 already.* @name$/],
    [
      set("p0", { parent: "eth0" }, { type: "physical", member_config: { m2: { parent: "eth9" } } }),
      cluster(),
      /^member m2 has no interface "eth9".* @member_config.m2.parent$/,
    ],
    [
      set("br1", {}, { member_config: { m1: { "tunnel.t.interface": "eth0" } } }),
      cluster(),
      /the same on every member/,
    ],
    [
      set("br0", { "dns.domain": "lan" }),
      { server: NEW_LXD, networks: [bridge("br0"), bridge("br0-guest", { "ipv4.address": "none" })] },
      /LXD would delete the interface br0-guest/,
    ],
    [set("br0", { "fan.type": "ipip" }), { server: NEW_LXD }, /Only LXD before 6.8/],
    [
      set("o1", { "ipv4.dhcp.ranges": "192.0.2.5-192.0.2.9" }),
      { server: { flavour: "lxd", version: "6.5" } },
      /LXD 5.21.5 or 6.6/,
    ],
    [
      set("up", { "ipv4.routes": null }),
      {
        server: { flavour: "lxd", version: "6.9" },
        network_forwards: [{ network: "o1", name: "192.0.2.9" }],
        networks: [uplink, ovn("o1", { network: "up", "ipv4.address": "10.5.0.1/24", "ipv4.nat": "true" })],
      },
      /^192.0.2.9 is not in the routes .* @config.ipv4.routes$/,
    ],
    [
      set("o2", { network: "up" }, { type: "ovn", project: "shop" }),
      shop({ "limits.networks": "1" }),
      /limits.networks of 1, and would have 2 networks.* @name$/,
    ],
    [
      [networkForward, { network: "o1", project: "shop", listen_address: "192.0.2.9" }],
      { ...shop({ "limits.networks.uplink_ips.ipv4.up": "1" }), server: { flavour: "lxd", version: "6.9" } },
      /would have 2 addresses/,
    ],
    [
      [project, { name: "shop", config: { "restricted.networks.subnets": "up:10.0.0.0/24" } }],
      shop(),
      /ipv4.routes of network up does not hold it/,
    ],
    [
      [acl, { name: "ping", ingress: [{ action: "allow", protocol: "icmp4", icmp_type: "08" }] }],
      { networks: [] },
      /Write 8. @ingress.0.icmp_type$/,
    ],
    [
      [aclAssignment, { network: "br0", acls: "ping" }],
      { acls: [aclOf("ping", [{ action: "allow", protocol: "icmp4", icmp_type: "08" }])] },
      /a bridge cannot read the icmp_type 08/,
    ],
    [
      [aclAssignment, { project: "team", instance: "c1", nic: "eth0", acls: "web" }],
      {
        projects: [{ name: "default" }, { name: "team" }],
        acls: [aclOf("web")],
        instances: [container("Stopped", {}, { project: "team" })],
      },
      /Incus 6.0.4 looks for it in project team/,
    ],
    [
      [instance, { name: "c1", state: "stopped", devices: { eth0: { host_name: "eth0" } } }],
      fixed("Stopped"),
      /which a start may delete.* @devices.eth0.host_name$/,
    ],
    [
      [instance, { name: "c1" }],
      { instances: [container("Stopped", { "ipv4.address": "10.9.0.5" })] },
      /outside 10.7.0.1\/24/,
    ],
    [
      [instance, { name: "c1", devices: { eth0: { "ipv4.address": "10.7.0.5" } } }],
      { instances: [container("Running", { "ipv4.address": "10.9.0.5" })] },
      /cannot change while the instance runs/,
    ],
  ].map(([[module, args], ...rest]) => [args, module, ...rest]),
)("%j is refused", (args, module, facts, message) => {
  expect(refusal(() => hostWith(facts).check(module, args))).toMatch(message);
});

describe("the interfaces that LXD makes for a bridge", () => {
  const tunnel = { "tunnel.a.protocol": "gre", "tunnel.a.local": "192.0.2.1", "tunnel.a.remote": "192.0.2.2" };
  const hostHaving = (...names) =>
    hostWith({
      server: NEW_LXD,
      networks: [bridge("br0", tunnel), ...names.map((name) => ({ name, type: "unknown", managed: false }))],
    });

  test("do not keep it from changing, even once their tunnel is gone", () => {
    const { check } = hostHaving("br0-a", "br0-mtu", "br0-fan");
    const withoutTunnel = Object.fromEntries(Object.keys(tunnel).map((key) => [key, null]));
    for (const config of [withoutTunnel, { "ipv4.nat": "true" }])
      expect(check(...set("br0", config)).changes).toHaveLength(1);
  });

  test("are told from somebody else's", () => {
    expect(refusal(() => hostHaving("br0-b").check(...set("br0", { "ipv4.nat": "true" })))).toMatch(
      /would delete the interface br0-b/,
    );
  });
});

describe("a bridge against the route of a NIC on another", () => {
  const routing = (status) => hostWith({ instances: [container(status, { "ipv4.routes": "10.20.0.0/24" })] });
  const withRoute = set("br1", { "ipv4.address": "10.21.0.1/24", "ipv4.routes": "10.20.0.0/24" });

  test.each([
    ["Running", withRoute, /has a route of this network already, for device eth0 .* @config.ipv4.routes$/],
    ["Stopped", withRoute, /^instance c1 could no longer start.* @config.ipv4.routes$/],
    ["Running", set("br1", { "ipv4.address": "10.20.0.1/24" }), /could no longer start.* @config.ipv4.address$/],
  ])("of a %s instance", (status, task, message) => {
    expect(refusal(() => routing(status).check(...task))).toMatch(message);
  });

  test("may hold it in a larger subnet", () => {
    expect(routing("Running").check(...set("br1", { "ipv4.address": "10.20.0.1/16" })).warnings).toEqual([]);
  });
});

test("two routed NICs may have one address in two routing tables", () => {
  const inTable = (table) => routed("10.20.0.5", { "ipv4.host_tables": table });
  const instances = [
    container("Running", {}, { name: "c2", devices: { root, eth0: inTable("7") } }),
    container("Running"),
  ];
  const { check } = hostWith({ server: { flavour: "incus", version: "7.4" }, instances });
  expect(check(instance, { name: "c1", devices: { eth1: inTable("8") } }).changes).toHaveLength(1);
});

describe("a new instance with the MAC address of another", () => {
  const twin = (name, location) => container("Running", { hwaddr: "02:00:00:00:00:01" }, { name, location });
  const create = (host, name, state) => host.check(instance, { name, state, empty: true, devices: twin().devices });
  const onCluster = (...instances) => hostWith({ ...cluster(), instances });

  test("is only warned of if that is new too", () => {
    const host = hostWith({});
    create(host, "c1", "stopped");
    expect(create(host, "c2", "stopped").warnings).toEqual([expect.stringContaining("it will not start")]);
  });

  test("is refused if both have it from a profile", () => {
    const profiles = [{ name: "web", devices: twin().devices }];
    const host = hostWith({ profiles, instances: [{ ...twin("c2"), devices: {}, profiles: ["web"] }] });
    const devices = { eth0: { type: "nic", network: "br0" } };
    const args = { name: "c3", state: "present", empty: true, profiles: ["web"], devices };
    expect(refusal(() => host.check(instance, args))).toMatch(/^instance c2 could no longer start/);
  });

  test("is refused if every member has such a one", () => {
    const instances = cluster().members.map(({ name }) => twin(`on-${name}`, name));
    expect(refusal(() => create(onCluster(...instances), "c9", "stopped"))).toMatch(/^instance on-m1 could no longer/);
  });

  test("is warned of if some have", () => {
    expect(create(onCluster(twin("c1", "m2")), "c9", "stopped").warnings).toEqual([
      expect.stringContaining("if the server puts it on m2, it will not start"),
    ]);
  });
});

describe("a stopped instance that gains a NIC with which it cannot start", () => {
  const onMissing = { type: "nic", nictype: "macvlan", parent: "eth9" };
  const gain = (name, devices, more) => [instance, { name, state: "stopped", devices, ...more }];

  test.each([
    [{ eth1: onMissing }, /^instance c1 could no longer start.*no interface "eth9".* @devices.eth1.parent$/],
    [{ eth0: { "ipv4.routes": "10.8.0.0/24" } }, /could no longer start.*network up .* @devices.eth0.ipv4.routes$/],
  ])("is refused %j", (devices, message) => {
    expect(refusal(() => hostWith(fixed("Stopped")).check(...gain("c1", devices)))).toMatch(message);
  });

  test.each([
    ["is new", [], { empty: true, devices: { root, eth1: onMissing } }, /^instance c1 will not start/],
    [
      "could not start before",
      [container("Stopped", {}, { devices: { root, eth0: { ...onMissing, parent: "eth8" } } })],
      {},
      /will still not start/,
    ],
  ])("gets a warning if it %s", (_, instances, more, warning) => {
    const { warnings } = hostWith({ instances }).check(...gain("c1", { eth1: onMissing }, more));
    expect(warnings).toEqual([expect.stringMatching(warning)]);
  });

  test.each([
    [{ nictype: "macvlan", parent: "eth0", hwaddr: "02:00:00:00:00:01" }, "hwaddr"],
    [{ nictype: "p2p", "ipv4.routes": "10.20.0.0/24" }, "ipv4.routes"],
  ])("is refused %j while another instance runs with it", (options, option) => {
    const eth1 = { type: "nic", ...options };
    const beside = (status) =>
      hostWith({ instances: [container("Stopped"), container(status, {}, { name: "c2", devices: { root, eth1 } })] });
    expect(refusal(() => beside("Running").check(...gain("c1", { eth1 })))).toMatch(
      new RegExp(`^instance c1 could no longer start.*instance c2.* @devices.eth1.${option}$`),
    );
    expect(beside("Stopped").check(...gain("c1", { eth1 })).warnings).toEqual([]);
  });

  test("may stand on an interface that another instance makes as it starts", () => {
    const instances = [container("Stopped"), container("Stopped", { host_name: "eth9" }, { name: "c2" })];
    expect(hostWith({ instances }).check(...gain("c1", { eth1: onMissing })).warnings).toEqual([]);
  });
});

describe("warnings", () => {
  const warningsOf = ([module, args], facts) => hostWith(facts).check(module, args).warnings;

  test.each([
    [
      { "ipv4.dhcp.ranges": "10.1.7.2-10.1.7.254" },
      /in ipv4.dhcp.ranges of network br0 is not within its ipv4.address/,
    ],
    [{ "ipv4.address": "10.8.0.2/16" }, /overlaps 10.8.0.1\/24 of network up/],
    [{ "ipv4.dhcp.gateway": "10.1.0.1" }, /instances cannot reach it/],
    [
      { "security.acls.default.ingress.action": "reject" },
      /^network br0 has no ACL, so its default actions do nothing: all traffic/,
    ],
    [{ "ipv4.dhcp": "false", "ipv4.dhcp.expiry": "1h" }, /ipv4.dhcp.expiry does nothing while ipv4.dhcp is off/],
    [{ "ipv4.nat.address": "192.0.2.1" }, /ipv4.nat.address does nothing without ipv4.nat: true/],
    [{ "ipv6.nat": "true", "ipv6.routes": "fd49::/64" }, /ipv6.nat and ipv6.routes do nothing without an ipv6.address/],
    [{ "ipv6.address": "fd42::1/64", "ipv6.dhcp.ranges": "::2-::9" }, /nothing without ipv6.dhcp.stateful/],
    [{ "dns.mode": "none", "dns.domain": "lan" }, /dns.domain does nothing with dns.mode: none/],
    [{ "tunnel.a.protocol": "gre", "tunnel.a.local": "192.0.2.1" }, /nothing without tunnel.a.remote/],
    [{ "bridge.external_interfaces": "eth9" }, /does nothing yet: the host has no interface "eth9"/],
    [{ "bridge.external_interfaces": "hidden" }, /has not looked at the interface hidden/],
  ])("a bridge with %j", (config, warning) => {
    expect(warningsOf(set("br0", config))).toEqual([expect.stringMatching(warning)]);
  });

  test.each(
    [
      [set("up", { "ipv4.routes": null }), {}, /192.0.2.1\/24 in ipv4.address of network o1 is not in/],
      [
        [project, { name: "shop", config: { restricted: "true", "features.profiles": "true" } }],
        shop({ "features.profiles": "true" }),
        /restricted.networks.uplinks lacks up/,
      ],
      [[project, { name: "shop", config: { "limits.networks": "0" } }], shop(), /would have 1 network/],
      [
        [instance, { name: "c1", devices: { eth0: { network: "o1", "ipv4.routes.external": "203.0.113.0/28" } } }],
        { server: { flavour: "offline" }, instances: [container("Stopped")] },
        /^203.0.113.0\/28 in ipv4.routes.external .* is not in the subnet or the routes of the uplink/,
      ],
      [set("br0-guest", {}), { server: NEW_LXD }, /LXD deletes the interface br0-guest whenever network br0 changes/],
      [
        [aclAssignment, { network: "br0", acls: "web" }],
        { acls: [aclOf("web", [tcp("allow", "010")])] },
        /a bridge reads as 8/,
      ],
    ].map(([task, ...rest]) => [task[1], task, ...rest]),
  )("%j", (_, task, facts, warning) => {
    expect(warningsOf(task, facts)).toEqual([expect.stringMatching(warning)]);
  });

  test("a test that IPv6 is blocked tells of a rule that an address set widens", () => {
    const rule = tcp("allow", 443, { source: "10.0.0.1", destination: "$servers" });
    const facts = {
      server: { flavour: "incus", version: "7.4" },
      acls: [aclOf("web", [rule])],
      address_sets: [{ name: "servers", addresses: ["10.7.0.5", "fd00::5"] }],
      instances: [container("Running", { "security.acls": "web" })],
    };
    const packets = { direction: "ingress", protocol: "tcp", source: "2001:db8::1", destination_port: "443" };
    const args = { instance: "c1", nic: "eth0", expect: [{ ...packets, action: "drop" }] };
    expect(warningsOf([aclTest, args], facts)).toContainEqual(expect.stringContaining("every IPv6 source"));
  });

  test.each([
    [{ "ipv6.address": "none" }, { networks: [bridge("br0", { "ipv6.address": "fd42::1/64", "ipv6.nat": "true" })] }],
    [{ "ipv6.nat": "false", "ipv6.dhcp": "false", "ipv4.dhcp.ranges": "10.7.0.10-10.7.0.99" }, {}],
    [{ "ipv4.address": "10.7.0.1/16" }, fixed("Running")],
  ])("%j gets none", (config, facts) => {
    expect(warningsOf(set("br0", config), facts)).toEqual([]);
  });
});

test.each([
  ["o1", [expect.stringContaining("erases the DHCP leases of the default project's bridge o1")]],
  ["other", []],
])("deleting a project's network o1 beside a bridge %s warns of %j", (name, warnings) => {
  const facts = shop();
  const { check } = hostWith({ ...facts, networks: [...facts.networks, bridge(name)] });
  expect(check(network, { name: "o1", project: "shop", state: "absent" }).warnings).toEqual(warnings);
});
