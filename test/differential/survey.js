/** All that a server holds, read with bare requests. */

const part = encodeURIComponent;

/** An API path, which is also the id that a plan gives the object. */
export function pathOf(segments, { project, location } = {}) {
  const query = [
    ...(project && project !== "default" ? [`project=${part(project)}`] : []),
    ...(location && location !== "none" ? [`target=${part(location)}`] : []),
  ];
  return segments.map(part).join("/") + (query.length ? `?${query.join("&")}` : "");
}

const withRecursion = (path) => `${path}${path.includes("?") ? "&" : "?"}recursion=1`;
const locationOf = ({ location }) => (location === "none" ? undefined : location);

const isTrue = (value) => /^(true|yes|on|1)$/i.test(value ?? "");

const FEATURES = {
  volume: "features.storage.volumes",
  bucket: "features.storage.buckets",
  profile: "features.profiles",
  image: "features.images",
  network: "features.networks",
  zone: "features.networks.zones",
};

export class Survey {
  /** By id: `{ id, kind, name, object }`, with the `project`, `pool`, `parent` and `location` where it is. */
  entries = new Map();

  constructor(server) {
    this.server = server;
  }

  all(kind) {
    return [...this.entries.values()].filter((entry) => entry.kind === kind);
  }

  supports(extension) {
    return this.server.api_extensions.includes(extension);
  }

  /** The project that holds what `project` has of a feature. */
  holder(project = "default", feature) {
    const key = FEATURES[feature === "zone" && !this.supports("projects_networks_zones") ? "network" : feature];
    const config = this.entries.get(pathOf(["projects", project]))?.object.config ?? {};
    return isTrue(config[key]) ? project : "default";
  }
}

export async function takeSurvey(api) {
  const server = await api.get("");
  const survey = new Survey(server);
  const members = server.environment.server_clustered ? await api.get("cluster/members?recursion=1") : [];

  function put(kind, segments, name, object, place) {
    const entry = { id: pathOf([...segments, name], place), kind, name, object, ...place };
    survey.entries.set(entry.id, entry);
    return entry;
  }

  async function add(kind, segments, place = {}, { idField = "name", perMember = false, isOwn = () => true } = {}) {
    const objects = (await api.get(withRecursion(pathOf(segments, place)))) ?? [];
    const placeOf = (object) => (perMember ? { ...place, location: locationOf(object) } : place);
    return objects.filter(isOwn).map((object) => put(kind, segments, object[idField], object, placeOf(object)));
  }

  /** Lists leave out the keys that are each member's own. */
  async function addMemberConfig({ id, object }) {
    if (!members.length) return;
    object.member_config = {};
    for (const { server_name: name } of members) {
      const { config = {} } = (await api.get(`${id}${id.includes("?") ? "&" : "?"}target=${name}`)) ?? {};
      object.member_config[name] = Object.fromEntries(
        Object.entries(config).filter(([key]) => !(key in object.config)),
      );
    }
  }

  async function addVolumes(project, pool) {
    const base = ["storage-pools", pool, "volumes", "custom"];
    const listed = (await api.get(withRecursion(pathOf(base, { project })))) ?? [];
    const isSnapshot = ({ name }) => name.includes("/");
    for (const object of listed.filter((one) => !isSnapshot(one))) {
      const place = { project, pool, location: locationOf(object) };
      const { name } = put("volume", base, object.name, object, place);
      const below = [...base, name, "snapshots"];
      // The servers that list snapshots beside the volumes do not list those of another member's volume.
      const snapshots = listed.some(isSnapshot)
        ? listed.filter((one) => one.name.startsWith(`${name}/`) && one.location === object.location)
        : ((await api.get(withRecursion(pathOf(below, place)))) ?? []);
      for (const one of snapshots)
        put("snapshot", below, one.name.replace(/^.*\//, ""), one, { ...place, parent: name });
    }
  }

  async function addStorage(project, pool) {
    const base = ["storage-pools", pool];
    if (survey.holder(project, "volume") === project) await addVolumes(project, pool);
    if (!survey.supports("storage_buckets") || survey.holder(project, "bucket") !== project) return;
    for (const { name, location } of await add("bucket", [...base, "buckets"], { project, pool }, { perMember: true }))
      await add("bucket_key", [...base, "buckets", name, "keys"], { project, pool, location, parent: name });
  }

  async function addNetworks(project) {
    const isOwn = (network) => network.managed && (network.project || project) === project;
    for (const entry of await add("network", ["networks"], { project }, { isOwn })) {
      const { name, object } = entry;
      const under = (kind, path, options) => add(kind, ["networks", name, path], { project, parent: name }, options);
      if (object.type !== "ovn") await addMemberConfig(entry);
      if (["bridge", "ovn"].includes(object.type))
        await under("network_forward", "forwards", { idField: "listen_address", perMember: true });
      if (object.type !== "ovn") continue;
      await under("peer", "peers");
      if (survey.supports("network_load_balancer"))
        await under("network_load_balancer", "load-balancers", { idField: "listen_address" });
    }
    await add("acl", ["network-acls"], { project });
    if (survey.supports("network_address_set")) await add("address_set", ["network-address-sets"], { project });
  }

  const own = { id: "server", kind: "server", name: "server", object: { config: server.config ?? {} } };
  survey.entries.set(own.id, own);
  if (members.length) {
    const [first, ...others] = await Promise.all(members.map(({ server_name: name }) => api.get(`?target=${name}`)));
    own.object.member_config = Object.fromEntries(
      [first, ...others].map((one) => [one.environment.server_name, one.config]),
    );
    await add("cluster_group", ["cluster", "groups"]);
  }
  await add("certificate", ["certificates"], {}, { idField: "fingerprint", isOwn: ({ type }) => type !== "server" });
  const pools = await add("pool", ["storage-pools"]);
  for (const pool of pools) await addMemberConfig(pool);
  for (const { name: project } of await add("project", ["projects"])) {
    const holds = (feature) => survey.holder(project, feature) === project;
    for (const pool of pools) await addStorage(project, pool.name);
    if (holds("network")) await addNetworks(project);
    for (const { name } of holds("zone") ? await add("network_zone", ["network-zones"], { project }) : [])
      await add("network_zone_record", ["network-zones", name, "records"], { project, parent: name });
    if (holds("profile")) await add("profile", ["profiles"], { project });
    if (holds("image")) {
      await add("image", ["images"], { project }, { idField: "fingerprint" });
      await add("image_alias", ["images", "aliases"], { project });
    }
    for (const { name } of await add("instance", ["instances"], { project }))
      await add("instance_snapshot", ["instances", name, "snapshots"], { project, parent: name });
  }
  return survey;
}
