import { expect, test } from "vitest";
import { network } from "../../../src/modules/network/index.js";
import { planner } from "../../support/planner.js";
import { cluster, complaintsOf, converge, INCUS, instance, refusalOf } from "./pool-fixtures.js";

const stored = { name: "br0", type: "bridge", managed: true, config: { "ipv4.address": "10.1.0.1/24" } };
const hostWith = (more) => planner({ server: INCUS, networks: [stored, { name: "eth0", type: "physical" }], ...more });
const projects = [{ name: "default" }, { name: "own", config: { "features.networks": "true" } }];

test.each([
  [{ config: { "ipv4.adress": "auto" } }, /^error config.ipv4.adress: .* "ipv4.address"/],
  [{ config: { "ipv4.address": "10.0.0.0/24" } }, /Did you mean "10.0.0.1\/24"/],
  [{ config: { "ipv4.address": "10.0.0.1" } }, /with a prefix length/],
  [{ config: { "ipv6.address": "10.0.0.1/24" } }, /an IPv6 address/],
  [{ config: { "ipv4.dhcp.ranges": "10.0.0.5" } }, /FIRST-LAST/],
  [{ config: { "security.acls.default.ingress.action": "deny" } }, /allow, allow-stateless, drop or reject/],
  [{ type: "ovn", config: { "raw.dnsmasq": "x" } }, /it belongs to bridge/],
  [{ type: "bridge", name: "b" }, /^error name: .* 2 to 15/],
  [{ type: "mesh", config: { anything: "goes" } }, /^warning type: lxplay does not know the network type mesh/],
  [{ member_config: { m1: { "ipv4.nat": "true" } } }, /the same on every member/],
])("validate %j", (args, complaint) => {
  expect(complaintsOf(network, { name: "br0", ...args })).toEqual([expect.stringMatching(complaint)]);
});

test("a new bridge shows the addresses that the server will pick, and leaves them to it", () => {
  const change = converge(hostWith(), network, { name: "br1", config: { "ipv6.address": "none", "user.a": "1" } });
  expect(network.diff(change).after).toMatchObject({
    type: "bridge",
    config: { "ipv4.address": "auto", "ipv4.nat": "true", "ipv6.address": "none", "user.a": "1" },
  });
  expect(change.after.config["ipv6.nat"]).toBeUndefined();
  expect(change.detail.implied).toEqual(["ipv4.address", "ipv4.nat"]);
});

test("auto matches any address, but not none", () => {
  const auto = { name: "br0", config: { "ipv4.address": "auto" } };
  const host = hostWith();
  expect(host.check(network, auto).changes).toEqual([]);
  converge(host, network, { name: "br0", config: { "ipv4.address": "none" } });
  converge(host, network, auto);
});

const nic = (device) => ({ instances: [instance("c1", "Running", { eth0: { type: "nic", ...device } })] });
const selecting = { name: "web", ingress: [{ action: "allow", state: "enabled", source: "@internal" }] };
const downstream = { name: "ovn0", project: "own", type: "ovn", managed: true, config: { network: "br0" } };

test.each([
  [{ type: "ovn" }, {}, /^type: the type of network br0 is bridge, and cannot change to ovn/],
  [{ name: "eth0" }, {}, /an interface of the host/],
  [{ name: "a-name-that-is-too-long" }, {}, /2 to 15/],
  [{ name: "br1", project: "own" }, { projects }, /^project: .* cannot be of type bridge/],
  [{ name: "n1", type: "ovn" }, { networks: [] }, /needs an uplink, and there is none/],
  [{ name: "n1", type: "ovn" }, { networks: [stored, { ...stored, name: "br1" }] }, /Name one of br0 and br1/],
  [
    { name: "n1", type: "ovn", project: "own", config: { network: "br0" } },
    { projects: [{ name: "own", config: { "features.networks": "true", restricted: "true" } }] },
    /no uplink network for project own called "br0"/,
  ],
  [{ name: "n1", type: "ovn", config: { network: "br9" } }, {}, /no uplink network "br9". Did you mean "br0"/],
  [{ config: { "fan.type": "ipip" } }, {}, /Only LXD before 6.8 has it/],
  [{ config: { "security.acls": "web" } }, {}, /^config.security.acls: there is no ACL "web"/],
  [{ config: { "security.acls": "web" } }, { acls: [selecting] }, /a bridge cannot use the selector/],
  [{ state: "absent" }, nic({ network: "br0" }), /in use by instance c1/],
  [{ state: "absent" }, nic({ nictype: "bridged", parent: "br0" }), /in use by instance c1/],
  [{ state: "absent" }, nic({ nictype: "macvlan", parent: "br0" }), /in use by instance c1/],
  [{ state: "absent" }, { projects, networks: [stored, downstream] }, /in use by network ovn0 \(project own\)/],
])("%j is refused", (args, facts, refusal) => {
  expect(refusalOf(() => hostWith(facts).check(network, { name: "br0", ...args }))).toMatch(refusal);
});

test("an uplink is deleted after the network that uses it", () => {
  const host = hostWith({
    projects,
    networks: [{ ...stored, used_by: ["/1.0/networks/ovn0?project=own"] }, downstream],
  });
  converge(host, network, { name: "ovn0", project: "own", state: "absent" });
  converge(host, network, { name: "br0", state: "absent" });
});

test("the host's own interface is never deleted", () => {
  expect(hostWith().check(network, { name: "eth0", state: "absent" })).toEqual({
    changes: [],
    warnings: [expect.stringContaining("left alone")],
  });
});

test("on a cluster a bridge has two phases and member keys, and OVN one phase", () => {
  const host = planner(cluster());
  const member_config = { m2: { "bridge.external_interfaces": "eth1" } };
  const config = { "ipv4.address": "10.1.0.1/24", "ipv4.dhcp": "false", "ipv4.ovn.ranges": "10.1.0.2-10.1.0.9" };
  expect(converge(host, network, { name: "br0", config, member_config })).toMatchObject({
    after: { locations: ["m1", "m2"], member_config: { m1: {}, ...member_config } },
    detail: { isSinglePhase: false },
  });
  expect(converge(host, network, { name: "n1", type: "ovn", config: { network: "br0" } }).detail.isSinglePhase).toBe(
    true,
  );
});

test("security.acls is judged as an assignment is", () => {
  const acls = [
    { name: "web", ingress: [{ action: "allow", state: "enabled", protocol: "tcp" }] },
    { name: "shut", ingress: [{ action: "drop", state: "enabled" }] },
  ];
  const host = hostWith({ acls });
  const config = { "security.acls": "web,shut" };
  expect(host.check(network, { name: "br0", config }).warnings).toEqual([expect.stringContaining("can never match")]);
  expect(refusalOf(() => host.check(network, { name: "mv", type: "sriov", config }))).toContain("belongs to bridge");
});

test("an OVN network needs a subnet, unless Incus has it without an uplink", () => {
  const ranges = { "ipv4.dhcp.ranges": "10.8.0.2-10.8.0.9", "ipv4.ovn.ranges": "10.8.0.20-10.8.0.29" };
  const networks = [
    { name: "up", type: "bridge", managed: true, config: { "ipv4.address": "10.8.0.1/24", ...ranges } },
  ];
  const create = (uplink) => () => {
    const config = { network: uplink, "ipv4.address": "none", "ipv6.address": "none" };
    const { check } = planner({ server: { flavour: "incus", version: "6.0.4" }, networks });
    return check(network, { name: "o1", type: "ovn", config }).changes;
  };
  expect(create("up")).toThrow("would have no subnet for its router");
  expect(create("none")()).toHaveLength(1);
});
