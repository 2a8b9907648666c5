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
];
