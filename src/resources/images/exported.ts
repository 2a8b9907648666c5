/** What the exported tasks of images and of their instances must agree on. */
import type { Image } from "../../kinds/image.js";
import { idOf } from "../../kinds/paths.js";
import type { State } from "../../state/state.js";
import { getOrCreate } from "../../support/maps.js";
import type { Declarer } from "../export/draft.js";
import { aliasesOf, shortFingerprint } from "./queries.js";
import { describeRemote } from "./remotes.js";

const variables = new WeakMap<Declarer, Map<string, string>>();

/** A cached image comes back with its instances, unless somebody has given it a name. */
export const isExported = (state: State, image: Image) => !image.cached || aliasesOf(state, image).length > 0;

/** The variable that holds an image's file. Nothing for an image that its task fetches from a remote. */
export function fileVariableOf(state: State, image: Image, declarer: Declarer): string | undefined {
  const [alias] = aliasesOf(state, image);
  if (alias && image.update_source) return undefined;
  const name = alias?.name ?? shortFingerprint(image.name);
  const origin = image.update_source ? `, which has no alias and was ${describeRemote(image.update_source)}` : "";
  const meaning = `the file, or the two files, of the image ${name}${origin}; without it, the image and its instances are not created`;
  const known = getOrCreate(variables, declarer, () => new Map<string, string>());
  return getOrCreate(known, idOf("image", image), () => declarer.variable(["image", name, "src"], meaning));
}
