/** What the plan refuses of forwards, load balancers, peerings, DNS records, address sets and parents. */
import { describe, expect, test } from "vitest";
import { acl } from "../../../src/modules/acl/index.js";
import { addressSet } from "../../../src/modules/address_set.js";
import { network } from "../../../src/modules/network/index.js";
import { networkForward } from "../../../src/modules/network_forward.js";
import { networkLoadBalancer } from "../../../src/modules/network_load_balancer.js";
import { networkPeer } from "../../../src/modules/network_peer.js";
import { networkZoneRecord } from "../../../src/modules/network_zone_record.js";
import { planner } from "../../support/planner.js";
import { aclOf, bridge, instance, LXD, nic, ovn, refusal } from "./acl-fixtures.js";
import { cluster, complaintsOf } from "./pool-fixtures.js";

const uplink = bridge("up", { "ipv4.address": "203.0.113.1/24", "ipv4.nat": "true", "ipv4.routes": "198.51.100.0/24" });
const behind = (name, config, more) => ovn(name, { network: "up", "ipv4.nat": "true", ...config }, more);
const networks = [uplink, bridge("br0"), behind("o1"), behind("o2", { "ipv4.address": "10.2.0.1/24" })];
const refusalOf = (module, args, facts) => refusal(() => planner({ networks, ...facts }).check(module, args));
const tcp = (listen_port, more) => ({ protocol: "tcp", listen_port, ...more });
const incus = (version, ...extensions) => ({ flavour: "incus", version, extensions });

describe("network_forward", () => {
  const base = { network: "br0", listen_address: "198.18.0.1" };
  const to = (port, more) => tcp(port, { target_address: "10.7.0.5", ...more });

  test.each([
    [{ listen_address: "198.18.0.1/32" }, /^error listen_address: .* is not an IP address/],
    [{ listen_address: "0.0.0.0" }, /cannot listen on 0.0.0.0/],
    [{ config: { target_adress: "10.7.0.5" } }, /Did you mean "target_address"/],
    [{ config: { target_address: "fd00::5" } }, /^error config.target_address: .*different IP families/],
    [{ ports: [to("80-90"), to(["22", "85"])] }, /^error ports\[1\].listen_port: tcp 85 is listed in ports\[0\] too/],
    [{ ports: [to("80,80")] }, /tcp 80 is listed twice/],
    [{ ports: [to([])] }, /names no port/],
    [{ ports: [to("70000")] }, /out of range/],
    [{ ports: [to("80-82", { target_port: "1,2" })] }, /^error ports\[0\].target_port: listen_port has 3 ports, but/],
  ])("validate %j", (args, complaint) => {
    expect(complaintsOf(networkForward, { ...base, ...args })).toEqual([expect.stringMatching(complaint)]);
  });

  test("one port may serve both protocols, and many may go to one", () => {
    const ports = [to("53", { protocol: "udp" }), to("53,80-90", { target_port: "8080" })];
    expect(complaintsOf(networkForward, { ...base, ports })).toEqual([]);
  });

  const onOvn = { network: "o1", listen_address: "198.51.100.9" };
  const proxy = { type: "proxy", listen: "tcp:198.18.0.1:80", connect: "tcp:127.0.0.1:80" };
  const restricted = {
    "features.networks": "true",
    restricted: "true",
    "restricted.networks.subnets": "up:198.51.100.0/29",
  };

  test.each([
    [{ network: "br" }, {}, /no network "br". Did you mean "br0"\? @network$/],
    [{ ports: [to("80", { target_address: "10.8.0.5" })] }, {}, /not in the subnet .* @ports.0.target_address$/],
    [{ ports: [to("80")], config: { target_address: "10.7.0.5" } }, {}, /both the default target/],
    [
      { ports: [to("80", { target_address: "10.7.0.255" })] },
      { server: incus("7.0.2", "network_forward") },
      /last address/,
    ],
    [
      { ports: [to("80", { snat: true })] },
      { server: incus("6.0.4", "network_forward") },
      /has no snat.* @ports.0.snat$/,
    ],
    [{ ...onOvn, ports: [tcp("80", { target_address: "192.0.2.5", snat: true })] }, {}, /only on a bridge/],
    [{}, { instances: [instance("c1", proxy)] }, /taken by device eth0 of instance c1.* @listen_address$/],
    [{}, { instances: [instance("c1", nic("br0", { "ipv4.routes": "198.18.0.0/28" }))] }, /taken by device eth0/],
    [onOvn, { network_load_balancers: [{ network: "o2", name: "198.51.100.9" }] }, /taken by network_load_balancer/],
    [onOvn, { networks: [behind("o1", { network: "none" })] }, /has no uplink/],
    [{ ...onOvn, target: "m1" }, cluster(), /on no one member. Remove target. @target$/],
    [
      { ...onOvn, project: "p" },
      {
        projects: [{ name: "default" }, { name: "p", config: restricted }],
        networks: [uplink, behind("o1", {}, { project: "p" })],
      },
      /restricted.networks.subnets of project p/,
    ],
  ])("the plan refuses %j", (args, facts, message) => {
    expect(refusalOf(networkForward, { ...base, ...args }, facts)).toMatch(message);
  });

  test.each(["6.0.4", "7.0.2"])("another bridge's forward of the address is refused on Incus %s", (version) => {
    const facts = { server: incus(version, "network_forward"), network_forwards: [{ ...base, network: "up" }] };
    expect(refusalOf(networkForward, base, facts)).toMatch(/taken by network_forward up\/198.18.0.1/);
  });

  test("on a cluster, only the forward of a bridge is on a member", () => {
    const { check } = planner({ ...cluster(), networks });
    const ids = [{ ...base, target: "m2" }, onOvn].map((args) => check(networkForward, args).changes[0].id);
    expect(ids).toEqual(["networks/br0/forwards/198.18.0.1?target=m2", "networks/o1/forwards/198.51.100.9"]);
  });
});

