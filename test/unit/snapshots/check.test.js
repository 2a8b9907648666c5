import { expect, test, vi } from "vitest";
import { checkSnapshotConfig, describeSchedule } from "../../../src/snapshots/index.js";

const dated = (layout, rest = "") => `{{ creation_date|date:'${layout}' }}${rest}`;
const configOf = (keys) => Object.fromEntries(Object.entries(keys).map(([key, value]) => [`snapshots.${key}`, value]));

function expectOnly(keys, key, severity, words) {
  const findings = checkSnapshotConfig(configOf(keys));
  expect(findings).toMatchObject([{ key: `snapshots.${key}`, severity }]);
  expect(`${findings[0].message}. ${findings[0].fix}`).toMatch(words);
}

test.each([
  {},
  { schedule: "@daily", expiry: "1w" },
  { schedule: "@HOURLY, 0 6 * * MON-fri", expiry: " 1M 2H 3d 4w 5m 6y 7S " },
  { schedule: "0 6,18 * * *", pattern: dated("2006-01-02", "-%d") },
  { schedule: "0 0 31 4 1" },
  { pattern: dated("2006-01-02_15-04-05") },
  { pattern: dated("20060102-%d") },
  { pattern: "{{ prefix|default:'snap' }}%d" },
  { pattern: "fixed" },
])("accepts %j", (keys) => expect(checkSnapshotConfig(configOf(keys))).toEqual([]));

test.each([
  ["@hourly,@daily", "error", /Add the space: "@hourly, @daily"/],
  ["@daily,0 6 * * *", "error", /Add the space: "@daily, 0 6 \* \* \*"/],
  ["@daily, 10 5,6 * * *", "warning", /"10 5,6 \* \* \*" never fires/],
  ["@daily, 0 6 * * 1,3", "warning", /fires only as "0 6 \* \* 1"/],
  ["0 0 31 4 *", "error", /never fires/],
  ["@daily, 0 0 30 2 *", "warning", /never fires/],
  ["@dayly", "error", /Did you mean "@daily"/],
  ["daily", "error", /Did you mean "@daily"/],
  ["@never", "error", /set it to null/],
  ["@every 1h", "error", /not a schedule alias/],
  ["0 6 * * 7", "error", /Sunday is 0/],
  ["60 6 * * *", "error", /Use 0 to 59/],
  ["0 22-2 * * *", "error", /Split it: 22-23,0-2/],
  ["*/0 * * * *", "error", /step/],
  ["0 0 6 * * *", "error", /has 6/],
  ["0  6 * * *", "error", /one space/],
  ["TZ=UTC 0 6 * * *", "error", /time zone/],
])("the schedule %s", (schedule, ...expected) => expectOnly({ schedule }, "schedule", ...expected));

test.each([
  ["0d", /zero/],
  ["24h", /Did you mean "24H"/],
  ["1d12H", /Did you mean "1d 12H"/],
  ["2 weeks", /Did you mean "2w"/],
  ["30 min", /Did you mean "30M"/],
  ["7", /terms such as/],
  ["1.5d", /terms such as/],
  ["1d 2d", /days twice/],
  ["99999y", /too long/],
])("the expiry %s", (expiry, words) => expectOnly({ expiry }, "expiry", "error", words));

test.each([
  [dated("YYYY-MM-DD", "-%d"), "error", /not a Go layout/],
  [dated("%Y%m%d"), "error", /not a Go layout/],
  [dated("Y-m-d"), "error", /not a Go layout/],
  ["{{ creation_date.Format('2006-MM') }}", "error", /not a Go layout/],
  ["snap-%Y%m%d", "error", /does not replace %Y/],
  ["snap-YYYY-MM-DD", "error", /does not replace YYYY/],
  ["a{{ creation_date|date }}", "error", /without a layout/],
  [dated("2024-01-02"), "warning", /2006 is/],
  ["{{ creation_date }}", "error", /white space/],
  [dated("2006_1_2"), "error", /white space/],
  [dated("2006/01"), "error", /slash/],
  ["a%d-%d", "error", /only once/],
  ["_snap%d", "warning", /Incus 6.0.5/],
  [dated("1504-0700"), "warning", /Incus 6.0.5/],
  ["a{{ date }}%d", "warning", /only variable is creation_date/],
  ["a{{ creation_date.year }}%d", "warning", /Did you mean "Year"/],
  ["{{ creation_date|strftime:'%Y' }}", "error", /no filter "strftime" \(at character 18/],
  ["{{ 'abc'|random }}%d", "warning", /lxplay cannot work out/],
])("the pattern %s", (pattern, ...expected) => expectOnly({ pattern }, "pattern", ...expected));

test.each([
  ["nightly", "@daily", "", "error"],
  ["nightly", "@daily", "2d", "error"],
  ["nightly", "@daily", "1H", "warning"],
  [dated("2006-01-02"), "@hourly", "1w", "error"],
  [dated("2006-01-02"), "0 6,18 * * *", "", "error"],
  [dated("2006-01-02"), "0 6,18 * * *", "6H", "warning"],
  [dated("2006-01-02"), "30 2 * * *", "1w", "warning"],
  [dated("2006-01-02"), "@daily, @weekly", "", "warning"],
  [dated("2006-01-02"), "@daily, @midnight", "", "error"],
  [dated("Mon"), "@daily", "8d", "error"],
  [dated("Mon"), "@daily", "6d", "warning"],
  [dated("0304"), "* * * * *", "13H", "error"],
  [dated("Mon-1504"), "* * * * *", "2w", "error"],
  [dated("02-1504"), "*/5 * * * *", "2m", "error"],
  [dated("0102-1504"), "@hourly", "", "error"],
  [dated("0102-1504"), "@hourly", "6m", "warning"],
  [dated("20060102-150405"), "* * * * *", "", "warning"],
  ["{% if creation_date.Weekday == 0 %}sunday{% else %}snap%d{% endif %}", "@daily", "1m", "error"],
])("%s on %s with %j: a repeat is of severity %s", (pattern, schedule, expiry, severity) => {
  expectOnly({ pattern, schedule, expiry }, "pattern", severity, /no %d.*crashes.*End the pattern with "-%d"/);
});

test("a counter that the server cannot read back repeats too", () => {
  expectOnly({ pattern: `%d${dated("2006")}`, schedule: "@daily" }, "pattern", "error", /stays 0/);
});

test("a pool's defaults are judged all at once, under their own keys", () => {
  const config = { "volume.snapshots.schedule": "x", "volume.snapshots.expiry": "x", "volume.snapshots.pattern": "{{" };
  expect(checkSnapshotConfig(config)).toEqual([]);
  expect(checkSnapshotConfig(config, "volume.").map(({ key }) => key)).toEqual(Object.keys(config));
});

test("checks leave Intl and the clock alone", () => {
  const spies = [vi.spyOn(Intl, "DateTimeFormat"), vi.spyOn(Date, "now")];
  const config = configOf({ schedule: "@weekly", expiry: "5w", pattern: dated("Jan-MST") });
  const answers = [checkSnapshotConfig(config), describeSchedule(config)];
  const calls = spies.map((spy) => spy.mock.calls.length);
  vi.restoreAllMocks();
  expect(answers).toMatchObject([[{ severity: "error" }], expect.stringContaining("about 5")]);
  expect(calls).toEqual([0, 0]);
});
