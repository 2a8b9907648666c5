import type { Rule } from "../rule.js";

export const STORAGE_RULES: readonly Rule[] = [];