describe("network_load_balancer", () => {
  const base = { network: "o1", listen_address: "198.51.100.9" };
  const backend = (name, target_port) => ({ name, target_address: "192.0.2.5", target_port });
  const ports = [tcp("80", { target_backend: ["web1"] })];

  test.each([
    [
      { backends: [backend("web2")], ports },
      /^error ports\[0\].target_backend: there is no backend "web1". Did you mean "web2"/,
    ],
    [{ backends: [backend("web1", "1-2")], ports }, /listen_port has 1 port, but backend web1 has 2/],
    [{ backends: [backend("a"), backend("a")] }, /two backends are called a/],
    [{ backends: [backend("a b")] }, /white space/],
  ])("validate %j", (args, complaint) => {
    expect(complaintsOf(networkLoadBalancer, { ...base, ...args })).toEqual([expect.stringMatching(complaint)]);
  });

  const existing = { network_load_balancers: [{ ...base, backends: [backend("web1")], ports }] };
  test.each([
    [{ backends: [] }, existing, /ports\[0\] of the load balancer does not fit .* @backends$/],
    [{ ports: [tcp("81", { target_backend: "db" })] }, existing, /no backend "db".* @ports.0.target_backend$/],
    [{ network: "br0" }, {}, /network br0 cannot hold load balancers/],
    [{}, { server: LXD }, /LXD 5.0.2 has no load balancers/],
  ])("the plan refuses %j", (args, facts, message) => {
    expect(refusalOf(networkLoadBalancer, { ...base, ...args }, facts)).toMatch(message);
  });

  test("a health check needs an instance for each backend in use", () => {
    const backends = [backend("web1"), { name: "spare", target_address: "192.0.2.6" }];
    const args = { ...base, config: { healthcheck: "true" }, backends, ports };
    const server = incus("6.0.4", "network_load_balancer", "network_load_balancer_health_check");
    const warningsWith = (keys, status) => {
      const instances = [instance("c", nic("o1", keys), { status })];
      return planner({ networks, instances, server }).check(networkLoadBalancer, args).warnings;
    };
    expect(refusal(() => warningsWith({ "ipv4.address": "192.0.2.7" }, "Running"))).toMatch(
      /needs an instance at 192.0.2.5.* @backends.0.target_address$/,
    );
    expect(warningsWith({}, "Running")).toEqual([]);
    expect(warningsWith({ "ipv4.address": "192.0.2.5" }, "Stopped")).toEqual([expect.stringMatching(/may refuse/)]);
  });
});

