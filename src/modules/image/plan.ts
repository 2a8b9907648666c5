/** The changes that give a host an image and its alias, or take them away. */
import { describeServer, isAtLeast, isSince } from "../../drivers/server.js";
import type { Image } from "../../kinds/image.js";
import type { ImageAlias } from "../../kinds/image_alias.js";
import { newObject } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { aliasesOf, findByFingerprint, shortFingerprint, targetOf } from "../../resources/images/queries.js";
import { describeRemote, type RemoteImage, requireFetchable } from "../../resources/images/remotes.js";
import type { Context } from "../../resources/module.js";
import { isStandIn, standInFor, withText } from "../../resources/storage/iso-mark.js";
import { freeDiskSpace } from "../../rules/projects/disk-limits.js";
import { type Change, create, remove, update } from "../../state/change.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { sameJson } from "../../support/json.js";
import { describeSize } from "../../support/sizes.js";
import { listSome } from "../../support/words.js";
import { type Args, ORIGINS } from "./arguments.js";
import { filesOf, type ImageFiles } from "./files.js";
import { cameFrom, describedAs, isMarkedFrom } from "./origin-mark.js";

export type Settings = Pick<Args, "public" | "auto_update">;

export interface Detail {
  /** For an image that is to be uploaded. */
  files?: ImageFiles;
  /** For an alias whose image is a remote one. It is shown in place of the fingerprint, which a plan may not know. */
  remote?: RemoteImage;
  /** The server is to fetch that image first. */
  fetch?: Settings & { type: string };
}

export type ImageChange = Change<"image" | "image_alias", Detail>;

export interface Task {
  args: Args;
  /** The project that really holds the image. */
  project: string;
  /** The alias as it is. */
  alias?: ImageAlias;
  state: State;
  context: Context<Args>;
}

const originKey = (args: Args) => ORIGINS.find((key) => args[key] !== undefined) ?? "fingerprint";

const withSettings = (image: Image, args: Settings): Image => ({
  ...image,
  public: args.public ?? image.public,
  auto_update: args.auto_update ?? image.auto_update,
});

function newImage(task: Task, fields: Partial<Image>): Image {
  requireMayBePublic(task);
  return withSettings(newObject("image", { project: task.project, profiles: ["default"], ...fields }), task.args);
}

function requireType({ type }: Args, actual: string | undefined, what: string): void {
  if (!type || !actual || type === actual) return;
  throw new TaskError(`${what} is for a ${actual}, not a ${type}`, {
    fix: "Correct type, or remove it.",
    at: ["type"],
  });
}

function requireMayBePublic({ args, project, state: { server } }: Task): void {
  if (!args.public || project === "default" || !isAtLeast(server, "lxd", "6.8")) return;
  throw new TaskError(`${describeServer(server)} has public images only in the default project`, {
    fix: "Remove public, or import the image there.",
    at: ["public"],
  });
}

