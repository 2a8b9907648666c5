/** What pools and disks keep in folders of the host. The server does not count these as uses of what holds the folder. */
import { posix } from "node:path";
import type { LiveHost } from "../../daemon/host.js";
import { storageDriver, type Store } from "../../drivers/index.js";
import type { Pool, Volume } from "../../kinds/index.js";
import { allDevices, describeOwner } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { configsByMember } from "../cluster/plan.js";
import { warnIfNoShell } from "../connection.js";
import type { Context, Probe } from "../module.js";

export interface StoreUse extends Store {
  /** In words. */
  user: string;
  /** Absent for every member, and on a single server. */
  member?: string;
}

export function isWithin(path: string, folder: string): boolean {
  return `${posix.normalize(path)}/`.startsWith(posix.join(folder, "/"));
}

/** What is erased along with the pool, on each member. */
export function storesOf(pool: Pool): StoreUse[] {
  const driver = storageDriver(pool.driver);
  return [...configsByMember(pool)].flatMap(([member, config]) => {
    const store = driver.storeOf?.(config);
    return store ? { ...store, user: `pool ${pool.name}`, member: driver.remote ? undefined : member } : [];
  });
}

function loopFilesOf(pool: Pool): StoreUse[] {
  return [...configsByMember(pool)].flatMap(([member, { source = "" }]) =>
    /^\/.*\.img$/.test(source) ? { kind: "file" as const, path: source, user: `pool ${pool.name}`, member } : [],
  );
}

/** The stores of all pools but `except`, and the paths of the host that disks mount, as far as they are on `member`. */
function storesInUse(state: State, member: string | undefined, except?: Pool): StoreUse[] {
  const pools = state.list("pool", {}).filter(({ name }) => name !== except?.name);
  const disks = allDevices(state).flatMap(({ owner, name, device: { type, pool, source } }): StoreUse[] => {
    if (type !== "disk" || pool || !source?.startsWith("/")) return [];
    const location = owner.kind === "instance" ? owner.object.location : "";
    const user = `device ${name} of ${describeOwner(owner)}`;
    return [{ kind: "folder", path: source, user, member: location || undefined }];
  });
  const all = [...pools.flatMap((pool) => [...storesOf(pool), ...loopFilesOf(pool)]), ...disks];
  return all.filter((use) => !member || !use.member || use.member === member);
}

const isOnHost = ({ kind }: Store) => kind === "folder" || kind === "file";

/** `member` is the one whose folder is meant. A task can look only on its own host. */
export const shellOn = (host: LiveHost | undefined, member: string) =>
  !member || member === host?.server.name ? host?.shell : undefined;

/** The paths with their symbolic links followed. Those that cannot be looked at stay as they are. */
const realPaths: Probe<{ member: string; paths: string[] }, string[]> = {
  per: "host",
  async fetch({ member, paths }, { host }) {
    const shell = shellOn(host, member);
    if (!shell) return paths;
    const script = `xargs -0 sh -c 'for path; do printf "%s\\0" "$(readlink -f -- "$path")"; done' sh`;
    const found = (await shell(script, { stdin: paths.join("\0") })).stdout.split("\0");
    return paths.map((path, index) => found[index] || path);
  },
};

/** The folder that the server chooses for a pool that is given none. */
export const isDaemonFolder = (path: string) => /\/(lxd|incus)\/storage-pools\/[^/]+$/.test(path);

function followLinks(context: Pick<Context, "learn" | "warn">, input: { member: string; paths: string[] }): string[] {
  warnIfNoShell(context, "followed symbolic links in the host's paths");
  return context.learn(realPaths, input);
}

/** The stores of other pools, and the paths that disks mount, that lie in one of the pool's stores. */
export function usesWithin(
  state: State,
  pool: Pool,
  store: StoreUse,
  context: Pick<Context, "learn" | "warn">,
): StoreUse[] {
  const isComparable = (use: StoreUse) => (isOnHost(store) ? isOnHost(use) : use.kind === store.kind);
  const others = storesInUse(state, store.member, pool).filter(isComparable);
  if (others.length === 0) return [];
  const paths = [store, ...others].map(({ path }) => path);
  const [real = store.path, ...realOthers] = isOnHost(store)
    ? followLinks(context, { member: store.member ?? "", paths })
    : paths;
  return others.filter(({ path }, i) => isWithin(path, store.path) || isWithin(realOthers[i] ?? path, real));
}

/** Those who reach into the volume by its path on the host. */
export function usersOfVolumeFolder(state: State, volume: Volume, context: Pick<Context, "learn" | "warn">): string[] {
  const { project, name, location } = volume;
  const pool = state.get("pool", { name: volume.pool });
  const uses = storesInUse(state, location || undefined, pool).filter(
    (use) => isOnHost(use) && !isDaemonFolder(use.path),
  );
  if (uses.length === 0) return [];
  const sources = (pool ? storesOf(pool) : []).filter((store) => isOnHost(store) && (store.member ?? "") === location);
  const paths = [...uses, ...sources].map(({ path }) => path);
  const real = followLinks(context, { member: location, paths });
  const inPool = `custom/${project}_${name}`;
  const folders = [paths, real].flatMap((all) => all.slice(uses.length)).map((source) => posix.join(source, inPool));
  const isInVolume = (path: string) =>
    `${posix.normalize(path)}/`.includes(`/storage-pools/${volume.pool}/${inPool}/`) ||
    folders.some((folder) => isWithin(path, folder));
  return uses.filter(({ path }, index) => isInVolume(path) || isInVolume(real[index] ?? path)).map(({ user }) => user);
}
