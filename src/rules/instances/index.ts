import type { Rule } from "../rule.js";
import { idMaps } from "./id-maps.js";

export const INSTANCE_RULES: readonly Rule[] = [idMaps];