function requireLegalAlias(name: string, { server }: State): void {
  if (!isSince(server, "incus", "6.0.5", "6.16") || /^(?![^]*[\s$?&+"'*`])[a-z\d](.{0,62}[a-z\d])?$/i.test(name))
    return;
  throw new TaskError(`${describeServer(server)} refuses the alias ${JSON.stringify(name)}`, {
    fix: "Use up to 64 characters, with a letter or digit at both ends, and neither white space nor any of $?&+\"'*`.",
    at: ["alias"],
  });
}

/** `wanted` says which image the task declares. */
function requireMovable({ args, alias, state }: Task, wanted: string): void {
  if (!alias || args.replace) return;
  const source = targetOf(state, alias)?.update_source;
  const current = `${shortFingerprint(alias.target)}${source ? ` (${describeRemote(source)})` : ""}`;
  throw new TaskError(`alias ${alias.name} names another image: ${current}, not ${wanted}`, {
    fix: "Add replace: true to move the alias, or use another alias.",
    at: [originKey(args)],
  });
}

function planAlias({ args, project, alias, state }: Task, image: Image, remote?: RemoteImage): ImageChange[] {
  if (args.alias === undefined) return [];
  if (alias?.target === image.name) {
    const description = withText(alias.description, args.description);
    if (description === alias.description) return [];
    return [{ ...update("image_alias", alias, { ...alias, description }), detail: { remote } }];
  }
  const description = describedAs(args.description ?? alias?.description ?? "", image, remote);
  const after = { project, name: args.alias, description, target: image.name };
  if (!alias) {
    requireLegalAlias(args.alias, state);
    return [{ ...create("image_alias", after), detail: { remote } }];
  }
  const former = targetOf(state, alias);
  const isLeftNameless = former && aliasesOf(state, former).length === 1;
  const notes = [`image ${shortFingerprint(alias.target)} stays${isLeftNameless ? ", with no alias" : ""}`];
  return [{ ...update("image_alias", alias, after), notes, detail: { remote } }];
}

/** For an image that the host has. */
function planSettings(task: Task, image: Image, remote?: RemoteImage): ImageChange[] {
  const { args, context } = task;
  const name = `image ${args.alias ?? shortFingerprint(image.name)}`;
  requireType(args, image.type, name);
  if (image.cached) {
    context.warn(`${name} is one that the server has cached, so it deletes it once it has gone unused for some days`);
  }
  const after = withSettings(image, args);
  if (!sameJson(image, after)) requireMayBePublic(task);
  // A remote image goes by its alias, since a plan that also fetches it does not know its fingerprint.
  const byAlias = remote && { id: idOf("image_alias", { ...image, name: args.alias ?? "" }), detail: { remote } };
  const changes = sameJson(image, after) ? [] : [{ ...update("image", image, after), ...byAlias }];
  return [...changes, ...planAlias(task, image, remote)];
}

/** The server lets an upload have what the project's volumes and root disks leave. */
function requireRoom({ project, state }: Task, { label, size, at }: ImageFiles): void {
  const free = freeDiskSpace(state, project);
  if (free === undefined || size <= free) return;
  const left = describeSize(Math.max(0, Number(free)));
  const message = `${label} takes ${describeSize(size)}, and the limits.disk of project ${project} leaves ${left}`;
  throw new TaskError(message, { fix: "Raise the limit, or use less.", at });
}

function planUpload(task: Task, files: ImageFiles, fingerprint: string): ImageChange[] {
  const { args, context } = task;
  requireRoom(task, files);
  const type = context.learn(files.type, null);
  requireType(args, type, files.label);
  const image = newImage(task, { name: fingerprint, type: type ?? args.type });
  const notes = [`uploads ${files.label} (${describeSize(files.size)})`];
  return [{ ...create("image", image), notes, detail: { files } }, ...planAlias(task, image)];
}

/** For a task that gives files, a fingerprint or both. */
export function planLocal(task: Task): ImageChange[] {
  const { args, project, alias, state, context } = task;
  const pinned = args.fingerprint && findByFingerprint(state, project, args.fingerprint, ["fingerprint"]);
  const files = pinned ? undefined : filesOf(args, context);
  const fingerprint = pinned ? pinned.name : files && context.learn(files.fingerprint, null);
  if (!fingerprint) {
    const fix = "Add src or url to import it, or correct the fingerprint.";
    throw new TaskError(`there is no image ${args.fingerprint}`, { fix, at: ["fingerprint"] });
  }
  if (!fingerprint.startsWith(args.fingerprint ?? "")) {
    const fix = "Fetch it again, or correct the fingerprint.";
    throw new TaskError(`the fingerprint of ${files?.label} is ${fingerprint}`, { fix, at: ["fingerprint"] });
  }
  const image = state.get("image", { project, name: fingerprint });
  // A damaged file must not be met with the advice to move the alias to it.
  const changes = image ? planSettings(task, image) : files ? planUpload(task, files, fingerprint) : [];
  if (alias?.target !== fingerprint) requireMovable(task, shortFingerprint(fingerprint));
  return changes;
}

/** An image that the host has from the remote, under another alias or none. A cached one may be stale, and would not last. */
function findFetched({ project, state }: Task, remote: RemoteImage, type: string): Image | undefined {
  const marked = state.list("image_alias", { project }).filter((alias) => isMarkedFrom(alias, remote));
  const isFetched = (image: Image) => cameFrom(image, remote) || marked.some(({ target }) => target === image.name);
  return state.list("image", { project }).find((image) => !image.cached && image.type === type && isFetched(image));
}

/** A loop is planned whole before it writes, so an item cannot change an image that another is yet to fetch. */
function requireSameSettings({ args, context }: Task, image: Image): void {
  const key = (["public", "auto_update"] as const).find((own) => (args[own] ?? image[own]) !== image[own]);
  const isShared = context.siblings.some((other) => other.alias !== args.alias && sameJson(other.from, args.from));
  if (!key || !isShared) return;
  throw new TaskError(`the items of this loop fetch one image, and differ in its ${key}`, {
    fix: `It belongs to the image and not to the alias, so give each item the same ${key}.`,
    at: [key],
  });
}

export function planRemote(task: Task, remote: RemoteImage): ImageChange[] {
  const { args, alias, state } = task;
  const current = alias && targetOf(state, alias);
  const isMet = current && (cameFrom(current, remote) || isMarkedFrom(alias, remote));
  if (isMet && (args.type ?? current.type) === current.type) return planSettings(task, current, remote);
  const { type = "container", public: isPublic, auto_update } = args;
  requireMovable(task, `${describeRemote(remote)}${isMet ? ` for a ${type}` : ""}`);
  const fetched = findFetched(task, remote, type);
  if (fetched && isStandIn(fetched.name)) requireSameSettings(task, fetched);
  if (fetched) return planSettings(task, fetched, remote);

  requireFetchable(remote, args.project ?? "default", state, ["from"]);
  const { server, protocol, certificate = "" } = remote;
  const source = { server, protocol, alias: remote.alias, certificate };
  const image = newImage(task, { name: standInFor(`${type} ${describeRemote(remote)}`), type, update_source: source });
  return planAlias(task, image, remote).map((change) => ({
    ...change,
    notes: ["the server fetches the image, so its fingerprint is known only after the apply", ...(change.notes ?? [])],
    effects: [create("image", image)],
    detail: { remote, fetch: { type, public: isPublic, auto_update } },
  }));
}

/** The image goes with its last alias. One that is named by its fingerprint alone goes with all of them. */
export function planAbsence({ args, project, alias, state }: Task): ImageChange[] {
  const pinned = args.fingerprint && findByFingerprint(state, project, args.fingerprint, ["fingerprint"]);
  const image = args.alias === undefined ? pinned : alias && targetOf(state, alias);
  if (alias && args.fingerprint && image !== pinned) {
    const message = `alias ${alias.name} names image ${shortFingerprint(alias.target)}, not ${args.fingerprint}`;
    throw new TaskError(message, { fix: "Give either the alias or the fingerprint.", at: ["fingerprint"] });
  }
  if (!image) return alias ? [remove("image_alias", alias)] : [];
  const aliases = aliasesOf(state, image);
  const others = aliases.filter((other) => other !== alias).map(({ name }) => name);
  if (alias && others.length) {
    return [{ ...remove("image_alias", alias), notes: [`the image stays, as ${listSome(others)}`] }];
  }
  return [
    {
      ...remove("image", image),
      effects: aliases.map((object) => remove("image_alias", object)),
      destroys: [
        { kind: "image", object: image },
        ...aliases.map((object) => ({ kind: "image_alias" as const, object })),
      ],
    },
  ];
}
