/** What the user is shown of a change. */
import type { Change } from "../state/change.js";
import type { JsonObject } from "../support/json.js";

/** An object without what moves on its own, so that a saved plan is not spoilt by an instance that restarted. */
function showObject(object: Change["after"]): JsonObject | null {
  if (!object || !("config" in object)) return object;
  const config = Object.entries(object.config).filter(([key]) => !key.startsWith("volatile."));
  return { ...object, used_by: undefined, config: Object.fromEntries(config) };
}

export function showChange({ before, after }: Change, show = showObject) {
  return { before: show(before), after: show(after) };
}

/** For a module that changes nothing of an instance or a profile but its devices. */
export const showDeviceChange = (change: Change) =>
  showChange(change, (object) =>
    object && "devices" in object
      ? { project: object.project, name: object.name, devices: object.devices }
      : showObject(object),
  );
