/** What the user is shown of a change. */
import type { Change } from "../state/change.js";
import type { JsonObject } from "../support/json.js";
import { splitDescription } from "./storage/iso-mark.js";

/** An object without what moves on its own, so that a saved plan is not spoilt by an instance that restarted. */
function showObject(object: Change["after"], hiddenKeys = /^volatile\./): JsonObject | null {
  if (!object || !("config" in object)) return object;
  const config = Object.entries(object.config).filter(([key]) => !hiddenKeys.test(key));
  return { ...object, used_by: undefined, config: Object.fromEntries(config) };
}

/** A volume is also shown without its marks, which a plan cannot always know. */
export function showMarked(object: Change["after"]): JsonObject | null {
  if (!object || !("config" in object && "description" in object)) return object;
  const shown = showObject(object, /^(volatile|user\.lxplay\.copy)\b/);
  const { text: description } = splitDescription(object.description);
  return { ...shown, created_at: undefined, identity: undefined, description };
}

export function showChange({ before, after }: Change, show: typeof showMarked = showObject) {
  return { before: show(before), after: show(after) };
}

export const showMarkedChange = (change: Change) => showChange(change, showMarked);

/** For a module that changes nothing of an instance or a profile but its devices. */
export const showDeviceChange = (change: Change) =>
  showChange(change, (object) =>
    object && "devices" in object
      ? { project: object.project, name: object.name, devices: object.devices }
      : showObject(object),
  );
