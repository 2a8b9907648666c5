import { describe, expect, test } from "vitest";
import { checkPackets, checkRule, matchKey, rangesOf, ruleKey, selectorsOf } from "../../../src/traffic/index.js";

const tcp = (destination_port) => ({ protocol: "tcp", destination_port });

describe("checkRule", () => {
  test.each([
    {},
    { state: "logged", action: "allow-stateless" },
    tcp(" 80, 443 ,1-65535"),
    tcp("0-1023"),
    { protocol: "icmp6", icmp_type: "128", icmp_code: "0", source: "2001:DB8::/32, 64:ff9b::192.0.2.1" },
    { source: "10.0.0.5/24,10.0.0.1-10.0.0.1,fd00::1-fd00::9", destination: "0.0.0.0/0,::/0" },
    { source: "web,@internal,#external,@ovn1/peer,$office", destination: "fd00::1,$servers" },
    { source: "", protocol: "", destination_port: "" },
  ])("accepts %j", (fields) => expect(checkRule({ action: "allow", ...fields }, "ingress")).toEqual([]));

  test.each([
    [{ action: "accept" }, "action", 'Did you mean "allow"?'],
    [{ action: "" }, "action", "action is required"],
    [{ state: "NEW" }, "state", "enabled, disabled or logged"],
    [{ protocol: "TCP", destination_port: "80" }, "protocol", 'Did you mean "tcp"?'],
    [{ protocol: "icmp" }, "protocol", 'Did you mean "icmp4"?'],
    [{ protocol: "any" }, "protocol", "Leave the field out"],
    [{ protocol: "tcp,udp" }, "protocol", "a rule for each"],
    [{ protocol: "other" }, "protocol", "tcp, udp, icmp4 or icmp6"],
    [tcp("0"), "destination_port", "1 to 65535"],
    [tcp("70000"), "destination_port", "port 70000 is out of range"],
    [tcp("80-80"), "destination_port", "Write 80."],
    [tcp("90-80"), "destination_port", "Write 80-90."],
    [tcp("80,,443"), "destination_port", "empty item"],
    [tcp("80:90"), "destination_port", "low-high"],
    [tcp("http"), "destination_port", "not a port"],
    [{ destination_port: "80" }, "destination_port", "needs a protocol"],
    [{ protocol: "icmp4", source_port: "80" }, "source_port", "cannot be used with icmp4"],
    [{ protocol: "tcp", icmp_type: "8" }, "icmp_type", "icmp4 or icmp6"],
    [{ protocol: "icmp4", icmp_code: "256" }, "icmp_code", "0 to 255"],
    [{ protocol: "icmp4", icmp_type: "0,8" }, "icmp_type", "one number"],
    [{ protocol: "icmp4", source: "fd00::/8" }, "source", "Use icmp6"],
    [{ source: "10.0.0.0/8,fd00::/8", destination: "10.0.0.1" }, "source", "IPv6 addresses, but destination has none"],
    [{ source: "10.0.0.9-10.0.0.1" }, "source", "Write 10.0.0.1-10.0.0.9."],
    [{ source: "10.0.0.1-fd00::1" }, "source", "mixes IPv4 and IPv6"],
    [{ source: "::ffff:10.0.0.1" }, "source", "plain IPv4"],
    [{ source: "@intenral" }, "source", 'Did you mean "@internal"?'],
    [{ destination: "web" }, "destination", "Selectors go in source"],
    ...["10.0.0.0/33", "10.0.0.256", "010.0.0.1", "10.1", "10.0.0.1.", "fe80::1%eth0", "1::2::3", "my_acl"].map(
      (source) => [{ source }, "source", "not an address, subnet, range or selector"],
    ),
  ])("refuses %j", (fields, field, words) => {
    const problems = checkRule({ action: "allow", ...fields }, "ingress");
    expect(problems.map((problem) => problem.field)).toEqual([field]);
    expect(`${problems[0].message} ${problems[0].fix}`).toContain(words);
  });

  test("gives all problems at once", () => {
    const rule = { action: "accept", state: "NEW", source: "web", ...tcp("0,9-1") };
    const fields = checkRule(rule, "egress").map(({ field }) => field);
    expect(fields).toEqual(["action", "state", "destination_port", "destination_port", "source"]);
  });

  test("a question may name the other protocols", () => {
    expect(checkPackets({ protocol: "other" }, "egress")).toEqual([]);
  });
});

describe("keys", () => {
  test.each([
    [tcp("80, 443"), tcp("443,80")],
    [{ source: "2001:DB8:0:0::1" }, { source: "2001:db8::1/128" }],
    [{ source: "#internal, 10.0.0.0/8" }, { source: "10.0.0.0/8,@internal" }],
    [{ state: "enabled", description: "", source: "" }, {}],
  ])("%j is %j", (a, b) => expect(ruleKey(a)).toBe(ruleKey(b)));

  test.each([
    [tcp("80"), { protocol: "tcp", source_port: "80" }],
    [{ source: "10.0.0.0/24" }, { source: "10.0.0.0-10.0.0.255" }],
    [{ source: "0.0.0.1" }, { source: "::1" }],
    [{ description: "a" }, { description: "b" }],
    [{ state: "logged" }, {}],
  ])("%j is not %j", (a, b) => expect(ruleKey(a)).not.toBe(ruleKey(b)));

  test("matchKey looks only at packets", () => {
    expect(matchKey({ action: "drop", description: "x", ...tcp("22") })).toBe(matchKey(tcp("22")));
  });
});

test("lists the selectors and ranges of a rule", () => {
  const rule = { source: "my-web, #external, @a/b, 10.0.0.1-10.0.0.9, 10.1.0.0/16", destination: "$set" };
  expect(selectorsOf(rule)).toEqual([
    { kind: "acl", name: "my-web", field: "source" },
    { kind: "network", name: "@external", field: "source" },
    { kind: "peer", name: "@a/b", field: "source" },
    { kind: "set", name: "$set", field: "destination" },
  ]);
  expect(rangesOf(rule)).toEqual([{ field: "source", range: "10.0.0.1-10.0.0.9" }]);
});
