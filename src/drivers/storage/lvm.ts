import { isFalse, isTrue } from "../../support/booleans.js";
import { keyWarning, type KeyProblem, type Config, keyError } from "../keys.js";
import { hasExtension, withExtension } from "../server.js";
import { bool, integer, size, sizeWhere, text } from "../values.js";
import { blockBackedKeys, defineDriver, diskKeys, MiB, sizeNeedsLoopFile } from "./common.js";

const THIN_KEYS = ["lvm.thinpool_name", "lvm.thinpool_metadata_size"];
const STRIPE_KEYS = ["lvm.stripes", "lvm.stripes.size"];

const stripes = integer();
const stripeSize = sizeWhere("a multiple of 512B, at least 4KiB", (bytes) => bytes >= 4096n && bytes % 512n === 0n);

const isThin = (pool: Config) => !isFalse(pool["lvm.use_thinpool"]);

function checkGroupName(config: Config): KeyProblem[] {
  const { source, "lvm.vg_name": group } = config;
  if (!source || source.startsWith("/") || !group || group === source) return [];
  return [keyError("lvm.vg_name", `source names the volume group ${source}, and lvm.vg_name another`, "Remove one.")];
}

export const lvm = defineDriver({
  name: "lvm",
  poolKeys: {
    ...diskKeys,
    "lvm.vg_name": {
      type: text,
      default: (name) => name,
      member: true,
      added: true,
      sideEffect: "renames the volume group",
    },
    "lvm.thinpool_name": {
      type: text,
      default: (_, { flavour }) => (flavour === "incus" ? "IncusThinPool" : "LXDThinPool"),
      member: true,
      added: true,
      sideEffect: "renames the thin pool",
    },
    "lvm.use_thinpool": { type: bool, default: "true", fixed: true },
    "lvm.thinpool_metadata_size": { type: size, default: "0", fixed: true },
    "lvm.metadata_size": { type: size, fixed: true, only: withExtension("storage_lvm_metadatasize", "Incus 6.0.2") },
    "lvm.vg.force_reuse": { type: bool, creationOnly: true, member: ({ flavour }) => flavour === "incus" },
  },
  volumeKeys: {
    ...blockBackedKeys,
    "lvm.stripes": { type: stripes, fixed: true },
    "lvm.stripes.size": { type: stripeSize, fixed: true },
  },
  isBlockBacked: () => true,
  sizeSteps: () => ({ allocated: 4n * MiB }),

  // A thin pool is striped as a whole, and servers never hand down the stripe size.
  isPoolKeyFixed: (key, pool) => key.startsWith("volume.lvm.stripes") && isThin(pool),
  inherits: (key, pool) => key !== "lvm.stripes.size" && !(key === "lvm.stripes" && isThin(pool)),

  checkPool: (config) =>
    THIN_KEYS.filter((key) => config[key] && !isThin(config)).map((key) =>
      keyError(key, `${key} is for a thin pool, but lvm.use_thinpool is false`, "Remove one of the two."),
    ),

  checkNewPool({ config }, server) {
    const shared = "the server may delete any logical volume in a volume group that it reuses";
    return [
      ...checkGroupName(config),
      // Newer servers take it as the size of the thin pool.
      ...(hasExtension(server, "storage_pool_loop_resize") ? [] : sizeNeedsLoopFile(config)),
      ...(isTrue(config["lvm.vg.force_reuse"]) ? [keyWarning("lvm.vg.force_reuse", shared)] : []),
    ];
  },

  checkVolume: ({ config }, pool) =>
    STRIPE_KEYS.filter((key) => config[key] && isThin(pool)).map((key) =>
      keyError(
        key,
        `${key} cannot be set on a volume of a thin pool`,
        `Create the pool with volume.${key}, or with lvm.use_thinpool: false.`,
      ),
    ),
});
