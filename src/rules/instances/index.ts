import type { Rule } from "../rule.js";
import { idMaps } from "./id-maps.js";
import { idleInstanceSettings } from "./idle.js";
import { startable } from "./obstacles.js";

export const INSTANCE_RULES: readonly Rule[] = [idMaps, startable, idleInstanceSettings];
