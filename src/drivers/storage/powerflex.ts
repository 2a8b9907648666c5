import { parseSize } from "../../support/sizes.js";
import { type Config, keyError, type KeyProblem, keyWarning } from "../keys.js";
import { type Availability, isAtLeast, type ServerRelease } from "../server.js";
import { address, bool, listOf, oneOf, secret, text, url } from "../values.js";
import { connectionMode, contentSuffix, uuidDigits } from "./array.js";
import { blockBackedKeys, defineDriver, GiB } from "./common.js";

const isVersion5 = (pool: Config) => parseInt(pool["volatile.powerflex.version"] ?? "") >= 5;
const stepOf = (pool: Config) => (isVersion5(pool) ? GiB : 8n * GiB);

/** LXD 6.6 turned `clone_copy` into its inverse, `snapshot_copy`. */
const hasSnapshotCopy = (server: ServerRelease) => isAtLeast(server, "lxd", "6.6");

const sinceSnapshotCopy: Availability = {
  on: (server) => server.flavour === "offline" || hasSnapshotCopy(server),
  fix: "Before LXD 6.6, use its inverse, powerflex.clone_copy.",
};
const beforeSnapshotCopy: Availability = {
  on: (server) => !hasSnapshotCopy(server),
  fix: "Use its inverse, powerflex.snapshot_copy.",
};

function checkDomain({ "powerflex.pool": pool = "", "powerflex.domain": domain }: Config): KeyProblem[] {
  if (domain || /^[0-9a-f]{16}$/i.test(pool)) return [];
  const fix = "Name its protection domain in powerflex.domain, or give the pool's id.";
  return [
    keyError("powerflex.pool", `the PowerFlex pool "${pool}" is given by name, which needs powerflex.domain`, fix),
  ];
}

function checkWaste(size: string | undefined, pool: Config): KeyProblem[] {
  const isBetweenSteps = (parseSize(size ?? "") ?? 0n) % stepOf(pool) !== 0n;
  if (!isBetweenSteps || !pool["volatile.powerflex.version"]) return [];
  return [keyWarning("size", `PowerFlex 4 allocates 8GiB at a time, so a volume of ${size} takes the next multiple`)];
}

export const powerflex = defineDriver({
  name: "powerflex",
  remote: true,
  sharing: "one-instance",
  shrinks: false,
  poolKeys: {
    "powerflex.gateway": { type: url, required: true },
    "powerflex.gateway.verify": { type: bool, default: "true" },
    "powerflex.user.name": { type: text, default: "admin", added: true },
    "powerflex.user.password": { type: secret },
    "powerflex.pool": { type: text, required: true },
    "powerflex.domain": { type: text },
    "powerflex.mode": connectionMode("sdc"),
    "powerflex.sdt": { type: listOf(address()) },
    "powerflex.clone_copy": { type: bool, default: "true", only: beforeSnapshotCopy },
    "powerflex.snapshot_copy": { type: bool, default: "false", only: sinceSnapshotCopy },
    "volatile.powerflex.version": { type: text, fixed: true, added: true },
  },
  volumeKeys: {
    ...blockBackedKeys,
    "block.type": { type: oneOf("thin", "thick"), default: "thin", creationOnly: true },
  },
  isBlockBacked: () => true,
  // LXD 6.9 takes whole GiB whatever the array, whose version is not known until the pool exists.
  sizeSteps: (pool, server) => ({
    allocated: stepOf(pool),
    accepted: isAtLeast(server, "lxd", "6.9") ? GiB : stepOf(pool),
  }),
  defaultSize: (pool) => (isVersion5(pool) ? 10n * GiB : stepOf(pool)),
  snapshotLimit: (pool) => (isVersion5(pool) ? 1022 : 126),

  claims({ config }) {
    const pool = [config["powerflex.domain"], config["powerflex.pool"]].filter(Boolean).join("/");
    return `the PowerFlex pool ${pool} at ${config["powerflex.gateway"]?.replace(/\/+$/, "")}`;
  },

  arrayName(volume) {
    const digits = uuidDigits(volume);
    return digits && `u_${Buffer.from(digits, "hex").toString("base64")}${contentSuffix(volume, ".")}`;
  },

  checkPool: (config) =>
    config["powerflex.mode"] === "sdc" && config["powerflex.sdt"]
      ? [keyError("powerflex.sdt", "powerflex.sdt is for NVMe, but powerflex.mode is sdc", "Remove one of the two.")]
      : [],
  checkVolume: ({ config }, pool) => checkWaste(config.size, pool),
  checkNewPool: ({ config }) => checkDomain(config),
});
