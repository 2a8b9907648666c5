import picocolors from "picocolors";
import { describe, expect, test } from "vitest";
import { describeAddresses, describeService, reachesWorld } from "../../../src/report/traffic-words.js";
import { renderTraffic } from "../../../src/report/traffic.js";
import { allow } from "../traffic/policies.js";
import { host, run, runWith, sampleRun, trafficOf } from "./traffic-runs.js";

const render = (result) => renderTraffic(result, picocolors.createColors(false));

test("folds hosts, puts what opens first and says each note once", () => {
  const lines = render(sampleRun());
  expect(lines.filter((line) => !line.startsWith("note:")).join("\n")).toBe(`\
network/lxdbr0 ingress   (web; default reject)   on web1, web2
  opens    tcp 80, 443   from anywhere   ! open to the world
  opens    tcp 8443      from 10.0.0.0/8 except 10.9.0.0/16
  opens    udp 161       from 198.51.100.7 to 10.0.0.5
  closes   tcp 22        from 192.0.2.128/25
  changes  tcp 23        from anywhere   (reject → drop)

network/ovn0 ingress   (web; default reject)   on db1   incomplete
  opens     tcp 5432   from web
  may open  tcp 9100   from $monitors

instance/db1/eth0 egress   (web; default reject)   on db1
  closes  tcp except 443     to anywhere
  closes  udp except 123     to anywhere
  closes  udp 123            to anywhere except 10.0.0.0/8
  closes  all but tcp, udp   to anywhere
`);
  expect(lines.filter((line) => line.includes("built-in allowances"))).toHaveLength(2);
});

test("folds targets on which the same happens, but not hosts that differ", () => {
  const on = (port, ...names) => names.map((name) => trafficOf(`instance/${name}/eth0`, [], [allow(`tcp ${port}`)]));
  const lines = render(run({ h1: host([], on(80, "a", "b")), h2: host([], on(81, "a")) }));
  expect(lines.filter((line) => line.startsWith("instance/"))).toEqual([
    "instance/a/eth0, instance/b/eth0 ingress   (web; default reject)   on h1",
    "instance/a/eth0 ingress   (web; default reject)   on h2",
  ]);
});

test("caps a long list with a count, and keeps what opens to the world", () => {
  const rules = Array.from({ length: 100 }, (_, i) => allow(`tcp ${i + 1}`, { source: `10.0.${i}.0/24` }));
  const lines = render(run({ h: host([], [trafficOf("network/n", [], [...rules, allow("udp 9")])]) }));
  expect(lines[1]).toContain("udp 9");
  expect(lines[41]).toBe("  and 61 more opened flows; --format json lists all");
});

test("shows an analysis that was cut short as such", () => {
  const traffic = { ...trafficOf("network/n", [], []), complete: false, unknown: [{}] };
  expect(render(run({ h: host([], [traffic]) }))).toEqual([
    "network/n ingress   (web; default reject)   on h   incomplete",
    "  may change  any other traffic",
  ]);
});

test("prints nothing without traffic, and no control character ever", () => {
  expect(render(run({ h: host() }))).toEqual([]);
  expect(render(runWith("a\u001b[2J\nb")).join("")).not.toMatch(/\p{Cc}/u);
});

describe("words", () => {
  test.each([
    [["10.0.1.0-10.0.2.255"], "10.0.1.0-10.0.2.255"],
    [["10.0.0.0/9", "10.128.0.0/9", "web"], "web, 10.0.0.0/8"],
    [["10.0.0.0-10.8.255.255", "10.10.0.0-10.255.255.255", "192.0.2.1"], "10.0.0.0/8, 192.0.2.1 except 10.9.0.0/16"],
    [["0.0.0.0-9.255.255.255", "11.0.0.0-255.255.255.255"], "any IPv4 except 10.0.0.0/8"],
    [["0.0.0.0/0", "::-fbff:ffff:ffff:ffff:ffff:ffff:ffff:ffff", "fe00::/7"], "anywhere except fc00::/7"],
    [Array.from({ length: 12 }, (_, i) => `10.${i * 2}.0.1`), expect.stringMatching(/10\.14\.0\.1 and 4 more$/)],
  ])("%j", (items, expected) => expect(describeAddresses(items)).toEqual(expected));

  test.each([
    [{}, "all traffic"],
    [{ protocol: ["tcp", "udp"], destination_port: ["53"] }, "tcp, udp 53"],
    [{ protocol: ["tcp"], destination_port: ["1024-65535"] }, "tcp 1024-65535"],
    [{ protocol: ["icmp4"], icmp_type: ["0-7", "9-255"] }, "icmp4 except type 8"],
    [{ protocol: ["udp", "icmp4", "other"], source: ["10.0.0.0/8"] }, "all but tcp"],
    [{ protocol: ["udp", "icmp4", "other"] }, "all but tcp, icmp6"],
    [{ protocol: ["other"] }, "other protocols"],
  ])("%j", (flow, expected) => expect(describeService(flow)).toBe(expected));

  test.each([
    [{ source: ["::/0"] }, true],
    [{ source: ["@external"] }, true],
    [{ source: ["11.0.0.0-255.255.255.255"] }, true],
    [{ destination: ["10.0.0.1"] }, true],
    [{ source: ["10.0.0.0/8", "fc00::/7", "web"] }, false],
  ])("%j is the world: %s", (flow, expected) => expect(reachesWorld(flow, "ingress")).toBe(expected));
});
