import { isTrue } from "../../support/booleans.js";
import { plain } from "../keys.js";
import { withExtension } from "../server.js";
import { bool, either, oneOf, sizeWhere, text } from "../values.js";
import { blockBackedKeys, defineDriver, diskKeys, MiB, sizeNeedsLoopFile } from "./common.js";

const blockSize = sizeWhere(
  "a power of two from 512B to 16MiB",
  (bytes) => bytes >= 512n && bytes <= 16n * MiB && (bytes & (bytes - 1n)) === 0n,
);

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
  sizeSteps: () => ({ allocated: 16384n }),
  restores: (pool, volume) =>
    isTrue(volume["zfs.remove_snapshots"] ?? pool["volume.zfs.remove_snapshots"]) ? "deletes-newer" : "newest",
  storeOf({ "zfs.pool_name": named, source }) {
    const path = named ?? source;
    return path && !path.startsWith("/") ? { kind: "dataset", path } : undefined;
  },
  checkPool: sizeNeedsLoopFile,
});
