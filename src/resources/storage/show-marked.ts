import type { Edit } from "../../state/change.js";
import type { Kind, Objects } from "../../kinds/index.js";
import type { JsonObject } from "../../support/json.js";
import { splitDescription } from "./iso-mark.js";

/** A volume as a diff shows it: without what moves on its own, and without marks, which a plan cannot always know. */
export function showMarked(object: Objects[Kind] | null): JsonObject | null {
  if (!object || !("config" in object)) return object;
  const config = Object.entries(object.config).filter(([key]) => !/^(volatile|user\.lxplay\.copy)\b/.test(key));
  const { text: description } = splitDescription(object.description);
  return {
    ...object,
    used_by: undefined,
    created_at: undefined,
    identity: undefined,
    description,
    config: Object.fromEntries(config),
  };
}

export const showMarkedChange = ({ before, after }: Edit) => ({ before: showMarked(before), after: showMarked(after) });
