import { isTrue } from "../../support/booleans.js";
import { keyWarning, type KeyProblem, keyError } from "../keys.js";
import { type Availability, hasExtension, isAtLeast, type ServerRelease, withExtension } from "../server.js";
import { bool, integer, listOf, oneOf, text } from "../values.js";
import { blockBackedKeys, defineDriver, leastFormatted, remoteSource } from "./common.js";
import type { PoolInfo } from "./driver.js";

export const withReplicaCount = withExtension("storage_ceph_osd_pool_size", "LXD 6.4 or a late 5.21");

/** The release that brought the replica count also began to act on, or refuse, changes to the OSD pool's keys. */
const managesOsdPool = (server: ServerRelease) => hasExtension(server, "storage_ceph_osd_pool_size");

const withForcedReuse: Availability = {
  on: (server) => !isAtLeast(server, "lxd", "6.7"),
  fix: "LXD 6.7 dropped it. Use an OSD pool that no other installation has used.",
};

const SUFFIXES: Partial<Record<string, string>> = { block: ".block", iso: ".iso" };

const osdPoolOf = ({ name, config }: PoolInfo) => config["ceph.osd.pool_name"] ?? config.source ?? name;

function checkOneName({ config }: PoolInfo): KeyProblem[] {
  const { source, "ceph.osd.pool_name": named } = config;
  if (!source || !named || source === named) return [];
  return [keyError("source", "source and ceph.osd.pool_name name different OSD pools", "Remove source.")];
}

/** An erasure-coded pool cannot hold RBD's metadata. */
function checkErasureLayout(pool: PoolInfo): KeyProblem[] {
  const key = "ceph.osd.data_pool_name";
  if (pool.config[key] !== osdPoolOf(pool)) return [];
  const fix = `Name the erasure-coded pool in ${key}, and a replicated one in ceph.osd.pool_name.`;
  return [keyError(key, `the OSD pool ${osdPoolOf(pool)} cannot hold both the data and the metadata`, fix)];
}

export const ceph = defineDriver({
  name: "ceph",
  remote: true,
  sharing: "one-instance",
  poolKeys: {
    source: remoteSource("ceph.osd.pool_name"),
    // Older servers store a change to these two, and thereby lose sight of every volume.
    "ceph.cluster_name": { type: text, default: "ceph", fixed: true, added: true },
    "ceph.osd.pool_name": { type: text, default: (name) => name, fixed: true, added: true },
    "ceph.user.name": { type: text, default: "admin", added: true },
    "ceph.osd.data_pool_name": { type: text },
    "ceph.osd.pg_num": { type: integer(1), default: "32", added: true, creationOnly: (s) => !managesOsdPool(s) },
    "ceph.osd.pool_size": { type: integer(1, 255), added: true, only: withReplicaCount },
    "ceph.osd.force_reuse": { type: bool, creationOnly: true, only: withForcedReuse },
    "ceph.rbd.backend": {
      type: oneOf("krbd", "librbd"),
      default: "krbd",
      only: withExtension("storage_ceph_rbd_backend", "Incus 7.0.2"),
    },
    "ceph.rbd.clone_copy": { type: bool, default: "true" },
    "ceph.rbd.du": { type: bool, default: "true" },
    "ceph.rbd.features": { type: listOf(text) },
    "volatile.pool.pristine": { type: bool, added: true },
  },
  volumeKeys: blockBackedKeys,
  isBlockBacked: () => true,
  suffixes: SUFFIXES,
  sizeSteps: () => ({ allocated: 512n }),
  leastSize: (volume) => leastFormatted(volume, 512n),
  claims: (pool) =>
    `the OSD pool ${osdPoolOf(pool)} of the Ceph cluster "${pool.config["ceph.cluster_name"] ?? "ceph"}"`,
  // The server deletes only an OSD pool that it made, but then with all that others have put there.
  storeOf({ "volatile.pool.pristine": isOwn, "ceph.cluster_name": cluster = "ceph", "ceph.osd.pool_name": name }) {
    return isTrue(isOwn) && name ? { kind: "osd_pool", path: `${cluster}:${name}` } : undefined;
  },
  arrayName: ({ project, name, content_type }) => `custom_${project}_${name}${SUFFIXES[content_type] ?? ""}`,

  checkNewPool(pool) {
    const key = "ceph.osd.data_pool_name";
    const { source, "ceph.osd.pool_name": named, [key]: data } = pool.config;
    const unnamed = `the data goes to the OSD pool ${data}, which must exist, and the metadata to one called ${pool.name}`;
    return [
      ...checkOneName(pool),
      ...checkErasureLayout(pool),
      ...(data && !source && !named
        ? [keyWarning(key, unnamed, "An erasure-coded layout names its replicated pool in ceph.osd.pool_name.")]
        : []),
    ];
  },
});
