/** Whether data fits a volume, and a volume its host, as far as the host tells. */
import { posix } from "node:path";
import { asObject } from "../../kinds/decode.js";
import type { Pool, ServerInfo, Volume } from "../../kinds/index.js";
import { below, idOf } from "../../kinds/paths.js";
import { originOf } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { parseSize } from "../../support/sizes.js";
import { shellQuote } from "../../support/words.js";
import { type Looker, lookOnHost } from "../host-look.js";
import type { Probe } from "../module.js";
import { storesOf } from "./host-paths.js";

/** Where the daemon keeps its files, unless it was told otherwise. The first that exists counts. */
export function daemonFolders({ flavour }: ServerInfo): string[] {
  return flavour === "incus" ? ["/var/lib/incus"] : ["/var/snap/lxd/common/lxd", "/var/lib/lxd"];
}

/** A script's first step: it sets `daemon` to the daemon's folder, or fails. */
export const findDaemonFolder = (server: ServerInfo) =>
  `daemon=$(for d in ${daemonFolders(server).join(" ")}; do [ -d $d/database ] && echo $d && break; done) || exit`;

/** The folder of a pool that has one, as a shell word that may use `daemon`. */
function folderOf(pool: Pool, member: string): string {
  const store = storesOf(pool).find((own) => own.kind === "folder" && (own.member ?? "") === member);
  return store ? shellQuote(posix.resolve("/", store.path)) : `"$daemon"/storage-pools/${shellQuote(pool.name)}`;
}

/** A script's first step: it enters the volume's folder, or fails. A volume that is a disk shows empty unless it is mounted. */
export function enterVolume({ project, name, location }: Volume, pool: Pool, server: ServerInfo): string {
  return `${findDaemonFolder(server)}; cd ${folderOf(pool, location)}/custom/${shellQuote(`${project}_${name}`)} || exit`;
}

const usage: Probe<string, number | null> = {
  per: "task",
  async fetch(id, { host }) {
    const reply = await host?.api.getUnlessRefused(below(id, "state"));
    const { used } = asObject(asObject(reply?.metadata).usage);
    return typeof used === "number" && used > 0 ? used : null;
  },
};

/** The bytes that a filesystem volume holds. Nothing if the plan creates it, or if the host does not tell. */
export function bytesUsed(volume: Volume, pool: Pool, server: ServerInfo, context: Looker): number | undefined {
  const stored = originOf(volume);
  if (!stored) return undefined;
  if (pool.driver !== "dir") return context.learn(usage, idOf("volume", stored)) ?? undefined;
  // Hard links count each time, since a copy parts them.
  const script = `${enterVolume(stored, pool, server)}; du -skl .`;
  const answer = lookOnHost(context, volume.location, `at how much volume ${volume.name} holds`, {
    script,
    isFleeting: true,
  });
  return answer ? parseInt(answer) * 1024 : undefined;
}

/** With blocks of 4KiB. */
const LARGEST_ON_EXT4 = 2n ** 44n - 4096n;

/** For a size that becomes a sparse file: a pool's loop file, or a block volume of a dir pool. */
export function requireFileFits(
  size: string | undefined,
  { pool, member, at }: { pool: Pool; member: string; at: Path },
  server: ServerInfo,
  context: Looker,
): void {
  if ((parseSize(size ?? "") ?? 0n) <= LARGEST_ON_EXT4) return;
  const hasSource = pool.driver === "dir" && storesOf(pool).length > 0;
  const script = `${findDaemonFolder(server)}; stat -f -c %t ${hasSource ? folderOf(pool, member) : '"$daemon"'}`;
  if (lookOnHost(context, member, `whether a file of ${size} can be made`, { script }) !== "ef53") return;
  throw new TaskError(`a size of ${size} needs a file that large, and ext4 holds none of 16TiB or more`, {
    fix: "Choose a smaller size, or a pool on a device of its own.",
    at,
  });
}

/** From release 5.19 on, mkfs.xfs makes no file system below 300MiB. */
const STRICT_XFS = 519;

export function requireXfsFits({ config, location }: Volume, step: bigint, context: Looker, at: Path): void {
  const bytes = parseSize(config.size ?? "");
  if (config["block.filesystem"] !== "xfs" || !bytes || bytes > 300n * 2n ** 20n - step) return;
  // A snap brings its own tools.
  const script = "[ ! -d /snap/lxd/current ] && mkfs.xfs -V";
  const answer = lookOnHost(context, location, "whether mkfs.xfs formats less than 300MiB", { script });
  const [major = 0, minor = 0] =
    /(\d+)\.(\d+)/
      .exec(answer ?? "")
      ?.slice(1)
      .map(Number) ?? [];
  if (major * 100 + minor < STRICT_XFS) return;
  throw new TaskError(`the host's mkfs.xfs needs 300MiB, and the volume has ${config.size}`, {
    fix: "Make it larger, or use ext4.",
    at,
  });
}
