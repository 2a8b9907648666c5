import { isTrue } from "../../support/booleans.js";
import { keyError, type KeyProblem, plain } from "../keys.js";
import { withExtension } from "../server.js";
import { bool, either, oneOf, sizeWhere, text } from "../values.js";
import {
  blockBackedKeys,
  defineDriver,
  diskKeys,
  leastFormatted,
  loopFileNeeds,
  MiB,
  sizeNeedsLoopFile,
} from "./common.js";
import type { PoolInfo } from "./driver.js";

const blockSize = sizeWhere(
  "a power of two from 512B to 16MiB",
  (bytes) => bytes >= 512n && bytes <= 16n * MiB && (bytes & (bytes - 1n)) === 0n,
);

const STEP = 16384n;

/** A source may be an existing pool or dataset. On Incus it may also be several devices, as in `mirror=/dev/a,/dev/b`. */
const namesDataset = (source = "/") => !/^(\w+=)?\//.test(source);

const datasetOf = ({ name, config }: PoolInfo) =>
  config["zfs.pool_name"] ?? (namesDataset(config.source) ? config.source : undefined) ?? name;

function checkDataset(pool: PoolInfo): KeyProblem[] {
  const key = "zfs.pool_name";
  const [dataset, { source }] = [datasetOf(pool), pool.config];
  if (namesDataset(source)) {
    return dataset === source
      ? []
      : [keyError(key, `source names the dataset ${source}, and ${key} another`, "Remove one.")];
  }
  if (/^(?!mirror|raidz|draid|spare|log$)[a-zA-Z][\w.: -]*$/.test(dataset)) return [];
  const fix = dataset.includes("/")
    ? "To use a dataset of an existing ZFS pool, name it in source."
    : `Set ${key} to a name that starts with a letter, holds only letters, digits and _.:-, and is no word of zpool's.`;
  return [keyError(key, `a new ZFS pool cannot be called ${JSON.stringify(dataset)}`, fix)];
}

export const zfs = defineDriver({
  name: "zfs",
  poolKeys: {
    ...diskKeys,
    "zfs.pool_name": { type: text, default: (name) => name, fixed: true, member: true, added: true },
    "zfs.clone_copy": { type: either(bool, oneOf("rebase")), default: "true" },
    "zfs.export": { type: bool, default: "true" },
  },
  volumeKeys: {
    ...blockBackedKeys,
    // The server would store a change, and then take the volume for what it is not.
    "zfs.block_mode": {
      type: bool,
      default: "false",
      fixed: true,
      content: "filesystem",
      only: withExtension("zfs_block_mode", "LXD 5.12 or Incus"),
    },
    "zfs.blocksize": { type: blockSize },
    ...plain(bool, "zfs.use_refquota", "zfs.reserve_space", "zfs.remove_snapshots"),
    "zfs.delegate": { type: bool, only: withExtension("zfs_delegate", "LXD 5.17 or Incus") },
    "zfs.promote": { type: bool, only: withExtension("storage_zfs_promote", "LXD 6.8") },
  },
  isBlockBacked: (volume) => isTrue(volume["zfs.block_mode"]),
  nameFault: ({ project, name }, _, snapshot = "") =>
    /[^\w.: -]/.test(project + name + snapshot)
      ? "can hold only letters, digits, spaces and _.:-, as can its project's"
      : undefined,
  sizeSteps: () => ({ allocated: STEP }),
  leastSize: (volume) => leastFormatted(volume, STEP),
  holds: (pool) => ({
    key: namesDataset(pool.config.source) ? "source" : "zfs.pool_name",
    what: `the ZFS dataset ${datasetOf(pool)}`,
  }),
  restores: (pool, volume) =>
    isTrue(volume["zfs.remove_snapshots"] ?? pool["volume.zfs.remove_snapshots"]) ? "deletes-newer" : "newest",
  storeOf({ "zfs.pool_name": named, source }) {
    const path = named ?? source;
    return path && !path.startsWith("/") ? { kind: "dataset", path } : undefined;
  },
  checkPool: sizeNeedsLoopFile,
  checkNewPool: (pool) => [...checkDataset(pool), ...loopFileNeeds(64n * MiB, "a zfs pool", pool.config)],
});
