import { isFalse, isTrue } from "../../support/booleans.js";
import { keyWarning, type KeyProblem, type Config, keyError } from "../keys.js";
import { hasExtension, withExtension } from "../server.js";
import { bool, integer, matching, size, sizeWhere } from "../values.js";
import {
  blockBackedKeys,
  defineDriver,
  diskKeys,
  leastFormatted,
  loopFileNeeds,
  MiB,
  sizeNeedsLoopFile,
} from "./common.js";
import type { PoolInfo, VolumeInfo } from "./driver.js";

const THIN_KEYS = ["lvm.thinpool_name", "lvm.thinpool_metadata_size"];
const STRIPE_KEYS = ["lvm.stripes", "lvm.stripes.size"];

const stripes = integer(0, 2 ** 32 - 1);
const stripeSize = sizeWhere("a multiple of 512B, at least 4KiB", (bytes) => bytes >= 4096n && bytes % 512n === 0n);

const isThin = (pool: Config) => !isFalse(pool["lvm.use_thinpool"]);

const EXTENT = 4n * MiB;
const SUFFIXES: Partial<Record<string, string>> = { block: ".block", iso: ".iso" };

const lvmName = matching("a name of letters, digits and +_.-, with no - in front", /^(?!-|\.\.?$)[\w+.-]{1,127}$/);

/** LVM keeps these for the parts of its own volumes. */
const RESERVED =
  /_(cdata|cmeta|corig|cpool|cvol|imeta|iorig|mimage|mlog|pmspare|rimage|rmeta|tdata|tmeta|vdata|vorigin|wcorig)/;

/** The most characters in the names of a group and of a logical volume together. */
const LONGEST_NAMES = 124;

function groupOf({ name, config }: PoolInfo): string {
  const { source = "/", "lvm.vg_name": group } = config;
  return group ?? (source.startsWith("/") ? name : source);
}

function nameFault({ project, name, content_type }: VolumeInfo, pool: PoolInfo, snapshot?: string): string | undefined {
  const parts = [`${project}_${name}`, ...(snapshot === undefined ? [] : [snapshot])];
  const logical = `custom_${parts.map((part) => part.replaceAll("-", "--")).join("-")}${SUFFIXES[content_type] ?? ""}`;
  if (/[^\w+.-]/.test(logical)) return "can hold only letters, digits and +_.-, as can its project's";
  const [reserved] = RESERVED.exec(logical) ?? [];
  if (reserved) return `would make the logical volume ${logical}, and LVM keeps "${reserved}" for itself`;
  const excess = groupOf(pool).length + logical.length - LONGEST_NAMES;
  return excess > 0 ? `is too long for a logical volume, by ${excess}` : undefined;
}

function checkGroupName(pool: PoolInfo): KeyProblem[] {
  const { source, "lvm.vg_name": group } = pool.config;
  if (!lvmName.accepts(groupOf(pool))) {
    const message = `the volume group cannot be called ${JSON.stringify(groupOf(pool))}`;
    return [keyError("lvm.vg_name", message, `Set lvm.vg_name to ${lvmName.expected}.`)];
  }
  if (!source || source.startsWith("/") || !group || group === source) return [];
  return [keyError("lvm.vg_name", `source names the volume group ${source}, and lvm.vg_name another`, "Remove one.")];
}

export const lvm = defineDriver({
  name: "lvm",
  poolKeys: {
    ...diskKeys,
    "lvm.vg_name": {
      type: lvmName,
      default: (name) => name,
      member: true,
      added: true,
      sideEffect: "renames the volume group",
    },
    "lvm.thinpool_name": {
      type: lvmName,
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
  suffixes: SUFFIXES,
  nameFault,
  sizeSteps: () => ({ allocated: EXTENT }),
  reservesSpace: (pool) => !isThin(pool),
  leastSize: (volume) => leastFormatted(volume, EXTENT),
  holds: (pool) =>
    isTrue(pool.config["lvm.vg.force_reuse"]) && pool.config.source === groupOf(pool)
      ? undefined
      : {
          key: pool.config.source === groupOf(pool) ? "source" : "lvm.vg_name",
          what: `the volume group ${groupOf(pool)}`,
        },

  // A thin pool is striped as a whole, and servers never hand down the stripe size.
  isPoolKeyFixed: (key, pool) => key.startsWith("volume.lvm.stripes") && isThin(pool),
  inherits: (key, pool) => key !== "lvm.stripes.size" && !(key === "lvm.stripes" && isThin(pool)),

  checkPool: (config) =>
    THIN_KEYS.filter((key) => config[key] && !isThin(config)).map((key) =>
      keyError(key, `${key} is for a thin pool, but lvm.use_thinpool is false`, "Remove one of the two."),
    ),

  checkNewPool(pool, server) {
    const { config } = pool;
    const shared = "the server may delete any logical volume in a volume group that it reuses";
    return [
      ...checkGroupName(pool),
      ...(isThin(config)
        ? loopFileNeeds(13n * MiB, "a thin pool", config)
        : loopFileNeeds(2n * MiB, "an lvm pool", config)),
      // Newer servers take it as the size of the thin pool.
      ...(hasExtension(server, "storage_pool_loop_resize") && isThin(config) ? [] : sizeNeedsLoopFile(config)),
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
