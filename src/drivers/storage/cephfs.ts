import { isTrue } from "../../support/booleans.js";
import { availableOnly, keyWarning, type KeyProblem, type Config, keyError } from "../keys.js";
import { type ServerRelease, withExtension } from "../server.js";
import { bool, integer, text } from "../values.js";
import { withReplicaCount } from "./ceph.js";
import { defineDriver, dropsRemoteSource, remoteSource } from "./common.js";

function checkPath({ source, "cephfs.path": path }: Config, server: ServerRelease): KeyProblem[] {
  const key = dropsRemoteSource(server) ? "cephfs.path" : "source";
  if (source && path && source !== path) return [keyError(key, "source and cephfs.path differ", "Remove cephfs.path.")];
  // Which of the two an offline host stands for is unknown.
  if (source || (path && (key === "cephfs.path" || server.flavour === "offline"))) return [];
  return [keyError(key, `a cephfs pool needs ${key}`, "Name the file system, as FS or FS/DIRECTORY.")];
}

function checkNewFileSystem(config: Config): KeyProblem[] {
  if (!isTrue(config["cephfs.create_missing"])) return [];
  return ["cephfs.data_pool", "cephfs.meta_pool"]
    .filter((key) => !config[key])
    .map((key) => keyWarning(key, `cephfs.create_missing cannot create the file system without ${key}`));
}

export const cephfs = defineDriver({
  name: "cephfs",
  remote: true,
  contentTypes: ["filesystem"],
  sharing: "all-members",
  poolKeys: {
    source: remoteSource("cephfs.path"),
    "cephfs.cluster_name": { type: text, default: "ceph", added: true },
    "cephfs.user.name": { type: text, default: "admin", added: true },
    // The server would store a change, and look for the volumes in the new place.
    "cephfs.path": { type: text, fixed: true, added: true },
    "cephfs.fscache": { type: bool, default: "false" },
    ...availableOnly(withExtension("storage_cephfs_create_missing", "LXD 5.20 or Incus"), {
      "cephfs.create_missing": { type: bool, creationOnly: true },
      "cephfs.data_pool": { type: text, creationOnly: true },
      "cephfs.meta_pool": { type: text, creationOnly: true },
      "cephfs.osd_pg_num": { type: integer(1), creationOnly: true },
    }),
    "cephfs.osd_pool_size": { type: integer(1, 255), added: true, only: withReplicaCount },
    "volatile.pool.pristine": { type: bool, added: true },
  },
  claims({ config }) {
    const path = config["cephfs.path"] ?? config.source;
    return path && `the CephFS path ${path} of the Ceph cluster "${config["cephfs.cluster_name"] ?? "ceph"}"`;
  },
  storeOf(config) {
    const path = config["cephfs.path"] ?? config.source;
    return path ? { kind: "share", path: `${config["cephfs.cluster_name"] ?? "ceph"}:${path}` } : undefined;
  },
  checkNewPool: ({ config }, server) => [...checkPath(config, server), ...checkNewFileSystem(config)],
});
