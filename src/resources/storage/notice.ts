/**
 * The API has no conditional delete, so a run that has decided to delete an unfinished volume may hit a finished one.
 *
 * It therefore posts a notice first, and only then looks at the volume. A run that finishes a volume takes its deciding
 * step, or posts its own notice, first, and only then looks for notices. So at least one of the two sees the other.
 * A notice is an empty profile, because two creations cannot undo each other as two updates of one object can.
 */
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import type { LiveHost } from "../../daemon/host.js";
import { readList } from "../../daemon/read.js";
import { deleteIfThere } from "../../daemon/write.js";
import type { Key, Profile, ServerInfo } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import type { State } from "../../state/state.js";
import { sha256Of } from "../../support/digest.js";
import { codeOf, TaskError } from "../../support/errors.js";
import type { Context, Probe } from "../module.js";

const HOLDER_KEY = "user.lxplay.busy";
const PLACE = { project: "default" };
const LEASE_MS = { length: 180_000, renewal: 30_000 };

type VolumeKey = Key<"volume">;

/** An import takes long and can be made again, so its notice lapses unless it is renewed. That of a discard never does. */
export type Purpose = "discarding an unfinished copy at" | "importing";

/** The notices that this process still stands by. */
const posted = new Set<string>();

const digest = (text: string) => sha256Of(text, 12);
const prefixFor = (volume: VolumeKey) => `lxplay-busy-${digest(idOf("volume", volume))}-`;

/** Equal only where a process id means the same process: containers and clones may share a host name. */
function thisMachine(): string {
  const boot = "/proc/sys/kernel/random/boot_id";
  const processes = existsSync(boot) ? readFileSync(boot, "utf8") + readlinkSync("/proc/self/ns/pid") : "";
  return digest(hostname() + processes);
}

/** A killed process keeps its id until its parent collects it, which in a container may be never. */
function hasEnded(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return /\) [ZX] [^)]*$/.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch (error) {
    return codeOf(error) === "ESRCH";
  }
}

/** Only a run of this machine can be known to have ended. */
function isAbandoned({ name, config }: Pick<Profile, "name" | "config">): boolean {
  const [version, machine, pid, lapsesAt = ""] = config[HOLDER_KEY]?.split(" ") ?? [];
  if (version !== "1") return false;
  if (Date.parse(lapsesAt) < Date.now()) return true;
  if (machine !== thisMachine()) return false;
  return Number(pid) === process.pid ? !posted.has(name) : hasEnded(Number(pid));
}

const abandoned: Probe<Pick<Profile, "name" | "config">, boolean> = {
  per: "run",
  fetch: (notice) => Promise.resolve(isAbandoned(notice)),
};

function contestedError({ name, description, config }: Profile, { flavour }: ServerInfo): TaskError {
  const command = `${flavour === "incus" ? "incus" : "lxc"} profile delete ${name} --project default`;
  const lapses = config[HOLDER_KEY]?.split(" ")[3] ? `wait ${LEASE_MS.length / 60_000} minutes or ` : "";
  return new TaskError(`another run is ${description.replace(/^lxplay is /, "")}, or was cut off while it did`, {
    fix: `Wait for it to end, and run again. If no other run is at work, ${lapses}remove its notice: ${command}`,
  });
}

export function requireUncontestedInPlan(volume: VolumeKey, state: State, context: Context): void {
  const notices = state.list("profile", PLACE).filter(({ name }) => name.startsWith(prefixFor(volume)));
  const standing = notices.find(({ name, config }) => !context.learn(abandoned, { name, config }));
  if (standing) throw contestedError(standing, state.server);
}

const pathOf = (name: string) => idOf("profile", { ...PLACE, name });

/** Refuses while another run may yet delete the volume. `own` is this run's notice. */
export async function requireUncontested({ api, server }: LiveHost, volume: VolumeKey, own?: string): Promise<void> {
  const profiles = await readList(api, "profile", PLACE);
  for (const notice of profiles.filter(({ name }) => name.startsWith(prefixFor(volume)) && name !== own)) {
    if (!isAbandoned(notice)) throw contestedError(notice, server);
    await deleteIfThere(api, pathOf(notice.name));
  }
}

/** Does `work`, which must look at the volume anew before it deletes it, while this run's notice alone stands. */
export async function withNotice(
  host: LiveHost,
  volume: VolumeKey,
  purpose: Purpose,
  work: () => Promise<void>,
): Promise<void> {
  const { api } = host;
  const name = prefixFor(volume) + randomBytes(4).toString("hex");
  const isLeased = purpose === "importing";
  const notice = () => {
    const lapsesAt = isLeased ? [new Date(Date.now() + LEASE_MS.length).toISOString()] : [];
    const holder = ["1", thisMachine(), process.pid, ...lapsesAt].join(" ");
    return { name, description: `lxplay is ${purpose} ${idOf("volume", volume)}`, config: { [HOLDER_KEY]: holder } };
  };
  // A renewal that fails is made up for by the next.
  const renew = () => void api.write("PUT", pathOf(name), notice()).catch(() => {});
  const renewal = isLeased ? setInterval(renew, LEASE_MS.renewal) : undefined;
  posted.add(name);
  try {
    await api.write("POST", "profiles", notice());
    try {
      await requireUncontested(host, volume, name);
      await work();
    } finally {
      await deleteIfThere(api, pathOf(name));
    }
  } finally {
    clearInterval(renewal);
    posted.delete(name);
  }
}
