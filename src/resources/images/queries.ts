/** Finding images in a state. */
import type { Image } from "../../kinds/image.js";
import type { ImageAlias } from "../../kinds/image_alias.js";
import { type Need, need, type State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { isStandIn } from "../storage/iso-mark.js";

export const imageNeeds = (project: string): Need[] => [need("image", { project }), need("image_alias", { project })];

/** As much of a fingerprint as the servers' own clients show. */
export const shortFingerprint = (name: string) => (isStandIn(name) ? name : name.slice(0, 12));

export function aliasesOf(state: State, { name, project }: Image): ImageAlias[] {
  const aliases = state.list("image_alias", { project }).filter(({ target }) => target === name);
  return aliases.sort((a, b) => (a.name < b.name ? -1 : 1));
}

export const targetOf = (state: State, { project, target }: ImageAlias) =>
  state.get("image", { project, name: target });

/** The image whose fingerprint starts with `start`. */
export function findByFingerprint(state: State, project: string, start: string, at: Path): Image | undefined {
  const found = state.list("image", { project }).filter(({ name }) => !isStandIn(name) && name.startsWith(start));
  if (found.length < 2) return found[0];
  throw new TaskError(`the fingerprints of ${found.length} images start with ${start}`, {
    fix: "Give more of it.",
    at,
  });
}
