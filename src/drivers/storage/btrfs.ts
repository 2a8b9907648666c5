import { keyError, keyWarning } from "../keys.js";
import { withExtension } from "../server.js";
import { matching, text } from "../values.js";
import { btrfsMountOptions } from "./btrfs-mount.js";
import { defineDriver, diskKeys, isLoopBacked, loopFileNeeds, MiB, sizeNeedsLoopFile } from "./common.js";

const compression = matching("zstd, lzo, zlib or none", /^(none|no|zlib|lzo|zstd)(:|$)/);

export const btrfs = defineDriver({
  name: "btrfs",
  poolKeys: {
    ...diskKeys,
    "btrfs.mount_options": { type: btrfsMountOptions, default: "user_subvol_rm_allowed" },
    "btrfs.create_options": {
      type: text,
      creationOnly: true,
      only: withExtension("storage_create_options", "Incus 7.1"),
    },
  },
  volumeKeys: {
    "btrfs.compression": { type: compression, only: withExtension("storage_btrfs_compression", "Incus 7.2") },
  },
  storeOf({ "volatile.initial_source": initial, source }) {
    const path = initial ?? source;
    if (!path || isLoopBacked(path)) return undefined;
    // The server replaces a device by the UUID of the file system that it made there.
    return { kind: path.startsWith("/") && !path.startsWith("/dev/") ? "folder" : "device", path };
  },
  checkPool: sizeNeedsLoopFile,
  checkNewPool({ config }) {
    const key = "btrfs.mount_options";
    const isReadOnly = config[key]?.split(",").findLast((option) => /^r[ow]$/.test(option)) === "ro";
    return [
      ...(config["btrfs.create_options"] ? [] : loopFileNeeds(109n * MiB, "a btrfs pool", config)),
      ...(isReadOnly ? [keyError(key, "the server cannot set up a pool that is mounted read-only", "Remove ro.")] : []),
    ];
  },
  leastSize: ({ content_type }) =>
    content_type === "filesystem" ? { bytes: 16384n, of: "btrfs, where an empty volume takes 16KiB" } : undefined,
  checkVolume({ content_type, config }) {
    if (content_type === "block") {
      const message =
        "btrfs suits block volumes and VMs badly: rewritten data can fill the quota before the disk is full";
      return [keyWarning("content_type", message, "Prefer lvm or zfs, or mount the pool with compress-force.")];
    }
    const message = "a btrfs quota is not strict: a nested subvolume escapes it, and rewritten data can count twice";
    return config.size ? [keyWarning("size", message)] : [];
  },
});
