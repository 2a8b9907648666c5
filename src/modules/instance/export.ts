import { withDevices } from "../../instances/export.js";
import type { Instance } from "../../kinds/index.js";
import { isRunning } from "../../kinds/instance.js";
import { type Declarer, type Fields, tidy } from "../../resources/export/draft.js";
import { exportedImageOf } from "../../resources/images/source.js";
import type { StandardArguments } from "../../resources/resource.js";
import { expand } from "../../state/queries.js";
import type { State } from "../../state/state.js";

function exportedState({ status, type }: Instance, isEmpty: boolean): string | undefined {
  if (status === "Stopped") return "stopped";
  return isRunning(status) && !(isEmpty && type === "container") ? undefined : "present";
}

export function exportInstance(
  object: Instance,
  standard: StandardArguments<"instance">,
  state: State,
  declarer: Declarer,
): Fields {
  const { args: image, when } = exportedImageOf(object, state, declarer);
  const config = Object.fromEntries(Object.entries(object.config).filter(([key]) => !key.startsWith("image.")));
  const { name, project, ...others } = standard({
    ...object,
    config,
    type: object.type === "container" ? "" : object.type,
  });
  const inherited = expand(state, { ...object, devices: {} }).devices;
  // An empty list is not the same as none, which would give the image's profiles.
  const fields = {
    ...tidy({ name, project, ...image, target: object.location }),
    ...others,
    profiles: object.profiles,
  };
  return {
    ...withDevices(fields, { kind: "instance", object }, inherited, state, declarer),
    ...tidy({ state: exportedState(object, image.empty === true), when }),
  };
}
