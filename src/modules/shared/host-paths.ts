/** What pools and disks keep in folders of the host. The server does not count these as uses of what holds the folder. */
import { posix } from "node:path";
import { type Store, storageDriver } from "../../drivers/index.js";
import type { Config, Pool, Volume } from "../../host/objects.js";
import { allDevices, describeOwner } from "../../host/queries.js";
import type { State } from "../../host/state.js";

export interface StoreUse extends Store {
  /** In words. */
  user: string;
  /** Absent for every member, and on a single server. */
  member?: string;
}

export function isWithin(path: string, folder: string): boolean {
  return `${posix.normalize(path)}/`.startsWith(posix.join(folder, "/"));
}

/** A pool's config as each member has it. */
function memberConfigs({ config, member_config = {} }: Pool): [string | undefined, Config][] {
  const members = Object.entries(member_config);
  return members.length ? members.map(([name, own]) => [name, { ...config, ...own }]) : [[undefined, config]];
}

/** What is erased along with the pool, on each member. */
export function storesOf(pool: Pool): StoreUse[] {
  const driver = storageDriver(pool.driver);
  return memberConfigs(pool).flatMap(([member, config]) => {
    const store = driver.storeOf?.(config);
    return store ? { ...store, user: `pool ${pool.name}`, member: driver.remote ? undefined : member } : [];
  });
}

function loopFilesOf(pool: Pool): StoreUse[] {
  return memberConfigs(pool).flatMap(([member, { source = "" }]) =>
    /^\/.*\.img$/.test(source) ? { kind: "file" as const, path: source, user: `pool ${pool.name}`, member } : [],
  );
}

/** The stores of all pools but `except`, and the paths of the host that disks mount, as far as they are on `member`. */
export function storesInUse(state: State, member: string | undefined, except?: Pool): StoreUse[] {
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

export const isOnHost = ({ kind }: Store) => kind === "folder" || kind === "file";

/** Those who reach into the volume by its path on the host. */
export function usersOfVolumeFolder(state: State, { project, pool: poolName, name, location }: Volume): string[] {
  const pool = state.get("pool", { name: poolName });
  const inPool = `custom/${project}_${name}`;
  const sources = (pool ? storesOf(pool) : []).filter((store) => isOnHost(store) && (store.member ?? "") === location);
  const isInVolume = (path: string) =>
    `${posix.normalize(path)}/`.includes(`/storage-pools/${poolName}/${inPool}/`) ||
    sources.some((source) => isWithin(path, posix.join(source.path, inPool)));
  return storesInUse(state, location || undefined, pool)
    .filter((use) => isOnHost(use) && isInVolume(use.path))
    .map(({ user }) => user);
}
