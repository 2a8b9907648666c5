/** Turns between this user's runs on this machine. Node has no flock, so a lock is a folder with its holder's name in it. */
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { sha256Of } from "./digest.js";
import { codeOf } from "./errors.js";

/** A holder that is suspended, or whose process id has been given out again, keeps nobody waiting for longer. */
const LONGEST_HOLD_MS = 30_000;
const HOLDER = /^\d+-\d+-[0-9a-f]{8}$/;

function isGone(holder: string): boolean {
  const [pid = 0, since = 0] = holder.split("-").map(Number);
  try {
    process.kill(pid, 0);
    return Math.abs(Date.now() - since) > LONGEST_HOLD_MS;
  } catch {
    return true;
  }
}

function release(lock: string, holder: string): void {
  try {
    fs.unlinkSync(join(lock, holder));
    fs.rmdirSync(lock);
  } catch {
    // Another run has moved in already.
  }
}

/** A folder can be renamed onto another only while that one is empty, so one contender wins. */
function tryToTake(lock: string, holder: string): boolean {
  const draft = fs.mkdtempSync(`${lock}.`);
  try {
    fs.writeFileSync(join(draft, holder), "");
    fs.renameSync(draft, lock);
    return true;
  } catch (error) {
    fs.rmSync(draft, { recursive: true, force: true });
    if (codeOf(error) === "ENOTEMPTY" || codeOf(error) === "EEXIST") return false;
    throw error;
  }
}

function evictGone(lock: string): void {
  try {
    const holders = fs.readdirSync(lock);
    if (!holders.every((holder) => HOLDER.test(holder))) throw new Error(`${lock} is not a lock`);
    for (const holder of holders.filter(isGone)) fs.unlinkSync(join(lock, holder));
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
  }
}

async function take(name: string): Promise<() => void> {
  const digest = sha256Of(`${process.getuid?.()} ${name}`, 24);
  const lock = join(tmpdir(), `lxplay-lock-${digest}`);
  for (;;) {
    const holder = `${process.pid}-${Date.now()}-${randomBytes(4).toString("hex")}`;
    if (tryToTake(lock, holder)) return () => release(lock, holder);
    evictGone(lock);
    await sleep(2 + Math.random() * 10);
  }
}

/** Does `work` while no other run does any under that name. Without a usable temporary folder, it just does it. */
export async function withLock<T>(name: string, work: () => T | Promise<T>): Promise<T> {
  const unlock = await take(name).catch(() => undefined);
  try {
    return await work();
  } finally {
    unlock?.();
  }
}
