import { describe, expect, test } from "vitest";
import { ApiError } from "../../../src/daemon/api.js";
import { stateFrom } from "../../../src/state/facts.js";
import { State } from "../../../src/state/state.js";
import { acl } from "../../../src/modules/acl/index.js";
import { trafficOf } from "../../../src/firewall/traffic.js";
import { Findings } from "../../../src/support/findings.js";
import { findingsOf, planner } from "../../support/planner.js";
import { aclOf, assigned, bridge, instance, LXD, nic, ovn, refusal, stored, tcp } from "./acl-fixtures.js";

const summaries = (findings) => findings.map(({ severity, at, message }) => `${severity} ${at.join(".")}: ${message}`);
const loop = (host, items) => items.flatMap((item) => host.check(acl, item, items).changes);

describe("validation", () => {
  test.each([
    [{ name: "my_acl" }, /^error name: "my_acl" is not a valid ACL name/],
    [{ name: "42" }, /^error name/],
    [{ name: "a", renamed_from: "a" }, /^error renamed_from/],
    [{ name: "a", renamed_from: "b", state: "absent" }, /^error renamed_from/],
    [{ name: "a", config: { "default.action": "drop" } }, /^error config.default.action: .* only user\.\*/],
    [{ name: "a", ingress: [tcp("allow", 70000)] }, /^error ingress.0.destination_port/],
    [{ name: "a", egress: [{ action: "allow", source: "@internal" }] }, /^error egress.0.source/],
    [{ name: "a", ingress: [{ action: "allow", source: [] }] }, /^error ingress.0.source: source is an empty list/],
    [{ name: "a", ingress: [tcp("allow", "80,443"), tcp("allow", "443, 80")] }, /^error ingress.1: .*duplicate/],
    [{ name: "a", ingress: [tcp("allow", 443), { action: "drop" }] }, /^warning ingress.0: .*ACL a.* can never match/],
    [{ name: "a", ingress: [tcp("drop", 22, { state: "logged" })] }, /^warning ingress.0: .*still enforces/],
  ])("%j", (args, expected) => {
    expect(summaries(findingsOf(acl, args))).toEqual([expect.stringMatching(expected)]);
  });

  test("a field that needs a host is not guessed at, and the others are still checked", () => {
    const findings = new Findings([
      ["ingress", 0, "protocol"],
      ["ingress", 2, "source"],
    ]);
    const ingress = [
      { action: "allow", destination_port: "80" },
      tcp("allow", "x"),
      { action: "drop" },
      tcp("allow", 22),
    ];
    acl.validate({ name: "a", ingress }, findings);
    expect(findings.all.map(({ at }) => at.join("."))).toEqual(["ingress.1.destination_port"]);
  });
});

