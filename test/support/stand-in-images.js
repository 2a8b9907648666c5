/** The stand-in's images and aliases. It hashes an image and never unpacks it, and a remote is a table in memory. */
import { createHash } from "node:crypto";
import { CREATED, Refusal, sync } from "./stand-in-replies.js";
import { NEVER } from "./stand-in-rules.js";
import { childOf } from "./stand-in-store.js";
import { aliasesOf } from "./stand-in-views.js";

const TYPES = { rootfs: "container", "rootfs.img": "virtual-machine" };

const fingerprintOf = (files) => createHash("sha256").update(Buffer.concat(files)).digest("hex");
const imageAt = ({ project }, name) => childOf({ kind: "image", path: "images", project }, name);
const aliasAt = ({ project }, name) => childOf({ kind: "alias", path: "images/aliases", project }, name);

function newImage(files, fields) {
  const now = new Date().toISOString();
  return {
    fingerprint: fingerprintOf(files),
    size: Buffer.concat(files).length,
    type: "container",
    architecture: "x86_64",
    filename: "",
    public: false,
    auto_update: false,
    cached: false,
    created_at: now,
    uploaded_at: now,
    expires_at: NEVER,
    last_used_at: NEVER,
    properties: { os: "tiny" },
    profiles: ["default"],
    ...fields,
  };
}

function requireMayBePublic({ project }, isPublic) {
  if (isPublic && project !== "default") throw new Refusal(400, "Only the default project can have public images");
}

/** The files of an upload, and the type that their names tell. */
function filesIn({ headers, data }) {
  const [, boundary] = /^multipart\/form-data; boundary=(.+)/.exec(headers["content-type"]) ?? [];
  if (!boundary) return { files: [data], type: "container" };
  const parts = `\r\n${data.toString("latin1")}`.split(`\r\n--${boundary}`).slice(1, -1);
  const [first, second] = parts.map((part) => / name="(.*?)"/.exec(part)?.[1]);
  if (first !== "metadata" || !TYPES[second]) throw new Refusal(500, "Invalid multipart image");
  const files = parts.map((part) => Buffer.from(part.slice(part.indexOf("\r\n\r\n") + 4), "latin1"));
  return { files, type: TYPES[second] };
}

function upload({ store }, list, request) {
  const { "x-lxd-fingerprint": announced, "x-lxd-filename": filename = "", "x-lxd-public": flag } = request.headers;
  const { files, type } = filesIn(request);
  const image = newImage(files, { type, filename, public: flag === "true" });
  if (announced && announced !== image.fingerprint) throw new Refusal(500, "Fingerprints do not match");
  const ref = imageAt(list, image.fingerprint);
  if (store.find(ref)) throw new Refusal(500, "Image with same fingerprint already exists");
  store.add(ref, image);
  return image;
}

/** An image that is there already keeps its record of where it came from. */
function download({ store, server }, place, { server: url, protocol, alias, certificate = "" }, cached) {
  if (!["simplestreams", "lxd"].includes(protocol)) throw new Refusal(500, `Unsupported protocol: ${protocol}`);
  if (!Object.hasOwn(server.remoteImages, alias)) throw new Refusal(500, "The requested image couldn't be found");
  const update_source = { server: url, protocol, alias, certificate, image_type: "", image_registry: "" };
  const image = newImage([server.remoteImages[alias]], { update_source, cached });
  const ref = imageAt(place, image.fingerprint);
  if (!store.find(ref)) store.add(ref, image);
  return store.get(ref);
}

function fetchImage(daemon, list, { body }) {
  const settings = { public: body.public ?? false, auto_update: body.auto_update ?? false, cached: false };
  const image = Object.assign(download(daemon, list, body.source, false), settings);
  for (const alias of body.aliases ?? [])
    daemon.store.add(aliasAt(list, alias.name), { ...alias, target: image.fingerprint });
  return image;
}

/** The image that a new instance's `source` names. One from a remote is cached. */
export function imageFor(daemon, project, source) {
  const { store } = daemon;
  const place = { project: store.ownerOf("image", project) };
  if (source.server) return download(daemon, place, source, true);
  return store.get(imageAt(place, source.fingerprint ?? store.get(aliasAt(place, source.alias)).target));
}

function createImage(daemon, list, request) {
  const { body, headers } = request;
  requireMayBePublic(list, body ? body.public : headers["x-lxd-public"] === "true");
  if (body && body.source.type !== "image") throw new Refusal(400, "Only an upload or a remote's image is supported");
  function work() {
    const { fingerprint, size } = (body ? fetchImage : upload)(daemon, list, request);
    return { fingerprint, size: `${size}` };
  }
  return { description: "Downloading image", metadata: null, isAlwaysAsync: true, work };
}

function changeImage({ store }, ref, { body }) {
  const { public: isPublic = false, auto_update = false, properties, profiles } = body;
  requireMayBePublic(ref, isPublic);
  const fields = { public: isPublic, auto_update, properties, profiles: profiles ?? ["default"] };
  return { work: () => Object.assign(store.get(ref), fields), reply: sync({}) };
}

function removeImage({ store }, ref) {
  function work() {
    for (const entry of [...aliasesOf(store, ref), ref]) store.delete(entry);
  }
  return { description: "Deleting image", metadata: null, isAlwaysAsync: true, work };
}

const aliasIn = (store, place, { description = "", target }) => ({
  description,
  target: store.get(imageAt(place, target)).fingerprint,
});

export const IMAGE_WRITES = {
  image: { create: createImage, update: changeImage, remove: removeImage },
  alias: {
    create: ({ store }, list, { body }) => ({
      work: () => store.add(aliasAt(list, body.name), { name: body.name, ...aliasIn(store, list, body) }),
      reply: CREATED,
    }),
    update: ({ store }, ref, { body }) => ({
      work: () => Object.assign(store.get(ref), aliasIn(store, ref, body)),
      reply: sync({}),
    }),
  },
};
