import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkSnapshotConfig, describeSchedule, mostKept } from "../../../src/snapshots/index.js";
import { previewSnapshots } from "../../../src/snapshots/preview.js";

const preview = (request) => previewSnapshots({ from: "2027-03-26T12:00:30Z", count: 3, timezone: "UTC", ...request });
const column = (field, request) => preview(request).snapshots.map((snapshot) => snapshot[field]);

describe("times", () => {
  test.each([
    [
      "a repeated time fires twice",
      "30 2 * * *",
      "Europe/Berlin",
      "2027-10-30T12:00:00Z",
      ["10-31T00:30", "10-31T01:30", "11-01T01:30"],
    ],
    [
      "a skipped hour is not made up",
      "0 * * * *",
      "America/New_York",
      "2027-03-14T05:30:00Z",
      ["03-14T06:00", "03-14T07:00", "03-14T08:00"],
    ],
    [
      "a skipped midnight",
      "0 0 * * *",
      "America/Santiago",
      "2027-09-03T12:00:00Z",
      ["09-04T04:00", "09-06T03:00", "09-07T03:00"],
    ],
    [
      "the starting minute is past",
      "0 12 * * *",
      "UTC",
      "2027-03-26T12:00:00Z",
      ["03-27T12:00", "03-28T12:00", "03-29T12:00"],
    ],
    [
      "a step of 1 is still a star",
      "0 0 */1 * MON",
      "UTC",
      "2027-03-26",
      ["03-29T00:00", "04-05T00:00", "04-12T00:00"],
    ],
    ["a full range is no star", "0 0 1-31 * 1", "UTC", "2027-03-26", ["03-27T00:00", "03-28T00:00", "03-29T00:00"]],
    [
      "entries that coincide take one",
      "0 6 * * *, 0 */6 * * *",
      "UTC",
      "2027-03-26",
      ["03-26T06:00", "03-26T12:00", "03-26T18:00"],
    ],
    [
      "a list is cut at every comma",
      "0,30 6 * * *, 0 9 * * *",
      "UTC",
      "2027-03-26",
      ["03-26T06:30", "03-26T09:00", "03-27T06:30"],
    ],
    [
      "a start without an offset is local",
      "0 * * * *",
      "Asia/Kolkata",
      "2027-03-26 10:00",
      ["03-26T05:30", "03-26T06:30", "03-26T07:30"],
    ],
  ])("%s", (_, schedule, timezone, from, expected) => {
    expect(column("at", { schedule, timezone, from })).toEqual(expected.map((time) => `2027-${time}:00Z`));
  });

  test.each([
    ["@hourly", "03-26T13:00", "03-26T13:59"],
    ["@midnight", "03-26T23:00", "03-26T23:59"],
    ["@Daily", "03-26T23:00", "03-27T22:59"],
    ["@weekly", "03-27T23:00", "03-28T21:59"],
    ["@monthly", "03-31T22:00", "04-01T21:59"],
  ])("%s has a window", (schedule, from, to) => {
    const [window] = column("window", { schedule, timezone: "Europe/Berlin" });
    expect(window).toEqual({ from: `2027-${from}:00Z`, to: `2027-${to}:00Z` });
  });

  test("days of expiry follow the zone's calendar, and hours do not", () => {
    const request = { from: "2027-03-27T11:00:00Z", timezone: "Europe/Berlin" };
    expect(column("expires_at", { ...request, expiry: "1d" })).toEqual(["2027-03-28T10:00:00Z"]);
    expect(column("expires_at", { ...request, expiry: "24H" })).toEqual(["2027-03-28T11:00:00Z"]);
  });

  test("weekly snapshots go after 7 days too", () => {
    const { snapshots, summary, most_kept } = preview({ schedule: "@daily, @weekly", expiry: "7d" });
    expect(snapshots.map(({ at }) => at.slice(5, 10))).toEqual(["03-27", "03-28", "03-29"]);
    expect(snapshots[1].expires_at).toBe("2027-04-04T00:00:00Z");
    expect(summary).toContain("each, whichever entry took it, is kept 7 days");
    expect(most_kept).toBe(7);
  });
});

