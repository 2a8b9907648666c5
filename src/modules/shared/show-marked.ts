import type { Kind, Objects } from "../../host/objects.js";
import type { JsonObject } from "../../support/json.js";
import { isStandIn, splitDescription } from "../iso/mark.js";

/** A volume as a diff shows it: without what moves on its own or is lxplay's bookkeeping, and an ISO with its hash. */
export function showMarked(object: Objects[Kind] | null): JsonObject | null {
  if (!object || !("config" in object)) return object;
  const isIso = "content_type" in object && object.content_type === "iso";
  const { text, mark } = splitDescription(object.description);
  const config = Object.entries(object.config).filter(([key]) => !/^(volatile|user\.lxplay\.copy)\b/.test(key));
  return {
    ...object,
    used_by: undefined,
    config: Object.fromEntries(config),
    ...(isIso && { description: text, sha256: isStandIn(mark.sha256) ? undefined : mark.sha256 }),
  };
}
