import { isCustomVolumeDisk } from "../../kinds/devices.js";
import { ownDevices, whereItExists } from "../../resources/export/devices.js";
import { type Fields, type Section, tidy } from "../../resources/export/draft.js";
import type { State } from "../../state/state.js";

export function attachmentSection(state: State): Section {
  const tasks = ownDevices(state).flatMap((own): Fields[] => {
    const { type, pool, source, path, ...options } = own.device;
    const volume = source?.replace(/^custom\//, "");
    if (!isCustomVolumeDisk(own.device) || !volume || volume.includes("/")) return [];
    const place = { [own.kind]: own.owner.name, project: own.owner.project };
    return [
      tidy({ attachment: tidy({ pool, volume, ...place, device: own.name, path, options }), when: whereItExists(own) }),
    ];
  });
  return { title: "Attachments", tasks };
}
