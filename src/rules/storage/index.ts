import type { Rule } from "../rule.js";
import { dependentKeys } from "./dependent.js";
import { idleKeys } from "./idle-keys.js";
import { idleUpdates, unreachableBuckets } from "./idle-objects.js";
import { bucketNames, volumeNames } from "./names.js";
import { nestedMounts } from "./nested-mounts.js";
import { blockedSchedules } from "./schedules.js";
import { poolSources } from "./sources.js";

export const STORAGE_RULES: readonly Rule[] = [
  poolSources,
  volumeNames,
  bucketNames,
  dependentKeys,
  nestedMounts,
  blockedSchedules,
  idleKeys,
  idleUpdates,
  unreachableBuckets,
];
