import type { Image } from "../../kinds/image.js";
import { type Declarer, Expression, type Fields, type Section, tidy } from "../../resources/export/draft.js";
import { fileVariableOf, isExported } from "../../resources/images/exported.js";
import { aliasesOf } from "../../resources/images/queries.js";
import { shortNameOf } from "../../resources/images/remotes.js";
import { everyObject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { count } from "../../support/words.js";
import { withoutMark } from "./origin-mark.js";

/** A task for each alias. */
function tasksOf(image: Image, state: State, declarer: Declarer): Fields[] {
  const { name: fingerprint, project, update_source: remote } = image;
  const variable = fileVariableOf(state, image, declarer);
  const origin: Fields =
    variable || !remote
      ? { src: new Expression(`{{ ${variable} }}`), fingerprint }
      : {
          from: shortNameOf(remote, state.server) ?? tidy(remote),
          type: image.type === "container" ? undefined : image.type,
          auto_update: image.auto_update,
        };
  const aliases = aliasesOf(state, image);
  return (aliases.length ? aliases : [undefined]).map((alias) => {
    const description = withoutMark(alias?.description ?? "");
    return {
      image: tidy({ alias: alias?.name, project, description, ...origin, public: image.public }),
      when: variable && new Expression(`${variable} is defined`),
    };
  });
}

export function imageSection(state: State, declarer: Declarer): Section {
  // The server lists them in no fixed order.
  const orderOf = (image: Image) => `${image.project} ${aliasesOf(state, image)[0]?.name ?? image.name}`;
  const all = everyObject(state, "image");
  const images = all.filter((image) => isExported(state, image));
  images.sort((a, b) => (orderOf(a) < orderOf(b) ? -1 : 1));
  const cached = all.length - images.length;
  const notes = cached ? [`It leaves out ${count(cached, "image")} that the server has only cached.`] : [];
  return { title: "Images", tasks: images.flatMap((image) => tasksOf(image, state, declarer)), notes };
}
