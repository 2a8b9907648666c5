/** How the stand-in shows its objects: LXD 6.9's fields, with who uses each worked out from the rest. */
import { createHash } from "node:crypto";
import { Refusal } from "./stand-in-replies.js";
import { NEVER } from "./stand-in-rules.js";
import { folderOf, idOf, nameIn, poolPathOf } from "./stand-in-store.js";

const namesIn = (list = "") => list.split(",").map((name) => name.trim());

/** Every device of a profile or instance, as `{owner, device}`. */
function allDevices(store) {
  const owners = store.all("profile", "instance");
  return owners.flatMap((owner) => Object.values(owner.object.devices ?? {}).map((device) => ({ owner, device })));
}

/** The devices that name an object of `ref`'s kind in its project, and that `isAbout` picks. */
function devicesAbout(store, ref, isAbout) {
  const isInProject = ({ project }) => ref.kind === "pool" || store.ownerOf(ref.kind, project) === ref.project;
  return allDevices(store).filter(({ owner, device }) => isInProject(owner) && isAbout(device, owner));
}

export function disksOf(store, volume) {
  const [pool, name] = [nameIn(poolPathOf(volume.path)), nameIn(volume.path)];
  const isNear = ({ kind, object }) => kind === "profile" || !volume.target || object.location === volume.target;
  return devicesAbout(store, volume, (disk, owner) => disk.pool === pool && disk.source === name && isNear(owner));
}

export const aliasesOf = (store, image) =>
  store.all("alias").filter(({ project, object }) => project === image.project && object.target === nameIn(image.path));

const ownersOf = (devices) => devices.map(({ owner }) => owner);

const USERS = {
  project: (store, _, name) =>
    store
      .all("volume", "bucket", "network", "zone", "acl", "profile", "instance", "image")
      .filter(({ project, object }) => project === name && object.managed !== false),
  pool: (store, ref, name) => [
    ...store.all("volume", "bucket").filter(({ path }) => poolPathOf(path) === ref.path),
    ...ownersOf(devicesAbout(store, ref, ({ pool }) => pool === name)),
  ],
  volume: (store, ref) => ownersOf(disksOf(store, ref)),
  network: (store, ref, name) => ownersOf(devicesAbout(store, ref, ({ network }) => network === name)),
  acl(store, ref, name) {
    const isAssigned = (config) => namesIn(config?.["security.acls"]).includes(name);
    const isNamed = ({ source, destination }) => [source, destination].flatMap(namesIn).includes(name);
    const isUser = ({ config, ingress = [], egress = [] }) =>
      isAssigned(config) || [...ingress, ...egress].some(isNamed);
    const others = store
      .all("network", "acl")
      .filter(({ project, path }) => project === ref.project && path !== ref.path);
    return [...others.filter(({ object }) => isUser(object)), ...ownersOf(devicesAbout(store, ref, isAssigned))];
  },
  group: (store, _, name) => [
    ...store.all("project").filter(({ object }) => namesIn(object.config["restricted.cluster.groups"]).includes(name)),
    ...store.all("instance").filter(({ object }) => object.config["volatile.cluster.group"] === name),
  ],
  profile: (store, ref, name) =>
    store
      .all("instance")
      .filter(
        ({ project, object }) => store.ownerOf("profile", project) === ref.project && object.profiles.includes(name),
      ),
};

export const usersOf = (store, ref) => USERS[ref.kind]?.(store, ref, nameIn(ref.path)) ?? [];

export function usedBy(store, ref) {
  return [...new Set(usersOf(store, ref).map((user) => `/1.0/${idOf(user)}`))];
}

function expanded(store, { project }, instance, field) {
  const owner = store.ownerOf("profile", project);
  const profiles = instance.profiles.map((name) => store.find({ path: `profiles/${name}`, project: owner }));
  return Object.assign({}, ...[...profiles, instance].map((object) => object?.[field]));
}

/** A member's own keys show only in a read that targets it. */
const clusterWide = ({ status = "", config, member_config: own, locations = ["none"] }, { member }) => ({
  status,
  config: { ...config, ...own?.[member] },
  locations,
});

