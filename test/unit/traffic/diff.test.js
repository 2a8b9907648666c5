import { describe, expect, test } from "vitest";
import { mixedRules } from "../../../bench/traffic.js";
import { diff } from "../../../src/traffic/index.js";
import { actionOf, holds } from "./naive.js";
import { allow, drop, policy, reject } from "./policies.js";

const NOTHING = { complete: true, opened: [], closed: [], action_changed: [], unknown: [] };
const OPENS = { was: "reject", now: "allow" };
const CLOSES = { was: "allow", now: "reject" };
const tcp = (...destination_port) => ({ protocol: ["tcp"], destination_port });
const from = (source) => ({ source });

function flows(before, after, options) {
  const { notes, ...result } = diff(policy(before, options), policy(after, options));
  return result;
}

describe("shows nothing for", () => {
  test.each([
    ["another order", [allow("tcp 80"), drop("udp")], [drop("udp"), allow("tcp 80")]],
    [
      "a split subnet",
      [allow("", from("10.0.0.0/8"))],
      [allow("", from("10.0.0.0/9")), allow("", from("10.128.0.0/9"))],
    ],
    ["split ports", [allow("tcp")], [allow("tcp 1-1023"), allow("tcp 1024-65535")]],
    ["split families", [allow("udp")], [allow("udp", from("0.0.0.0/0")), allow("udp", from("::/0"))]],
    ["both network selectors", [allow("udp")], [allow("udp", from("@internal,@external"))]],
    ["a rule that is shadowed", [drop("tcp")], [drop("tcp"), allow("tcp 22", from("web"))]],
    ["a rule that repeats the default", [], [reject("tcp 22")]],
    [
      "logging and disabled rules",
      [allow("tcp")],
      [allow("tcp", { state: "logged" }), drop("", { state: "disabled" })],
    ],
  ])("%s", (_name, before, after) => expect(diff(policy(before), policy(after))).toEqual({ ...NOTHING, notes: [] }));
});

describe("flows", () => {
  test.each([
    [
      "a port opens, less what is dropped",
      [drop("", from("10.9.0.0/16"))],
      [drop("", from("10.9.0.0/16")), allow("tcp 8443", from("10.0.0.0/8"))],
      { opened: [{ ...tcp("8443"), source: ["10.0.0.0-10.8.255.255", "10.10.0.0-10.255.255.255"], ...OPENS }] },
    ],
    [
      "a subnet is narrowed",
      [allow("tcp 22", from("192.0.2.0/24"))],
      [allow("tcp 22", from("192.0.2.0/25"))],
      { closed: [{ ...tcp("22"), source: ["192.0.2.128/25"], ...CLOSES }] },
    ],
    [
      "ports, protocols and families are merged",
      [],
      ["tcp 53", "udp 53", "tcp 54", "udp 54"].flatMap((s) => [allow(s, from("10.0.0.1")), allow(s, from("fd00::1"))]),
      {
        opened: [{ protocol: ["tcp", "udp"], destination_port: ["53-54"], source: ["10.0.0.1", "fd00::1"], ...OPENS }],
      },
    ],
    [
      "one family is named",
      [allow("tcp 22", from("0.0.0.0/0"))],
      [allow("tcp 22")],
      { opened: [{ ...tcp("22"), source: ["::/0"], ...OPENS }] },
    ],
    [
      "the first ACL closes everything else",
      undefined,
      [allow("tcp 80")],
      {
        closed: [
          { ...tcp("1-79", "81-65535"), ...CLOSES },
          { protocol: ["udp", "icmp4", "icmp6", "other"], ...CLOSES },
        ],
      },
    ],
    [
      "IPv6 is not left over when rules name only IPv4",
      undefined,
      [allow("udp 123", from("128.0.0.0/1"))],
      {
        closed: [
          { protocol: ["tcp", "icmp4", "icmp6", "other"], ...CLOSES },
          { protocol: ["udp"], destination_port: ["1-122", "124-65535"], ...CLOSES },
          { protocol: ["udp"], destination_port: ["123"], source: ["0.0.0.0/1", "::/0"], ...CLOSES },
        ],
      },
    ],
    [
      "ICMPv6 goes with the other protocols",
      undefined,
      [allow("icmp4")],
      { closed: [{ protocol: ["tcp", "udp", "icmp6", "other"], ...CLOSES }] },
    ],
    [
      "IPv6 is told once where a subnet is blocked whole",
      [reject("", from("128.0.0.0/1")), allow("icmp4"), allow("tcp 80", from("0.0.0.0/2"))],
      undefined,
      {
        opened: [
          { source: ["128.0.0.0/1"], ...OPENS },
          { ...tcp("1-79", "81-65535"), source: ["0.0.0.0/1", "::/0"], ...OPENS },
          { ...tcp("80"), source: ["64.0.0.0/2", "::/0"], ...OPENS },
          { protocol: ["udp", "icmp6", "other"], source: ["0.0.0.0/1", "::/0"], ...OPENS },
        ],
      },
    ],
    ["removing the last opens everything", [], undefined, { opened: [OPENS] }],
    [
      "drop for reject is apart",
      [reject("tcp 23")],
      [drop("tcp 23")],
      { action_changed: [{ ...tcp("23"), was: "reject", now: "drop" }] },
    ],
    [
      "port 0 counts where a rule names it",
      [allow("tcp 0-9")],
      [allow("tcp 1-9")],
      { closed: [{ ...tcp("0"), ...CLOSES }] },
    ],
  ])("%s", (_name, before, after, expected) => expect(flows(before, after)).toEqual({ ...NOTHING, ...expected }));

  test("Incus's reversed order lets an allow beat a drop", () => {
    const options = { kind: "ovn", default: "allow" };
    const change = [[drop("tcp")], [drop("tcp"), allow("tcp 22")]];
    expect(flows(...change, options)).toEqual(NOTHING);
    expect(flows(...change, { ...options, reversesOrder: true }).opened).toEqual([
      { ...tcp("22"), was: "drop", now: "allow" },
    ]);
  });

  test("on a bridged NIC's ingress, reject is drop", () => {
    expect(flows([reject("tcp")], [drop("tcp")], { kind: "nic" })).toEqual(NOTHING);
  });

  test("notes say what a bridge never filters and lets through", () => {
    expect(diff(policy(), policy([])).notes.join(" ")).toMatch(/same bridge is never filtered.*DHCP, DNS/);
  });
});