test.each([
  [{}, ["snap0", "snap1", "snap2"]],
  [{ pattern: "{{ creation_date|date:'0102' }}-%d" }, ["0326-0", "0327-0", "0327-1"]],
  [{ pattern: "a%d-b", expiry: "1H" }, ["a0-b", "a0-b", "a0-b"]],
  [{ pattern: "%d{{ creation_date.Year }}" }, ["02027", "02027", "02027"]],
])("the counter with %j", (request, names) => {
  expect(column("name", { schedule: "0 6,18 * * *", ...request })).toEqual(names);
});

test.each([
  ["30 2 * * *", "2w", "every day at 02:30 server time; each is kept 2 weeks, so about 14 exist at a time"],
  [
    "@daily",
    "1w 3d",
    "every day at a time that the server picks; each is kept 1 week and 3 days, so about 10 exist at a time",
  ],
  ["@weekly", "1d", "every Sunday at a time that the server picks; each is kept 1 day, so at most 1 exists at a time"],
  ["* * * * *", "", "every minute; none expires, so they pile up"],
  ["", "1m", "no snapshots are scheduled; one taken by hand is kept 1 month"],
  ["", "", undefined],
  ["0 6 * * 7", "1d", undefined],
])("%j with %j in words", (schedule, expiry, words) => {
  expect(describeSchedule({ "snapshots.schedule": schedule, "snapshots.expiry": expiry })).toBe(words);
});

test.each([
  ["*/20 * * * *", "every 20 minutes"],
  ["15 * * * *", "every hour at minute 15"],
  ["0 */2 * * *", "every 2 hours at minute 0"],
  ["*/25 * * * *", "every hour at minutes 0, 25 and 50"],
  ["*/30 9-17 * * mon-fri", "every Monday to Friday, every 30 minutes of hours 09 to 17 server time"],
  ["0 0 13 * 5", "on day 13 of every month and also every Friday at 00:00 server time"],
  ["0 6,18 1,15 jan,jul *", "on days 1 and 15 of January and July at 06:00 and 18:00 server time"],
  [
    "@midnight, @yearly",
    "every day between 00:00 and 00:59 server time, and on day 1 of January at a time that the server picks",
  ],
])("%s is %s", (schedule, words) => {
  expect(describeSchedule({ "volume.snapshots.schedule": schedule }, "volume.").split(";")[0]).toBe(words);
});

test.each([
  ["@hourly", "1w", 168],
  ["@hourly, @daily", "1d", 24],
  ["@daily", "1m", 31],
  ["0 9-17 * * mon-fri", "3d", 27],
  ["* * 1 * *", "1d", 1440],
  ["* * * * *", "1y", 525_600],
  ["@daily", "100y", 36_524],
  ["@daily", "0d", 0],
  ["@daily", "", Infinity],
  ["0 0 31 4 *", "", 0],
  ["", "1d", 0],
])("%j with %j keeps %d", (schedule, expiry, amount) => {
  expect(mostKept(schedule, expiry)).toBe(amount);
});

test("any schedule and expiry is judged without a crash", () => {
  const joined = (pieces, separator, length) =>
    fc.array(fc.constantFrom(...pieces.split(" ")), length).map((all) => all.join(separator));
  const fields = joined("* * * ? 0 1 2 30 31 */7 1-5 5/2 , - / mon feb @daily, 99", " ", {
    minLength: 4,
    maxLength: 6,
  });
  const terms = joined("0d 1S 2M 3H 1w 5m 4000y 99999999999999999999d h", " ", { maxLength: 3 });
  const property = fc.property(fc.oneof(fields, fc.string()), fc.oneof(terms, fc.string()), (schedule, expiry) => {
    for (const { fix } of checkSnapshotConfig({ "snapshots.schedule": schedule, "snapshots.expiry": expiry })) {
      expect(fix).toBeTruthy();
    }
    expect(mostKept(schedule, expiry)).toBeGreaterThanOrEqual(0);
  });
  fc.assert(property, { seed: 6, numRuns: 400 });
});