const FIELDS = {
  member: ({ name, address }, { store }) => ({
    name: undefined,
    server_name: name,
    url: `https://${address}`,
    database: true,
    status: "Online",
    message: "Fully operational",
    architecture: "x86_64",
    roles: [name === store.members[0] ? "database-leader" : "database-standby"],
    failure_domain: "default",
    groups: store.all("group").flatMap(({ object }) => (object.members.includes(name) ? object.name : [])),
  }),
  group: ({ members }) => ({ config: undefined, members }),
  certificate: (certificate) => ({ ...certificate, description: undefined, config: undefined }),
  project: () => ({ replica_mode: "" }),
  pool: (pool, context) => ({ driver: pool.driver, ...clusterWide(pool, context) }),
  volume: ({ content_type, created_at }, { ref }) => ({
    type: "custom",
    pool: nameIn(poolPathOf(ref.path)),
    content_type,
    project: ref.project,
    location: ref.target ?? "none",
    created_at,
  }),
  snapshot: ({ name, content_type, created_at, expires_at }, { ref, isListed }) => ({
    name: isListed ? `${nameIn(folderOf(folderOf(ref.path)))}/${name}` : name,
    content_type: isListed ? "" : content_type,
    created_at,
    expires_at,
  }),
  backup: ({ created_at = NEVER, expires_at = NEVER }) => ({
    description: undefined,
    config: undefined,
    created_at,
    expires_at,
    volume_only: false,
    optimized_storage: false,
  }),
  bucket({ name }, { store, ref, isListed }) {
    const pool = store.poolOf(ref);
    const s3_url = `${pool.config["cephobject.radosgw.endpoint"]}/${name}`;
    return { s3_url, location: "", project: ref.project, ...(!isListed && { ID: 1, PoolID: 1, PoolName: pool.name }) };
  },
  key: (key) => ({ ...key, config: undefined }),
  network: (network, context) => ({
    type: network.type,
    managed: network.managed,
    ...clusterWide(network, context),
    ...(!network.managed && { locations: null }),
    project: context.ref.project,
  }),
  forward: ({ listen_address, ports = [] }) => ({ listen_address, location: "none", ports }),
  balancer: (balancer) => ({ ...FIELDS.forward(balancer), backends: balancer.backends ?? [] }),
  peer: ({ target_project = "", target_network, status = "Pending" }) => ({
    target_project,
    target_network,
    status,
    used_by: [],
  }),
  zone: (_, { ref }) => ({ project: ref.project }),
  record: ({ entries = null }) => ({ entries }),
  acl: ({ egress = [], ingress = [] }, { ref }) => ({ egress, ingress, project: ref.project }),
  profile: ({ devices = {} }, { ref }) => ({ devices, project: ref.project }),
  instance: (instance, { store, ref }) => ({
    ...instance,
    data: undefined,
    log: undefined,
    project: ref.project,
    expanded_config: expanded(store, ref, instance, "config"),
    expanded_devices: expanded(store, ref, instance, "devices"),
  }),
  instanceSnapshot: (snapshot) => ({ ...snapshot, description: undefined, data: undefined }),
  instanceBackup: (backup) => FIELDS.backup(backup),
  image: (image, { store, ref }) => ({
    ...image,
    description: undefined,
    config: undefined,
    aliases: aliasesOf(store, ref).map(({ object: { name, description } }) => ({ name, description })),
    project: ref.project,
  }),
  alias: ({ target }, { store, ref }) => ({
    config: undefined,
    target,
    type: store.find({ ...ref, path: `images/${target}` })?.type,
  }),
};

/** `member` is the one that the request targets. */
export function view(store, ref, { member, isListed } = {}) {
  const object = store.get(ref);
  const { name, description = "", config = {} } = object;
  const own = FIELDS[ref.kind](object, { store, ref, member, isListed });
  return { name, description, config, ...own, ...(ref.kind in USERS && { used_by: usedBy(store, ref) }) };
}

/** A volume's leaves out its description. */
export function etagOf(store, ref, member) {
  const { description, used_by: _users, ...rest } = view(store, ref, { member });
  const covered = ref.kind === "volume" ? rest : { description, ...rest };
  return createHash("sha256").update(JSON.stringify(covered)).digest("hex");
}

const NETWORK_PARTS = {
  forward: ["forwards", "bridge", "ovn"],
  balancer: ["load balancers", "ovn"],
  peer: ["peering", "ovn"],
};

/** Gives the parent of a list, if it can hold such objects. */
export function requireHolder(store, list) {
  const parent = store.parentOf(list);
  if (list.kind === "bucket" && parent.driver !== "cephobject") {
    throw new Refusal(400, `Storage pool driver "${parent.driver}" does not support buckets`);
  }
  const [feature, ...types] = NETWORK_PARTS[list.kind] ?? [];
  if (feature && !parent.managed) throw new Refusal(404, "Failed loading network: Network not found");
  if (feature && !types.includes(parent.type)) {
    throw new Refusal(400, `Network driver "${parent.type}" does not support ${feature}`);
  }
  return parent;
}

/** A pool's list has the volumes of every member, and their snapshots as if they were volumes. */
function volumesIn(store, list) {
  const entries = store.below({ ...list, target: undefined }).filter(({ kind }) => kind !== "backup");
  return entries.map((entry) => {
    if (entry.kind === "volume") return view(store, entry);
    const { name, description, config } = view(store, entry, { isListed: true });
    return { name, description, config, ...FIELDS.volume(entry.object, { ref: entry }), used_by: [] };
  });
}

export function viewList(store, list) {
  requireHolder(store, list);
  if (list.kind === "volume") return volumesIn(store, list);
  const entries = store.below(list).filter(({ path }) => folderOf(path) === list.path);
  return entries.map((entry) => view(store, entry, { isListed: true }));
}
