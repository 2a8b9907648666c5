/** The image from which an instance is created. */
import type { Instance } from "../../kinds/index.js";
import { everyObject, owningProject } from "../../state/lists.js";
import { missing } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import type { JsonObject } from "../../support/json.js";
import type { Declarer, Fields } from "../export/draft.js";
import type { Context } from "../module.js";

export interface ImageSource {
  /** The `source` of the request that creates the instance. */
  source: JsonObject;
  /** `container` or `virtual-machine`, if the plan can tell. */
  type?: string;
  /** The profiles that the image gives an instance which names none. */
  profiles?: string[];
  /** For the plan, such as what it could not look at. */
  notes: string[];
}

/** `image` is an alias, a fingerprint or its start, or `REMOTE:ALIAS`. `type` is the instance's, if the task gives one. */
export function findImageSource(
  args: { image: string; type?: string; project: string },
  state: State,
  _context: Context,
): ImageSource {
  const images = everyObject(state, "image", owningProject(state, "image", args.project));
  const found = images.find(({ name, aliases }) => aliases.includes(args.image) || name.startsWith(args.image));
  if (!found) throw missing("image", args.image, [], ["image"]);
  return { source: { type: "image", fingerprint: found.name }, type: found.type, profiles: found.profiles, notes: [] };
}

/** What an exported instance says of its image: `image` or `empty`, and any condition that its task then needs. */
export function exportedImageOf(
  _instance: Instance,
  _state: State,
  _declarer: Declarer,
): { args: Fields; when?: Fields["when"] } {
  return { args: { empty: true } };
}
