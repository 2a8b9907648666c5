import { acl } from "./acl.js";
import { aclRule } from "./acl_rule.js";
import { aclAssignment } from "./acl_assignment.js";
import { aclTest } from "./acl_test.js";
import { attachment } from "./attachment.js";
import { bucket } from "./bucket.js";
import { iso } from "./iso.js";
import { volumeCopy } from "./volume_copy.js";
import type { Module } from "./module.js";
import { pool } from "./pool.js";
import { volume } from "./volume.js";
import { network } from "./network.js";
import { snapshot } from "./snapshot.js";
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
  project,
];
