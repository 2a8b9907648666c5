import type { Rule } from "../rule.js";
import { admission, overlookedRestrictions } from "./admission.js";
import { diskLimits } from "./disk-limits.js";
import { idleProjectKeys } from "./idle.js";
import { instanceLimits } from "./instance-limits.js";
import { limitedPools, namedByProject } from "./named.js";

export const PROJECT_RULES: readonly Rule[] = [
  namedByProject,
  limitedPools,
  diskLimits,
  instanceLimits,
  admission,
  overlookedRestrictions,
  idleProjectKeys,
];