describe("selectors", () => {
  const ovn = { kind: "ovn" };
  const database = (source) => allow("tcp 5432", from(source));

  test("stay symbolic", () => {
    const opened = [{ ...tcp("5432"), source: ["web", "app"], ...OPENS }];
    expect(flows([], [database("web,app")], ovn)).toEqual({ ...NOTHING, opened });
  });

  test("narrowing to @internal closes @external", () => {
    const closed = [{ ...tcp("5432"), source: ["@external"], ...CLOSES }];
    expect(flows([allow("tcp 5432")], [database("@internal")], ovn)).toEqual({ ...NOTHING, closed });
  });

  test("closing is certain although the way hangs on a selector", () => {
    const { closed, complete } = flows(undefined, [drop("", from("web"))], ovn);
    expect(complete).toBe(true);
    expect(closed).toContainEqual({ was: "allow" });
  });

  test("the answer can hang on who is in one", () => {
    const result = diff(policy([database("10.0.0.0/8")], ovn), policy([database("10.0.0.0/8"), database("web")], ovn));
    expect(result).toMatchObject({ complete: false, opened: [], unknown: [{ ...tcp("5432"), source: ["web"] }] });
    expect(result.notes[0]).toContain("hangs on who is in web");
  });

  test.each(["$set", "@ovn1/peer"])("%s is never claimed closed", (name) => {
    const unknown = [{ ...tcp("5432"), source: [name], ...CLOSES }];
    expect(flows([database(name)], [], ovn)).toEqual({ ...NOTHING, complete: false, unknown });
  });

  test("thousands of them cut the analysis short", () => {
    const names = Array.from({ length: 20_000 }, (_, i) => `acl${i}`);
    expect(flows([], [database(names.join())], ovn)).toMatchObject({ complete: false, unknown: [{}] });
  });
});

test("a rule that is not understood leaves everything unknown", () => {
  const result = diff(policy([allow("sctp")]), policy([allow("sctp"), drop("tcp")]));
  expect(result).toMatchObject({ complete: false, closed: [], unknown: [{}] });
  expect(result.notes[0]).toContain("ingress[0] of ACL web (allow sctp) is not understood");
});

test("1,000 mixed rules are analysed whole, and rightly at the corners of rules", () => {
  const rules = mixedRules(1000).map((rule) => JSON.parse(JSON.stringify(rule)));
  const [before, after] = [policy(rules.slice(0, 500)), policy(rules.slice(250))];
  const result = diff(before, after);
  expect(result.complete).toBe(true);
  const corner = (list, otherwise) => list?.split(/[,/-]/)[0] ?? otherwise;
  const flows = [...result.opened, ...result.closed, ...result.action_changed];
  for (const rule of rules.filter(({ protocol, source }, i) => protocol === "tcp" && source && i % 3 === 0)) {
    const packet = {
      protocol: "tcp",
      source: corner(rule.source),
      destination: corner(rule.destination, corner(rule.source)),
      source_port: Number(corner(rule.source_port, 40000)),
      destination_port: Number(corner(rule.destination_port)),
    };
    const [was, now] = [actionOf(before, packet), actionOf(after, packet)];
    const said = flows.find((flow) => holds(flow, packet));
    expect(said && [said.was, said.now]).toEqual(was === now ? undefined : [was, now]);
  }
});
