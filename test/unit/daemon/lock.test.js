import { execa } from "execa";
import { readdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { withLock } from "../../../src/support/lock.js";
import { workspace } from "../../support/cli.js";

let folder;
beforeEach(() => void vi.stubEnv("TMPDIR", (folder = workspace())));
afterEach(() => vi.unstubAllEnvs());

test("holders of one name take turns, also after a failure, and leave nothing behind", async () => {
  const events = [];
  const work = async () => {
    events.push("in");
    await sleep(5);
    events.push("out");
    throw new Error("failed");
  };
  await Promise.allSettled([1, 2, 3].map(() => withLock("a", work)));
  expect([events.join(" "), readdirSync(folder)]).toEqual(["in out in out in out", []]);
});

test("another name is not held up", async () => {
  expect(await withLock("a", () => withLock("b", () => "both"))).toBe("both");
});

test.each([
  ["has died", async () => `${(await execa("sh", ["-c", "echo $$"])).stdout}-${Date.now() + 25_000}-00000000`],
  ["has held it for too long", async () => `${process.pid}-1-00000000`],
])("a lock is taken from a holder that %s", { timeout: 20_000 }, async (_title, holder) => {
  void withLock("a", () => new Promise(() => {}));
  const lock = join(folder, readdirSync(folder)[0]);
  renameSync(join(lock, readdirSync(lock)[0]), join(lock, await holder()));
  expect(await withLock("a", () => readdirSync(lock).length)).toBe(1);
});

test("without a temporary folder the work is still done", async () => {
  vi.stubEnv("TMPDIR", join(folder, "missing"));
  expect(await withLock("a", () => "done")).toBe("done");
});
