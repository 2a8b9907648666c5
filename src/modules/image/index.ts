import type { Image } from "../../kinds/image.js";
import type { ImageAlias } from "../../kinds/image_alias.js";
import { idOf } from "../../kinds/paths.js";
import { KNOWN_AFTER_APPLY, projectNeeds, resolveProject } from "../../resources/declared.js";
import { findByFingerprint, imageNeeds } from "../../resources/images/queries.js";
import { describeRemote, type RemoteImage, resolveRemote, splitRemote } from "../../resources/images/remotes.js";
import { type Context, defineModule } from "../../resources/module.js";
import { isStandIn } from "../../resources/storage/iso-mark.js";
import { owningProject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import type { JsonObject } from "../../support/json.js";
import { type Args, schema, validate } from "./arguments.js";
import { imageSection } from "./export.js";
import { withoutMark } from "./origin-mark.js";
import { type Detail, type ImageChange, planAbsence, planLocal, planRemote } from "./plan.js";
import { writeImage } from "./write.js";

function remoteOf({ from }: Args, state: State, context: Context<Args>): RemoteImage | undefined {
  if (typeof from === "object") return { protocol: "simplestreams", ...from };
  const parts = splitRemote(from ?? "");
  return parts && resolveRemote(parts, state.server, context, ["from"]);
}

function showImage({ name, project, type, public: isPublic, auto_update }: Image, remote?: RemoteImage): JsonObject {
  return { ...(remote ? { from: describeRemote(remote) } : { name }), project, type, public: isPublic, auto_update };
}

function showAlias({ name, project, description, target }: ImageAlias, remote?: RemoteImage): JsonObject {
  const image = remote ? { from: describeRemote(remote) } : { target };
  return { name, project, description: withoutMark(description), ...image };
}

export const image = defineModule<Args, Detail>({
  name: "image",
  summary: "Imports an image from a file, an address or a remote, and gives it an alias.",
  details: [
    "An image is known by its fingerprint, so a second run uploads nothing, and the same file under a second alias only adds that alias. " +
      "Another image under the same alias is an error unless `replace` is set; the alias then moves, and the old image stays.",
    "With `from`, the host fetches the image itself. A plan cannot know its fingerprint, and no later run asks the remote again; `auto_update` has the server do that.",
    "`absent` removes the alias, and deletes the image if no other alias names it. With `fingerprint` and no `alias`, it deletes the image and all its aliases. " +
      "`register` holds the `fingerprint`. See [Images](images.md).",
  ],
  example: `- image: { alias: base, src: files/base.tar.gz }
- image: { alias: vm, src: [meta.tar.xz, disk.qcow2] }
- image: { alias: debian, from: "images:debian/12", auto_update: true }`,
  schema,
  validate,
  needs: ({ project = "default" }) => [...projectNeeds(project), ...imageNeeds(project)],

  check(args, state, context) {
    const project = resolveProject(args, "image", state, context);
    if (project === undefined) return { changes: [] };
    state.require(imageNeeds(project));
    const key = args.alias === undefined ? undefined : { project, name: args.alias };
    const task = { args, project, alias: key && state.get("image_alias", key), state, context };
    const declaredId = key && idOf("image_alias", key);
    if (args.state === "absent") return { changes: planAbsence(task), declaredId };
    const remote = remoteOf(args, state, context);
    return { changes: remote ? planRemote(task, remote) : planLocal(task), declaredId };
  },

  result({ alias, fingerprint = "", project: given = "default", state: presence }, state) {
    if (presence === "absent") return { fingerprint: null };
    const project = owningProject(state, "image", given);
    const name = alias
      ? state.get("image_alias", { project, name: alias })?.target
      : findByFingerprint(state, project, fingerprint, [])?.name;
    return { fingerprint: isStandIn(name) ? KNOWN_AFTER_APPLY : name };
  },

  diff({ kind, before, after, detail: { remote, fetch } = {} }) {
    if (kind === "image") {
      return {
        before: before && showImage(before as Image, remote),
        after: after && showImage(after as Image, remote),
      };
    }
    const [was, is] = [before, after] as (ImageAlias | null)[];
    return {
      before: was ? showAlias(was, was.target === is?.target ? remote : undefined) : null,
      after: is ? { ...showAlias(is, remote), ...fetch } : null,
    };
  },

  apply: (change, host) => writeImage(change as ImageChange, host),

  accepts({ path: [field], after: planned }, actual) {
    if (typeof planned !== "string" || typeof actual !== "string") return false;
    return field === "target" ? isStandIn(planned) : withoutMark(actual) === withoutMark(planned);
  },

  export: { kind: "image", sectionOf: imageSection },
});