describe("converging", () => {
  const web = aclOf(
    "web",
    [tcp("allow", "80,443"), tcp("allow", 22, { source: "2001:db8::1" })],
    [{ action: "allow" }],
    {
      description: "site",
      config: { "user.team": "ops" },
    },
  );

  test("lists are joined and state defaults to enabled", () => {
    const ingress = [{ action: "allow", protocol: "tcp", destination_port: ["80", " 443"], source: "" }];
    const [{ action, id, after }] = planner().check(acl, { name: "web", ingress }).changes;
    expect([action, id, after.ingress]).toEqual(["create", "network-acls/web", [stored(tcp("allow", "80,443"))]]);
  });

  test("order and spelling are not drift", () => {
    const ingress = [tcp("allow", 22, { source: "2001:DB8:0::1/128" }), tcp("allow", "443, 80")];
    expect(planner({ acls: [web] }).check(acl, { name: "web", ingress }).changes).toEqual([]);
  });

  test("a task that sets only config keeps description and rules", () => {
    const [{ after }] = planner({ acls: [web] }).check(acl, { name: "web", config: { "user.x": "1" } }).changes;
    expect(after).toMatchObject({ ...web, config: { "user.team": "ops", "user.x": "1" } });
  });

  test("rules that stay keep their spelling, and an empty list clears a direction", () => {
    const args = { name: "web", ingress: [tcp("allow", "443,80")], egress: [] };
    const [{ after }] = planner({ acls: [web] }).check(acl, args).changes;
    expect([after.ingress, after.egress]).toEqual([[web.ingress[0]], []]);
  });

  test("an ACL that nothing uses is changed, analysed and deleted from the list of ACLs alone", () => {
    const known = stateFrom({ acls: [web] });
    const observed = new State(known.server, "unread");
    observed.fill("acl", { project: "default" }, known.list("acl", { project: "default" }));
    const context = { siblings: [], warn() {} };
    const state = observed.fork();
    const { changes } = acl.check({ name: "web", ingress: [] }, state, context);
    state.fold(changes[0]);
    expect(trafficOf(state, changes).map(({ target }) => target)).toEqual(["acl/web"]);
    expect(acl.check({ name: "web", state: "absent" }, state, context).changes).toHaveLength(1);
  });

  test("a rename takes a self-reference along, and then has nothing to do", () => {
    const host = planner({ acls: [aclOf("old", [{ action: "allow", source: "10.0.0.1,old" }])] });
    const args = { name: "new", renamed_from: "old" };
    const [{ action, id, after }] = host.check(acl, args).changes;
    expect([action, id, after.ingress[0].source]).toEqual(["rename", "network-acls/new", "10.0.0.1,new"]);
    expect(host.check(acl, args).changes).toEqual([]);
  });

  test("an edit is linted against the other ACLs of its target, once", () => {
    const host = planner({
      acls: [web, aclOf("base", [tcp("drop", "1-1023")])],
      networks: [bridge("br0", assigned("web,base"))],
    });
    const ingress = [tcp("allow", 22), tcp("allow", "8000-9000"), tcp("allow", 8080)];
    expect(host.check(acl, { name: "web", ingress }).warnings).toEqual([
      expect.stringMatching(/^on network br0, rule ingress\[0\] of ACL web .* never match: ingress\[0\] of ACL base/),
    ]);
  });
});

describe("ACLs that name each other", () => {
  const naming = (name, other) => ({ name, ingress: [{ action: "allow", source: other }] });

  test("those that a loop names are created first", () => {
    const changes = loop(planner(), [naming("a", "b"), naming("b", "a"), naming("c", "c"), naming("d", "a")]);
    expect(changes.map(({ detail }) => detail.isAwaited)).toEqual([true, true, true, false]);
  });

  test.each([
    ["deletes both", { name: "b", state: "absent" }, ["delete", "delete"]],
    ["later drops the rule", { name: "b", ingress: [] }, ["delete", "update"]],
  ])("one can be deleted by a loop that %s", (_, second, actions) => {
    const host = planner({ acls: [aclOf("a", naming("a", "b").ingress), aclOf("b", naming("b", "a").ingress)] });
    expect(loop(host, [{ name: "a", state: "absent" }, second]).map(({ action }) => action)).toEqual(actions);
  });

  test.each([
    [[naming("a", "wbe"), { name: "web" }], /no ACL "wbe". Did you mean "web"\? @ingress.0.source/],
    [[naming("a", "b"), { name: "b", state: "absent" }], /This task deletes it/],
    [[naming("a", "b"), { name: "b", renamed_from: "old" }], /still called old/],
    [[{ ...naming("new", "old"), renamed_from: "old" }], /no ACL "old"/],
  ])("%j is refused", (items, expected) => {
    expect(refusal(() => loop(planner({ acls: [aclOf("old")] }), items))).toMatch(expected);
  });
});

