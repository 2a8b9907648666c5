/** The stand-in's uploads, copies, migrations and restores. A volume's `data` stands for what it holds. */
import { randomUUID } from "node:crypto";
import { Refusal } from "./stand-in-replies.js";
import { bytes, created, isLocal, withoutEmpty } from "./stand-in-rules.js";
import { childOf, idOf, nameIn, poolPathOf } from "./stand-in-store.js";

const CREATING = "Creating storage volume";
const entity = (ref) => ({ entity_url: `/1.0/${idOf(ref)}` });

export function upload({ store, server }, list, { headers, data, project }) {
  const name = headers["x-lxd-name"];
  if (!name) throw new Refusal(400, "Missing volume name");
  if (headers["x-lxd-type"] !== "iso") throw new Refusal(400, "Unsupported compression");
  const ref = childOf(list, name);
  const volume = { name, description: "", content_type: "iso", config: { size: `${data.length}` }, data };
  return {
    description: CREATING,
    metadata: entity({ path: ref.path, project }),
    work: () => store.add(ref, created("volume", volume, store.poolOf(ref), server)),
  };
}

/** The first half of a copy in two calls. */
export function offer({ offers }, ref) {
  const [control, fs] = [randomUUID(), randomUUID()];
  offers.set(control, ref);
  const metadata = { control, ...entity(ref), fs };
  return { description: "Migrating storage volume", metadata, isMigration: true, work() {} };
}

/** Only a copy within one member inherits what the request leaves out. A disk that is sent has its size in bytes. */
function duplicate({ store, server }, from, to, body, isSent) {
  const original = store.get(from);
  const { name, description, content_type, config } = { ...(!isSent && original), ...body };
  if ((content_type ?? "filesystem") !== original.content_type) throw new Refusal(500, "Content types do not match");
  const declared = { name, description, content_type, config: withoutEmpty(config), data: original.data };
  const copy = created("volume", declared, store.poolOf(to), server);
  if (content_type === "block" && copy.config.size && (isSent || store.poolOf(from) !== store.poolOf(to))) {
    copy.config.size = `${Math.ceil(bytes(copy.config.size) / 8192) * 8192}`;
  }
  store.add(to, copy);
  const snapshots = body.source.volume_only ? [] : store.below({ ...from, path: `${from.path}/snapshots` });
  for (const { object } of snapshots) {
    const snapshot = { ...object, config: { ...object.config, "volatile.uuid": randomUUID() } };
    store.add(childOf({ ...to, kind: "snapshot", path: `${to.path}/snapshots` }, object.name), snapshot);
  }
}

function pull(daemon, ref, { body, project }) {
  const { operation, secrets } = body.source;
  return {
    description: CREATING,
    metadata: entity({ path: ref.path, project }),
    work() {
      const from = daemon.offers.get(secrets.control);
      if (!from) throw new Refusal(500, "Error connecting to the source: websocket: bad handshake");
      daemon.offers.delete(secrets.control);
      daemon.operations.finish(nameIn(operation));
      duplicate(daemon, from, ref, body, true);
    },
  };
}

export function copy(daemon, ref, request) {
  const { store } = daemon;
  const { body, project } = request;
  if (body.source.type === "migration") return pull(daemon, ref, request);
  const { pool = nameIn(poolPathOf(ref.path)), name, location } = body.source;
  const { path } = childOf({ path: `storage-pools/${encodeURIComponent(pool)}/volumes/custom` }, name);
  const from = store.resolve({ path, project: body.source.project ?? project, target: location });
  const isSent = Boolean(location && ref.target && location !== ref.target);
  // The operation's record needs the source's URL, which on a local pool of a cluster has its member.
  if (store.members.length && isLocal(store.poolOf(from)) && !location) {
    const reason = `Failed fetching entity reference: No such entity "/1.0/${path}?project=${from.project}"`;
    throw new Refusal(500, `Failed creating "Copying storage volume" operation record: ${reason}`);
  }
  // A copy within one member is filed under its source's path, in its target's project.
  return {
    description: isSent ? CREATING : "Copying storage volume",
    metadata: entity(isSent ? { path: ref.path, project } : { path, project, target: location }),
    work: () => duplicate(daemon, from, ref, body, isSent),
  };
}

/** It brings back the data, and not the config. */
export function restore(store, ref, name) {
  store.get(ref).data = store.get(childOf({ ...ref, kind: "snapshot", path: `${ref.path}/snapshots` }, name)).data;
}
