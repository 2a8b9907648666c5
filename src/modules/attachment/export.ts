import { sourceOf } from "../../kinds/devices.js";
import { ownDevices, whereItExists } from "../../resources/export/devices.js";
import { type Fields, type Section, tidy } from "../../resources/export/draft.js";
import type { State } from "../../state/state.js";

export function attachmentSection(state: State): Section {
  const tasks = ownDevices(state).flatMap(({ owner, name, device }): Fields[] => {
    const { type, pool, source, path, ...options } = device;
    const { project } = owner.object;
    const volume = sourceOf(device);
    if (!volume || volume.includes("/")) return [];
    const attachment = tidy({ pool, volume, [owner.kind]: owner.object.name, project, device: name, path, options });
    return [tidy({ attachment, when: whereItExists(owner) })];
  });
  return { title: "Attachments", tasks };
}
