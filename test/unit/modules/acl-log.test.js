import picocolors from "picocolors";
import { expect, test } from "vitest";
import { ApiError } from "../../../src/daemon/api.js";
import { stateFrom } from "../../../src/state/facts.js";
import { findLog, readLog } from "../../../src/firewall/log.js";
import { renderLogs } from "../../../src/report/acl-log.js";
import { aclOf, assigned, bridge, ovn, tcp } from "./acl-fixtures.js";

const sourceOn = (network, server) =>
  findLog(stateFrom({ server, acls: [aclOf("web", [tcp("allow", 22, { state: "logged" })])], networks: [network] }), {
    name: "web",
  });

test("entries become a table, and lines that cannot be read are counted", async () => {
  const time = "2027-01-03T04:05:06Z";
  const lines = [
    JSON.stringify({
      time,
      proto: "tcp",
      src: "fd42::2",
      dst: "fd42::3",
      src_port: "40000",
      dst_port: "22",
      action: "allow",
    }),
    JSON.stringify({
      time,
      proto: "icmp",
      src: "10.0.0.2",
      dst: "10.0.0.3",
      icmp_type: "8",
      icmp_code: "0",
      action: "drop",
    }),
    '{"time":',
    "",
  ];
  const log = await readLog({ getText: async () => lines.join("\n") }, sourceOn(ovn("o1", assigned("web"))));
  expect(renderLogs({ h: log }, picocolors.createColors(false))).toBe(`h
  TIME                  ACTION  PROTOCOL  SOURCE           DESTINATION
  2027-01-03T04:05:06Z  allow   tcp       [fd42::2]:40000  [fd42::3]:22
  2027-01-03T04:05:06Z  drop    icmp 8/0  10.0.0.2         10.0.0.3
  note: Lines that could not be read: 1.
`);
});

test("a host without OVN is told where its bridge logs", async () => {
  const getText = () => Promise.reject(new ApiError("Only OVN log entries may be retrieved at this time", 500));
  await expect(readLog({ getText }, sourceOn(bridge("br0", assigned("web"))))).rejects.toMatchObject({
    fix: expect.stringMatching(/network br0 .* kernel log .* br0-DIRECTION-INDEX/),
  });
});

test.each([
  ["6.0.5", false],
  ["6.0.6", true],
  ["6.15", false],
  ["6.16", true],
  ["7.0.2", true],
])("an empty log of Incus %s is put down to the server: %s", async (version, isBlind) => {
  const source = sourceOn(ovn("o1", assigned("web")), { flavour: "incus", version });
  const shown = renderLogs({ h: await readLog({ getText: async () => "" }, source) }, picocolors.createColors(false));
  expect(shown).toContain("The server returned no entries");
  expect(/even if OVN has logged some.*ovn-controller\.log/.test(shown)).toBe(isBlind);
  expect((await readLog({ getText: async () => '{"action":"drop"}' }, source)).notes).toEqual([]);
});