describe("network_peer", () => {
  const sides = [
    { network: "o1", name: "two", target_network: "o2" },
    { network: "o2", name: "one", target_network: "o1" },
  ];
  const peers = sides.map((side) => ({ ...side, target_project: "default" }));

  test("an older state file, which has no targets, is named as the cause", () => {
    const older = { peers: [{ network: "o1", name: "two", status: "Created" }] };
    expect(refusalOf(networkPeer, sides[0], older)).toMatch(/state file lacks the target.*lxplay facts/);
  });

  test("the second side completes the first, and deleting one breaks the other", () => {
    const { state, check } = planner({ networks, acls: [aclOf("web", [{ action: "allow", source: "@o2/one" }])] });
    const statuses = () => sides.map((side) => state.get("peer", { ...side, project: "default" })?.status);
    check(networkPeer, sides[0]);
    expect(statuses()).toEqual(["Pending", undefined]);
    check(networkPeer, sides[1]);
    expect(statuses()).toEqual(["Created", "Created"]);
    expect(check(networkPeer, { ...sides[0], state: "absent" }).warnings).toEqual([
      expect.stringContaining("ACL web names"),
    ]);
    expect(statuses()).toEqual([undefined, "Errored"]);
  });

  test.each([
    [{ target_network: undefined }, {}, /needs target_network/],
    [{ target_network: "o1" }, {}, /its own peer/],
    [{ target_network: "br0" }, {}, /not an OVN network.* @target_network$/],
    [{ target_network: "o3" }, { peers }, /is o2, and cannot change to o3/],
    [{}, { peers: [{ ...sides[0], target_project: "p" }] }, /add target_project: p/],
    [{}, { networks: [behind("o1", { parent: "o2" })] }, /no router of its own.* @network$/],
  ])("the plan refuses %j", (args, facts, message) => {
    expect(refusalOf(networkPeer, { ...sides[0], ...args }, facts)).toMatch(message);
  });

  test("a target that is missing is warned of, since a later task may create it", () => {
    const { warnings } = planner({ networks }).check(networkPeer, { ...sides[0], target_network: "o22" });
    expect(warnings).toEqual([expect.stringContaining('Did you mean "o2"')]);
  });

  test("a target's project without networks of its own stands for the default one", () => {
    const { check } = planner({ networks, peers, projects: [{ name: "default" }, { name: "p" }] });
    expect(check(networkPeer, { ...sides[0], target_project: "p" }).changes).toEqual([]);
  });
});

describe("network_zone_record", () => {
  const base = { zone: "example.org", name: "www" };
  const entry = (type, value) => ({ type, value });

  test.each([
    [[entry("CNAM", "a.")], /^error entries\[0\].type: .*Did you mean "CNAME"/],
    [[entry("AAAA", "192.0.2.1")], /^error entries\[0\].value: .*2001:db8::1/],
    [[entry("MX", "mail.example.org.")], /10 mail.example.org./],
    [[entry("CNAME", "a..b")], /no value for the type CNAME/],
    [[entry("TXT", '"open')], /not closed/],
    [[entry("TXT", '"a"\nx 1 IN A 192.0.2.1')], /line break/],
    [[entry("TXT", "v=DMARC1; p=none")], /^warning .*is a comment/],
    [[entry("TXT", "v=spf1 -all")], /^warning .*without spaces/],
    [[entry("A", "192.0.2.1"), entry("A", "192.0.2.1")], /duplicate of entries\[0\]/],
  ])("validate %j", (entries, complaint) => {
    expect(complaintsOf(networkZoneRecord, { ...base, entries })).toEqual([expect.stringMatching(complaint)]);
  });

  test("the order of entries is no change, and a missing zone is refused", () => {
    const entries = [entry("A", "192.0.2.1"), entry("CAA", '0 issue "a; b"')];
    const facts = { network_zones: [{ name: base.zone }], network_zone_records: [{ ...base, entries }] };
    expect(complaintsOf(networkZoneRecord, { ...base, entries })).toEqual([]);
    expect(planner(facts).check(networkZoneRecord, { ...base, entries: entries.toReversed() }).changes).toEqual([]);
    expect(refusalOf(networkZoneRecord, { ...base, zone: "exampel.org" }, facts)).toMatch(
      /mean "example.org"\? @zone$/,
    );
  });
});

