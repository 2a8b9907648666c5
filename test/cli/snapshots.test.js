import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { changesOf, lxplay, warningsOf } from "../support/cli.js";
import { expectToConverge } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";

const DATED = "{{ creation_date|date:'2006-01-02' }}-%d";

const preview = (flags) =>
  lxplay([
    "snapshots",
    ...Object.entries({ from: "2027-03-26T12:00:30Z", ...flags }).flatMap(([flag, value]) => [`--${flag}`, value]),
  ]);

const NIGHTLY = { schedule: "30 2 * * *", expiry: "2w", pattern: DATED, timezone: "Europe/Berlin", count: "2" };

test("previews as JSON, in UTC", async () => {
  const { json, stderr, exitCode } = await preview({ ...NIGHTLY, format: "json" });
  expect([exitCode, stderr]).toEqual([0, ""]);
  expect(json).toMatchObject({ most_kept: 14, warnings: [] });
  expect(json.snapshots).toEqual([
    { at: "2027-03-27T01:30:00Z", name: "2027-03-27-0", expires_at: "2027-04-10T00:30:00Z" },
    { at: "2027-03-29T00:30:00Z", name: "2027-03-29-0", expires_at: "2027-04-12T00:30:00Z" },
  ]);
});

test("previews as text, in the server's zone", async () => {
  expect((await preview(NIGHTLY)).stdout.split("\n").slice(0, 5)).toEqual([
    "Every day at 02:30 server time; each is kept 2 weeks, so about 14 exist at a time.",
    "",
    "TAKEN (Europe/Berlin)  NAME          EXPIRES",
    "Sat 2027-03-27 02:30   2027-03-27-0  Sat 2027-04-10 02:30",
    "Mon 2027-03-29 02:30   2027-03-29-0  Mon 2027-04-12 02:30",
  ]);
});

test("shows an alias's window", async () => {
  expect((await preview({ schedule: "@midnight" })).stdout).toContain("Sat 2027-03-27 00:00 to 00:59  snap0  never");
});

test("prints a name that some servers refuse, with a warning", async () => {
  const { json, stderr, exitCode } = await preview({ pattern: "a+b", format: "json" });
  expect([exitCode, json.snapshots]).toEqual([0, [{ at: "2027-03-26T12:00:30Z", name: "a+b", expires_at: null }]]);
  expect(stderr).toMatch(/warning.*Incus 6.0.5/);
});

test("names every bad flag at once", async () => {
  const flags = {
    schedule: "@hourly,@daily",
    expiry: "24h",
    pattern: "{{",
    from: "2027-02-30",
    count: "0",
    timezone: "Mars",
  };
  const { stdout, stderr, exitCode } = await preview(flags);
  expect([exitCode, stdout]).toEqual([1, ""]);
  for (const flag of Object.keys(flags)) expect(stderr).toContain(`--${flag}: `);
});

test("the example converges offline, says what its schedules mean, and sends its pattern as typed", async () => {
  const host = offlineHost();
  const playbook = readFileSync(new URL("../../playbooks/snapshots.yml", import.meta.url), "utf8");
  const run = await expectToConverge(host, playbook, { args: ["-e", "roll_back=true"] });
  expect(warningsOf(run)).toEqual([]);
  expect(changesOf(run).flatMap(({ notes = [] }) => notes)).toContain(
    "every day at 02:30 server time; each is kept 2 weeks, so about 14 exist at a time",
  );
  const { volumes, snapshots } = host.facts();
  expect(volumes.find(({ name }) => name === "db-main").config["snapshots.pattern"]).toBe(`main-${DATED}`);
  expect(snapshots.map(({ volume, name }) => `${volume}/${name}`).sort()).toEqual([
    "db-main/before-2.4",
    "uploads/snap0",
  ]);
});
