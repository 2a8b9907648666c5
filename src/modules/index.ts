import { acl } from "./acl/index.js";
import { aclRule } from "./acl_rule.js";
import { aclAssignment } from "./acl_assignment.js";
import { aclTest } from "./acl_test.js";
import { attachment } from "./attachment/index.js";
import { bucket } from "./bucket/index.js";
import { iso } from "./iso/index.js";
import { volumeCopy } from "./volume_copy/index.js";
import type { Module } from "../resources/module.js";
import { pool } from "./pool/index.js";
import { volume } from "./volume/index.js";
import { network } from "./network/index.js";
import { networkZone } from "./network_zone.js";
import { snapshot } from "./snapshot/index.js";
import { project } from "./project.js";
import { server } from "./server/index.js";
import { certificate } from "./certificate.js";
import { clusterGroup } from "./cluster_group.js";
import { ping } from "./ping.js";
import { profile } from "./profile.js";
import { image } from "./image/index.js";
import { instance } from "./instance/index.js";
import { networkForward } from "./network_forward.js";
import { networkLoadBalancer } from "./network_load_balancer.js";
import { networkPeer } from "./network_peer.js";
import { networkZoneRecord } from "./network_zone_record.js";
import { addressSet } from "./address_set.js";

export const MODULES: readonly Module[] = [
  // one line a module
  acl,
  aclRule,
  aclAssignment,
  aclTest,
  pool,
  volume,
  iso,
  attachment,
  volumeCopy,
  bucket,
  snapshot,
  network,
  networkZone,
  project,
  server,
  certificate,
  clusterGroup,
  ping,
  profile,
  image,
  instance,
  networkForward,
  networkLoadBalancer,
  networkPeer,
  networkZoneRecord,
  addressSet,
];
