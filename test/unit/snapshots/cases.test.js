// Each case was produced by the servers' own libraries: Go's time package, pongo2 and robfig/cron.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { previewSnapshots } from "../../../src/snapshots/preview.js";
import { InputError } from "../../../src/support/errors.js";

const cases = readFileSync(new URL("../../fixtures/snapshots.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

const preview = ({ pattern, schedule, expiry, at, from, created_at, timezone = "UTC" }) =>
  previewSnapshots({ pattern, schedule, expiry, from: at ?? from ?? created_at, timezone, count: 4 }).snapshots;
const having = (field) => cases.filter((one) => field in one);

test.each(having("rendered"))("$pattern at $at in $timezone", (one) => {
  expect(preview(one)[0].name).toBe(one.rendered.replace("%d", "0"));
});

test.each(having("next"))("$schedule in $timezone", (one) => {
  expect(preview(one).map(({ at }) => at)).toEqual(one.next);
});

test.each(having("expires_at"))("$expiry after $created_at", (one) => {
  expect(preview(one)[0].expires_at).toBe(one.expires_at);
});

test.each(having("refused"))("refuses %j", (one) => {
  expect(() => preview(one)).toThrow(InputError);
});
