/**
 * The API has no conditional delete, so a run that has decided to discard an unfinished copy may hit a finished one.
 *
 * It therefore posts a notice first, and only then looks whether the copy is still unfinished. A run that finishes a
 * copy takes its deciding step first, and only then looks for notices. So at least one of the two sees the other.
 * A notice is an empty profile, because two creations cannot undo each other as two updates of one object can.
 */
import { createHash, randomBytes } from "node:crypto";
import { existsSync, readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import type { Api } from "../../host/api.js";
import { asList, decode } from "../../host/decode.js";
import type { LiveHost } from "../../host/host.js";
import type { Profile, Server } from "../../host/objects.js";
import { idOf } from "../../host/paths.js";
import type { State } from "../../host/state.js";
import { codeOf, TaskError } from "../../support/errors.js";
import type { Context, Probe } from "../module.js";
import { idOfVolume, type VolumeKey } from "./marks.js";

const HOLDER_KEY = "user.lxplay.discard";
const PLACE = { project: "default" };

/** The notices that this process still stands by. */
const posted = new Set<string>();

const digest = (text: string) => createHash("sha256").update(text).digest("hex").slice(0, 12);
const prefixFor = (copy: VolumeKey) => `lxplay-discard-${digest(idOfVolume(copy))}-`;

/** Equal only where a process id means the same process: containers and clones may share a host name. */
function thisMachine(): string {
  const boot = "/proc/sys/kernel/random/boot_id";
  const processes = existsSync(boot) ? readFileSync(boot, "utf8") + readlinkSync("/proc/self/ns/pid") : "";
  return digest(hostname() + processes);
}

/** Only a run of this machine can be known to have ended. */
function isAbandoned({ name, config }: Pick<Profile, "name" | "config">): boolean {
  const [version, machine, pid] = config[HOLDER_KEY]?.split(" ") ?? [];
  if (version !== "1" || machine !== thisMachine()) return false;
  if (Number(pid) === process.pid) return !posted.has(name);
  try {
    return !process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === "ESRCH";
  }
}

const abandoned: Probe<Pick<Profile, "name" | "config">, boolean> = {
  per: "run",
  fetch: (notice) => Promise.resolve(isAbandoned(notice)),
};

function contestedError(copy: VolumeKey, { name }: Profile, { flavour }: Server): TaskError {
  const command = `${flavour === "incus" ? "incus" : "lxc"} profile delete ${name} --project default`;
  return new TaskError(
    `another run is discarding an unfinished copy at ${idOfVolume(copy)}, or was cut off while it did`,
    {
      fix: `Wait for it to end, and run again. If no other run is at work, remove its notice: ${command}`,
    },
  );
}

export function requireUncontestedInPlan(copy: VolumeKey, state: State, context: Context): void {
  const notices = state.list("profile", PLACE).filter(({ name }) => name.startsWith(prefixFor(copy)));
  const standing = notices.find(({ name, config }) => !context.learn(abandoned, { name, config }));
  if (standing) throw contestedError(copy, standing, state.server);
}

const remove = (api: Api, name: string) => api.write("DELETE", idOf("profile", { ...PLACE, name }));

/** Refuses while another run may yet delete the copy. `own` is this run's notice. */
export async function requireUncontested({ api, server }: LiveHost, copy: VolumeKey, own?: string): Promise<void> {
  const profiles = asList((await api.get("profiles?recursion=1")).metadata).map((raw) => decode("profile", raw, PLACE));
  for (const notice of profiles.filter(({ name }) => name.startsWith(prefixFor(copy)) && name !== own)) {
    if (!isAbandoned(notice)) throw contestedError(copy, notice, server);
    await remove(api, notice.name);
  }
}

/** Does `discard`, which must look at the copy anew before it deletes it, while a notice stands. */
export async function withDiscardNotice(host: LiveHost, copy: VolumeKey, discard: () => Promise<void>): Promise<void> {
  const name = prefixFor(copy) + randomBytes(4).toString("hex");
  const description = `lxplay is discarding the unfinished copy ${idOfVolume(copy)}`;
  const config = { [HOLDER_KEY]: `1 ${thisMachine()} ${process.pid}` };
  posted.add(name);
  try {
    await host.api.write("POST", "profiles", { name, description, config });
    try {
      await requireUncontested(host, copy, name);
      await discard();
    } finally {
      await remove(host.api, name);
    }
  } finally {
    posted.delete(name);
  }
}
