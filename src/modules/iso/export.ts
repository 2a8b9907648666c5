import type { Volume } from "../../kinds/index.js";
import { Declarer, Expression, type Fields, type Section, tidy } from "../../resources/export/draft.js";
import { splitDescription } from "../../resources/storage/iso-mark.js";
import { everyObject } from "../../state/lists.js";
import type { State } from "../../state/state.js";

function isoTask({ pool, name, project, location, description: stored }: Volume, declarer: Declarer): Fields {
  const { text: description, mark } = splitDescription(stored);
  const src = declarer.variable(["iso", name, "src"], `the file of the ISO ${name}; without it, its task is skipped`);
  const checksum = mark.sha256 && /^[0-9a-f]{64}$/.test(mark.sha256) ? `sha256:${mark.sha256}` : undefined;
  return {
    iso: tidy({ pool, name, project, target: location, description, src: new Expression(`{{ ${src} }}`), checksum }),
    when: new Expression(`${src} is defined`),
  };
}

export function isoSection(state: State, declarer: Declarer): Section {
  const isos = everyObject(state, "volume").filter(({ content_type }) => content_type === "iso");
  return { title: "ISOs", tasks: isos.map((volume) => isoTask(volume, declarer)) };
}