describe("refusals", () => {
  const inUse = {
    projects: [{ name: "default" }, { name: "shop" }, { name: "apart", config: { "features.networks": "true" } }],
    acls: [aclOf("web"), aclOf("db", [{ action: "allow", source: "web", state: "disabled" }])],
    networks: [ovn("o1", assigned("web"))],
    profiles: [{ name: "default", devices: { eth0: nic("o1", assigned("web")) } }],
    instances: [instance("c1", undefined, { project: "shop" }), instance("c2", undefined, { project: "apart" })],
  };

  test.each([
    [{ name: "web", state: "absent" }, "deleted"],
    [{ name: "www", renamed_from: "web" }, "renamed"],
  ])("%j lists the users in every project that shares the ACL", (args, fate) => {
    expect(refusal(() => planner(inUse).check(acl, args))).toContain(
      `ACL web cannot be ${fate}: it is used by eth0 of instance c1 (project shop), eth0 of profile default, ` +
        "network o1 and the rules of ACL db.",
    );
  });

  const onBridge = (server) => ({ server, acls: [aclOf("web")], networks: [bridge("br0", assigned("web"))] });
  const onOvn = (peers) => ({ acls: [aclOf("web")], networks: [ovn("o1", assigned("web"))], peers });
  const edit = (facts, rule) =>
    refusal(() => planner(facts).check(acl, { name: "web", ingress: [{ action: "allow", ...rule }] }));

  test.each([
    [
      onBridge(),
      { source: "@internal" },
      /network br0: a bridge cannot use the selector @internal.* @ingress.0.source/,
    ],
    [onBridge(), { source: "web" }, /cannot use the selector web/],
    [onBridge(), { source: "web", state: "disabled" }, /^not refused/],
    [onBridge(), { action: "allow-stateless" }, /a bridge cannot use allow-stateless/],
    [onBridge({ firewall: "xtables" }), { source: "10.0.0.1-10.0.0.9" }, /xtables/],
    [onBridge(), { source: "10.0.0.1-10.0.0.9" }, /^not refused/],
    [onOvn(), { source: "@o1/far" }, /network o1 has no peer "far"/],
    [onOvn([{ network: "o1", name: "far", status: "Pending" }]), { source: "@o1/far" }, /Pending/],
    [onOvn([{ network: "o1", name: "far" }]), { source: "@o1/far" }, /^not refused/],
    [onOvn(), { source: "@o2/far" }, /not a peer of network o1/],
    [{}, { source: "@o2/far" }, /^not refused/],
    [{ server: LXD }, { action: "allow-stateless" }, /needs Incus/],
    [{ server: LXD }, { source: "$office" }, /address set/],
  ])("an edit is checked against its targets (%#)", (facts, rule, expected) => {
    expect(edit(facts, rule)).toMatch(expected);
  });

  test.each(["5.0.2", "5.1", "5.17"])("a leading digit on LXD %s", (version) => {
    const { check } = planner({ server: { ...LXD, version }, acls: [aclOf("old")] });
    for (const args of [{ name: "1st" }, { name: "1st", renamed_from: "old" }]) {
      expect(refusal(() => check(acl, args))).toMatch(`cannot start with a digit on LXD ${version}`);
    }
  });

  test.each([
    ["lxd", "5.0.3"],
    ["lxd", "5.18"],
    ["lxd", "5.21.7"],
    ["lxd", "6.9"],
    ["incus", "6.0.4"],
  ])("but not on %s %s", (flavour, version) => {
    expect(planner({ server: { flavour, version } }).check(acl, { name: "1st" }).changes).toHaveLength(1);
  });

  test("a rename onto an ACL that exists", () => {
    expect(refusal(() => planner(inUse).check(acl, { name: "web", renamed_from: "db" }))).toMatch(/ACL web already/);
  });
});

test("a refused update of an ACL in use says that filtering may be off", async () => {
  const host = planner({ acls: [aclOf("web")], networks: [bridge("br0", assigned("web"))] });
  const [change] = host.check(acl, { name: "web", ingress: [tcp("allow", 80)] }).changes;
  const api = {
    get: async () => ({ metadata: aclOf("web") }),
    write: () => Promise.reject(new ApiError("nft failed", 500)),
  };
  await expect(acl.apply(change, { api })).rejects.toThrow(/nft failed; .*filtering may now be off on network br0/);
});
