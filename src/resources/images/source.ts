/** The image from which an instance is created. */
import type { Image } from "../../kinds/image.js";
import type { Instance } from "../../kinds/index.js";
import { owningProject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import { didYouMean } from "../../support/words.js";
import { type Declarer, Expression, type Fields, literal, whereItExists } from "../export/draft.js";
import type { Context } from "../module.js";
import { isStandIn } from "../storage/iso-mark.js";
import { fileVariableOf, isExported } from "./exported.js";
import { aliasesOf, findByFingerprint, imageNeeds, shortFingerprint, targetOf } from "./queries.js";
import { describeRemote, requestSource, requireFetchable, resolveRemote, shortNameOf, splitRemote } from "./remotes.js";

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

type Args = { image: string; type?: string; project: string };

const at = ["image"];

function missingImage(name: string, project: string, state: State): TaskError {
  const aliases = state.list("image_alias", { project }).map((alias) => alias.name);
  const isInDefault = project !== "default" && state.get("image_alias", { project: "default", name });
  const fix = isInDefault
    ? `The default project has it, but ${project} has images of its own. Import it there too.`
    : (didYouMean(name, aliases) ?? "Import it with an earlier image task, or name a remote, as in images:debian/12.");
  return new TaskError(`there is no image "${name}"`, { fix, at });
}

function localSource(image: Image, name: string, args: Args, state: State): ImageSource {
  if (args.type && image.type && args.type !== image.type) {
    const fix = `Say type: ${image.type}, or use another image.`;
    throw new TaskError(`image ${name} is for a ${image.type}, not a ${args.type}`, { fix, at });
  }
  // Each project that has its own profiles keeps its own list of them for a shared image.
  const knowsProfiles =
    owningProject(state, "profile", args.project) === owningProject(state, "profile", image.project);
  return {
    source: { type: "image", ...(isStandIn(image.name) ? { alias: name } : { fingerprint: image.name }) },
    type: image.type || undefined,
    profiles: knowsProfiles && image.profiles.length ? image.profiles : undefined,
    notes: [],
  };
}

/** `image` is an alias, a fingerprint or its start, or `REMOTE:ALIAS`. `type` is the instance's, if the task gives one. */
export function findImageSource(args: Args, state: State, context: Context): ImageSource {
  const project = owningProject(state, "image", args.project);
  state.require(imageNeeds(project));
  const name = args.image.replace(/^local:/, "");
  const alias = state.get("image_alias", { project, name });
  const image = alias ? targetOf(state, alias) : name ? findByFingerprint(state, project, name, at) : undefined;
  if (image) return localSource(image, name, args, state);
  const parts = splitRemote(args.image);
  if (!parts || parts.remote === "local") throw missingImage(name, project, state);
  const remote = resolveRemote(parts, state.server, context, at);
  requireFetchable(remote, args.project, state, at);
  return {
    source: requestSource(remote, state.server),
    type: args.type ?? "container",
    notes: [`the server fetches ${describeRemote(remote)}, which the plan has not looked at`],
  };
}

/** What an exported instance says of its image: `image` or `empty`, and any condition that its task then needs. */
export function exportedImageOf(
  instance: Instance,
  state: State,
  declarer: Declarer,
): { args: Fields; when?: Fields["when"] } {
  const { name, project, config } = instance;
  const fingerprint = config["volatile.base_image"];
  if (!fingerprint) return { args: { empty: true } };
  const image = state.get("image", { project: owningProject(state, "image", project), name: fingerprint });
  // An instance that exists needs no image.
  const ifGiven = (variable: string) =>
    new Expression(`${variable} is defined or ${whereItExists("instance", { project, name }).text}`);

  if (image && isExported(state, image)) {
    const args = { image: aliasesOf(state, image)[0]?.name ?? fingerprint };
    const variable = fileVariableOf(state, image, declarer);
    return variable ? { args, when: ifGiven(variable) } : { args };
  }
  const remote = image?.update_source;
  const shortName = remote && shortNameOf(remote, state.server);
  if (shortName) return { args: { image: shortName } };
  const origin = remote ? describeRemote(remote) : (config["image.description"] ?? shortFingerprint(fingerprint));
  const meaning = `the image of instance ${name}, which was ${origin}; without it, the instance is not created`;
  const variable = declarer.variable(["instance", name, "image"], meaning);
  const value = new Expression(`{{ ${variable} | default(${literal(fingerprint)}) }}`);
  return { args: { image: value }, when: ifGiven(variable) };
}