describe("address_set", () => {
  const facts = {
    address_sets: [{ name: "office", addresses: ["192.0.2.1", "2001:db8::/64"] }, { name: "1st" }],
    acls: [aclOf("web", [], [{ action: "allow", state: "disabled", destination: "$office" }])],
  };

  test.each([
    [{ addresses: ["192.0.2.1", "web"] }, /^error addresses\[1\]: "web" is not an address/],
    [{ addresses: "10.0.0.1-10.0.1.9" }, /more than 256 addresses/],
    [{ name: "a_b" }, /not a valid address set name/],
    [{ name: "1st" }, /^warning name: a bridge cannot use/],
  ])("validate %j", (args, complaint) => {
    expect(complaintsOf(addressSet, { name: "office", ...args })).toEqual([expect.stringMatching(complaint)]);
  });

  test.each([
    [{ addresses: ["10.0.0.0/8", "192.0.2.1", "10.1.1.1"] }, {}, /10.1.1.1 overlaps 10.0.0.0\/8.* @addresses.2$/],
    [{ addresses: "10.0.0.1-10.0.0.2" }, { server: incus("6.12", "network_address_set") }, /takes no ranges/],
    [{ state: "absent" }, {}, /cannot be deleted: it is named by the rules of ACL web/],
    [{ name: "hq", renamed_from: "office" }, {}, /cannot be renamed.* @renamed_from$/],
  ])("the plan refuses %j", (args, more, message) => {
    expect(refusalOf(addressSet, { name: "office", ...args }, { ...facts, ...more })).toMatch(message);
  });

  test("order and spelling are no change", () => {
    const addresses = ["2001:DB8:0::/64", "192.0.2.1/32"];
    expect(planner(facts).check(addressSet, { name: "office", addresses }).changes).toEqual([]);
  });

  test("a bridge is not given a set that its firewall cannot name", () => {
    const onBridge = { ...facts, networks: [bridge("br0", { "security.acls": "web" })] };
    const ingress = [{ action: "allow", source: "$1st" }];
    expect(refusalOf(acl, { name: "web", ingress }, onBridge)).toMatch(/starts with a digit.* @ingress.0.source$/);
  });
});

describe("parent", () => {
  const child = (config) => ({ name: "child", type: "ovn", config: { parent: "o1", ...config } });

  test.each([
    [{ name: "wan", type: "physical" }, {}, /needs parent/],
    [{ name: "wan", type: "macvlan", member_config: { m1: { parent: "eth1" } } }, cluster(), /has none on m2/],
    [child({ parent: "br0" }), {}, /no OVN network "br0".* @config.parent$/],
    [child({ network: "up" }), {}, /cannot have network.* @config.network$/],
    [child({ "ipv4.address": "192.0.2.129/25" }), {}, /overlaps that of network o1/],
    [child(), { networks: [behind("o1", { parent: "o2" })] }, /has a parent itself/],
    [child(), { server: incus("6.0.4") }, /has no key "parent"/],
  ])("the plan refuses %j", (args, facts, message) => {
    expect(refusalOf(network, args, facts)).toMatch(message);
  });

  test("a typo in a physical network's key is caught", () => {
    const complaints = complaintsOf(network, {
      name: "wan",
      type: "physical",
      config: { "ipv4.gatway": "10.0.0.1/24" },
    });
    expect(complaints).toEqual([expect.stringMatching(/^error .*Did you mean "ipv4.gateway"/)]);
  });
});
