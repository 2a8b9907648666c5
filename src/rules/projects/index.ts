import type { Rule } from "../rule.js";
import { diskLimits } from "./disk-limits.js";
import { instanceLimits } from "./instance-limits.js";

export const PROJECT_RULES: readonly Rule[] = [diskLimits, instanceLimits];
