/** What a new pool's `source` must be on the host. */
import { posix } from "node:path";
import { isLoopBacked } from "../../drivers/index.js";
import { isSince } from "../../drivers/server.js";
import type { Config, Pool, ServerInfo } from "../../kinds/index.js";
import { type Looker, lookOnHost, pathKind, whether } from "../../resources/host-look.js";
import { isWithin, storesOf } from "../../resources/storage/host-paths.js";
import { daemonFolders } from "../../resources/storage/space.js";
import { originOf, type State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { shellQuote } from "../../support/words.js";

interface Source {
  config: Config;
  server: ServerInfo;
  /** `folder`, `block`, `missing` and so on. */
  kind: string;
  /** The answer of a script that has the path in `$p`. */
  ask: (at: string, script: string) => string | undefined;
}

/** `fault` completes "the source /srv/data …". */
type Refusal = [fault: string, fix: string] | undefined;

const ON_BTRFS = "Name a new or empty subvolume on btrfs, or a block device, or remove source to get a loop file.";

function checkDir({ kind, server, ask }: Source): Refusal {
  if (kind === "missing") return ["does not exist", "Create the folder first, or remove source."];
  if (kind !== "folder") return ["is not a folder", "Name an empty folder. For a device, use btrfs, lvm or zfs."];
  // Newer LXD takes the root of a fresh file system for empty.
  const takesRoot = isSince(server, "lxd", "5.0.4", "5.21.2");
  const fresh = takesRoot ? '[ "$all" = lost+found ] && mountpoint -q "$p" || ' : "";
  const first = ask("into", `all=$(ls -A "$p") || exit; ${fresh}printf %s "$all" | head -n 1`);
  return first ? [`is not empty: it holds ${first}`, "Name an empty folder, such as a new one within it."] : undefined;
}

function checkDevice({ kind, config, ask }: Source, driver: string): Refusal {
  if (kind === "missing") return ["does not exist", "Name a block device, or remove source to get a loop file."];
  if (kind !== "block") return ["is not a block device", "Name one, or remove source to get a loop file."];
  const mounted = ask("for mounts of", 'all=$(lsblk -no MOUNTPOINT "$p") || exit; echo $all');
  if (mounted) return [`is in use: it is mounted at ${mounted}`, "Name another device, or unmount it first."];
  if (isTrue(config["source.wipe"]) || driver !== "btrfs") return undefined;
  // blkid ends with 2 if it finds nothing, and also if it may not read.
  const script =
    '[ -r "$p" ] && command -v blkid >/dev/null || exit; blkid -p -o value -s TYPE -s PTTYPE "$p" | head -n 1';
  const content = ask("at the content of", script);
  return content
    ? [`holds ${content} data already`, "Name another device, or set source.wipe to erase it."]
    : undefined;
}

function checkBtrfs(source: Source): Refusal {
  const { kind, ask } = source;
  if (kind === "block") return checkDevice(source, "btrfs");
  if (kind === "missing") {
    const script = 'd=$(dirname "$p"); if [ -d "$d" ]; then stat -f -c %T "$d"; else echo none; fi';
    const around = ask("at the file system around", script);
    return around && around !== "btrfs"
      ? ["does not exist, and cannot be made in a folder on btrfs", ON_BTRFS]
      : undefined;
  }
  // The root of a subvolume, and nothing else, has the inode 256.
  const identity = ask("at the file system of", 'echo $(stat -f -c %T "$p") $(stat -L -c %i "$p")');
  if (!identity) return undefined;
  if (identity !== "btrfs 256") return ["is neither a btrfs subvolume nor a block device", ON_BTRFS];
  const inner = ask("for subvolumes in", 'find "$p/" -mindepth 1 -type d -inum 256 -print -quit');
  return inner ? [`holds the subvolume ${inner}`, ON_BTRFS] : undefined;
}

const CHECKS: Partial<Record<string, (source: Source, driver: string) => Refusal>> = {
  dir: checkDir,
  btrfs: checkBtrfs,
  lvm: checkDevice,
  zfs: checkDevice,
};

/** A name that is no path means an existing volume group or dataset. */
const LISTERS: Partial<Record<string, [noun: string, command: string]>> = {
  lvm: ["volume group", '[ "$(id -u)" = 0 ] && vgs --noheadings -o vg_name'],
  zfs: ["ZFS pool", "zpool list -H -o name"],
};

function checkNamed(driver: string, source: string, member: string, context: Looker): Refusal {
  const [noun, script = ""] = LISTERS[driver] ?? [];
  const names = lookOnHost(context, member, `for the ${noun} ${source}`, { script, isFleeting: true })?.split(
    /\s*\n\s*/,
  );
  if (!names || names.includes(source.replace(/\/.*/s, ""))) return undefined;
  if (driver === "lvm") return ["is no volume group of the host", "Create it first, or name a block device."];
  context.warn(
    `the host has not imported a ZFS pool for ${source}, so the pool can be created only if a disk holds one`,
  );
  return undefined;
}

/** The paths in the daemon's folder that it would choose itself. */
function isServersOwn({ name, driver }: Pool, path: string, server: ServerInfo): boolean {
  const own = driver === "dir" ? `storage-pools/${name}` : `disks/${name}.img`;
  return [...daemonFolders(server), ...(isLoopBacked(path) ? [posix.join(path, "../..")] : [])].some(
    (folder) => path === `${folder}/${own}`,
  );
}

/** Whether a pool that the plan creates or deletes has the path in its folder, so that the host does not show it as it will be. */
function isRemadeByPlan(path: string, member: string, state: State): boolean {
  const pools = state.list("pool", {});
  const kept = new Set(pools.map(originOf));
  const deleted = state.observed.list("pool", {}).filter((pool) => !kept.has(pool));
  return [...deleted, ...pools.filter((pool) => !originOf(pool))]
    .flatMap(storesOf)
    .some((store) => (store.member ?? "") === member && isWithin(path, store.path));
}

function checkSource(pool: Pool, config: Config, member: string, state: State, context: Looker): Refusal {
  const { source = "" } = config;
  const check = CHECKS[pool.driver];
  // On Incus, zfs takes several devices. A pool that is recovered has its data there already.
  if (!source || !check || isTrue(config["source.recover"]) || (pool.driver === "zfs" && /[,=]/.test(source)))
    return undefined;
  if (LISTERS[pool.driver] && !source.startsWith("/")) return checkNamed(pool.driver, source, member, context);
  // The daemon runs in the root folder, from which it takes a relative path.
  const path = posix.resolve("/", source);
  if (isServersOwn(pool, path, state.server) || isRemadeByPlan(path, member, state)) return undefined;

  const ask = (at: string, script: string) =>
    lookOnHost(context, member, `${at} ${source}`, { script: `p=${shellQuote(path)}; ${script}`, isFleeting: true });
  const kind = lookOnHost(context, member, `at the source ${source}`, { ...pathKind(path), isFleeting: true });
  if (!kind) return undefined;
  const daemon = daemonFolders(state.server).find((folder) => isWithin(path, folder));
  const isInDaemon = daemon && path !== `${daemon}/storage-pools/${pool.name}`;
  if (isInDaemon && lookOnHost(context, member, `at ${daemon}`, whether(`[ -d ${daemon}/database ]`)) === "yes")
    return [`is within the daemon's own folder`, "Name a place outside it, or remove source."];
  return check({ config, server: state.server, kind, ask }, pool.driver);
}

/** For a pool that is about to be created. `config` is that of `member`, which is empty on a single server. */
export function requireSource(
  { pool, member, config, at }: { pool: Pool; member: string; config: Config; at: Path },
  state: State,
  context: Looker,
): void {
  const [fault, fix] = checkSource(pool, config, member, state, context) ?? [];
  if (fault) throw new TaskError(`the source ${config.source}${member && ` on ${member}`} ${fault}`, { fix, at });
}
