/**
 * What a write to the stand-in does. It is refused at once, or becomes a job: its `work`, and the `description` and
 * `metadata` of the operation that will do it. A job with a `reply` is done at once.
 */
import { CREATED, Refusal, requireUnchanged, sync } from "./stand-in-replies.js";
import {
  checkDevices,
  checkName,
  checkUpdate,
  created,
  newDefaultProfile,
  newKey,
  withoutEmpty,
} from "./stand-in-rules.js";
import { ACCESS_WRITES } from "./stand-in-access.js";
import { IMAGE_WRITES } from "./stand-in-images.js";
import { INSTANCE_WRITES, requireStopped, restoreInstance } from "./stand-in-instances.js";
import { pair, storedListener, unpair } from "./stand-in-networks.js";
import { createClusterWide, splitConfig } from "./stand-in-cluster.js";
import { childOf, folderOf, idOf, kindListedAt, KINDS, nameIn } from "./stand-in-store.js";
import { disksOf, etagOf, requireHolder, usedBy, usersOf, view } from "./stand-in-views.js";
import { copy, offer, restore, upload } from "./stand-in-volumes.js";

const WRITABLE = [
  "description",
  "devices",
  "ingress",
  "egress",
  "expires_at",
  "role",
  "profiles",
  "ephemeral",
  "ports",
  "backends",
  "entries",
];

const DELETED_AT_ONCE = ["profile", "certificate", "group", "alias"];

/** The writes that a kind does in its own way. */
const OWN_WRITES = { ...ACCESS_WRITES, ...IMAGE_WRITES, ...INSTANCE_WRITES };

const urlOf = (ref) => `/1.0/${idOf(ref)}`;
const urlWithProject = ({ path, project }, target) =>
  `/1.0/${path}?project=${project}${target ? `&target=${target}` : ""}`;

/** The operations on a key are about its bucket. */
const subjectOf = (ref) => (ref.kind === "key" ? { ...ref, path: folderOf(folderOf(ref.path)) } : ref);

function job(verb, ref, work, entity_url = urlOf(subjectOf(ref))) {
  return { description: `${verb} ${KINDS[ref.kind].noun}`, metadata: { entity_url }, work };
}

/** Gives the key of a new bucket, or the new key. */
function add({ store, server }, list, ref, declared) {
  const object = created(ref.kind, declared, store.parentOf(list), server);
  store.add(ref, storedListener(ref.kind, object));
  if (ref.kind === "peer") pair(store, ref);
  if (ref.kind === "project") store.add({ path: "profiles/default", project: object.name }, newDefaultProfile());
  if (ref.kind === "key") return { key: view(store, ref) };
  if (ref.kind !== "bucket") return undefined;
  const key = newKey({ name: "admin", description: "Admin user", role: "admin" });
  store.add({ ...ref, path: `${ref.path}/keys/admin` }, key);
  return { key };
}

function create(daemon, list, request) {
  const { store } = daemon;
  const { body, target } = request;
  const { kind, project } = list;
  requireHolder(store, list);
  if (!body) return upload(daemon, list, request);
  const ref = childOf(list, body.name ?? body.listen_address);
  const declared = { description: "", ...body, config: withoutEmpty(body.config) };
  checkName(kind, nameIn(ref.path));
  if (kind === "pool" || kind === "network") {
    const url = kind === "network" ? urlWithProject(ref, target) : undefined;
    return job("Creating", ref, () => createClusterWide(daemon, ref, declared, target), url);
  }
  store.requireFree(ref);
  if (kind === "volume" && body.source) return copy(daemon, ref, request);
  if (body.content_type === "iso") throw new Refusal(400, "Creation of empty iso volumes is not allowed");
  const work = () => add(daemon, list, ref, declared);
  if (kind === "project" || kind === "profile") return { work, reply: CREATED };
  const url = { acl: urlWithProject(ref), bucket: `/1.0/projects/${project}` }[kind];
  return job("Creating", { ...ref, target: undefined }, work, url);
}

function replace({ store, server }, ref, { body, target }) {
  const current = store.get(ref);
  const fields = Object.fromEntries(
    WRITABLE.map((field) => [field, body[field]]).filter(([field]) => field in current || field in body),
  );
  const config = ref.kind === "snapshot" ? current.config : withoutEmpty(body.config);
  const credentials = ref.kind === "key" && newKey(body);
  const next = { ...current, ...fields, ...splitConfig(current, config, target), ...credentials };
  checkDevices(next.devices);
  checkUpdate(ref.kind, current, next, store.poolOf(ref), server);
  store.objects.set(idOf(ref), storedListener(ref.kind, next));
}

function update(daemon, ref, request) {
  const { store } = daemon;
  const { body } = request;
  function work() {
    if (body.restore) (ref.kind === "instance" ? restoreInstance : restore)(store, ref, body.restore);
    if (!body.restore || body.config) replace(daemon, ref, request);
  }
  return ref.kind === "project" ? { work, reply: sync({}) } : job("Updating", ref, work);
}

function requireUnused(store, ref) {
  const users = usedBy(store, ref).filter((url) => ref.kind !== "project" || !url.startsWith("/1.0/profiles/default?"));
  if (users.length) throw new Refusal(400, `The ${KINDS[ref.kind].noun} is currently in use`);
}

function rename(daemon, ref, { body }) {
  const { store } = daemon;
  if (body.migration) return offer(daemon, ref);
  const renamed = childOf({ ...ref, path: folderOf(ref.path) }, body.name);
  store.requireFree(renamed);
  if (ref.kind === "volume") {
    return job("Moving", ref, () => {
      for (const { device } of disksOf(store, ref)) device.source = body.name;
      store.rename(ref, body.name);
    });
  }
  if (ref.kind === "instance") requireStopped(store, ref);
  if (ref.kind === "profile") {
    function work() {
      for (const { object } of usersOf(store, ref))
        object.profiles = object.profiles.with(object.profiles.indexOf(nameIn(ref.path)), body.name);
      store.rename(ref, body.name);
    }
    return { work, reply: CREATED };
  }
  requireUnused(store, ref);
  const metadata = { entity_url: urlWithProject(renamed), original_entity_url: urlWithProject(ref) };
  return { ...job("Renaming", ref, () => store.rename(ref, body.name)), metadata };
}

function remove({ store, folders }, ref) {
  requireUnused(store, ref);
  if (ref.kind === "instance") requireStopped(store, ref);
  if (ref.kind === "group" && store.get(ref).members.length) throw new Refusal(400, "The cluster group is not empty");
  function work() {
    if (ref.kind === "peer") unpair(store, ref);
    const { name, config, member_config = {} } = store.get(ref);
    if (ref.kind === "pool") for (const keys of [config, ...Object.values(member_config)]) folders.release(keys.source);
    if (ref.kind === "project") store.delete({ path: "profiles/default", project: name });
    store.delete(ref);
  }
  return DELETED_AT_ONCE.includes(ref.kind) ? { work, reply: sync({}) } : job("Deleting", ref, work);
}

export function jobFor(daemon, ref, request) {
  const isList = kindListedAt(ref.path) !== undefined;
  const prepare = (isList ? { POST: create } : { POST: rename, PUT: update, DELETE: remove })[request.method];
  if (!prepare) throw new Refusal(501, "not implemented");
  if (!isList) daemon.store.get(ref);
  if (prepare === update) requireUnchanged(etagOf(daemon.store, ref, request.target), request);
  return (OWN_WRITES[ref.kind]?.[prepare.name] ?? prepare)(daemon, ref, request);
}
