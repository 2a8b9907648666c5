/** What a task asks for, sent as the bare requests that a person would send. It shares no code with lxplay. */
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { fingerprintOf } from "../support/images.js";
import { pathOf } from "./survey.js";

/** The server has said no, or no request could bring about what the task declares. */
class Refusal extends Error {}

const MEMBER_KEYS = /^(source|size|parent|bridge\.external_interfaces|bgp\.ipv.\.nexthop)$/;

const texts = (fields) =>
  Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, [value].flat().join()]));

function merged(current = {}, declared = {}) {
  const pairs = Object.entries({ ...current, ...declared }).filter(([, value]) => value !== null);
  return texts(Object.fromEntries(pairs));
}

function mergedDevices(current = {}, declared = {}, inherited = {}) {
  const devices = Object.entries({ ...current, ...declared }).filter(([, device]) => device !== null);
  const baseOf = (name, { type }) =>
    [current[name] ?? inherited[name]].find((base) => base?.type === (type ?? base?.type));
  return Object.fromEntries(devices.map(([name, device]) => [name, merged(baseOf(name, device), device)]));
}

const ruleOf = (rule) => texts({ state: "enabled", ...rule });
const pick = (fields, ...names) => Object.fromEntries(Object.entries(fields).filter(([name]) => names.includes(name)));

class Requests {
  /** The requests that take back those that were accepted, where there are any. */
  undo = [];

  constructor(api, members) {
    Object.assign(this, { api, members });
  }

  async send(method, path, body, undo, headers) {
    const { error } = await this.api.send(method, path, body, headers);
    if (error) throw new Refusal(error);
    if (undo) this.undo.unshift(undo);
  }

  async require(path) {
    const { error, metadata } = await this.api.send("GET", path);
    if (error) throw new Refusal(error);
    return metadata;
  }

  async edit(path, change) {
    const current = await this.require(path);
    const body = { ...current, ...change(current) };
    // A profile's change is kept even if it is refused.
    this.undo.unshift(["PUT", path, current]);
    await this.send("PUT", path, body);
  }

  /** A cluster has a pool or a network defined on each member first. */
  async #createOnMembers(collection, place, body, undo) {
    const keysOf = (isOwn) =>
      Object.fromEntries(Object.entries(body.config).filter(([key]) => MEMBER_KEYS.test(key) === isOwn));
    this.undo.unshift(undo);
    for (const location of this.members)
      await this.send("POST", pathOf(collection, { ...place, location }), { ...body, config: keysOf(true) });
    await this.send("POST", pathOf(collection, place), { ...body, config: keysOf(false) });
  }

  /** Creates, renames, updates or deletes one object. `fixed` holds the fields that only a creation sets. */
  async declare(collection, args, { name = args.name, fields = () => ({}), fixed = {}, creation, isClusterWide } = {}) {
    const place = { project: args.project, location: args.target };
    const pathTo = (one) => pathOf([...collection, one], place);
    const path = pathTo(name);
    if (args.state === "absent") return this.send("DELETE", path);
    if (args.renamed_from && args.renamed_from !== name && (await this.api.get(pathTo(args.renamed_from))))
      await this.send("POST", pathTo(args.renamed_from), { name }, ["POST", path, { name: args.renamed_from }]);
    const change = (current) => ({
      ...pick(args, "description"),
      config: merged(current.config, args.config),
      ...fields(current),
    });
    const current = await this.api.get(path);
    if (!current || current.managed === false) {
      const body = { name, ...change({}), ...fixed, ...creation };
      if (isClusterWide && this.members.length) return this.#createOnMembers(collection, place, body, ["DELETE", path]);
      return this.send("POST", pathOf(collection, place), body, ["DELETE", path]);
    }
    for (const [field, value] of Object.entries(fixed))
      if (value !== undefined && value !== current[field]) throw new Refusal(`no request changes the ${field}`);
    const own = Object.keys(args.config ?? {}).filter(
      (key) => isClusterWide && this.members.length && MEMBER_KEYS.test(key),
    );
    for (const location of own.length ? this.members : [])
      await this.edit(pathOf([...collection, name], { ...place, location }), ({ config }) => ({
        config: Object.fromEntries(
          Object.entries(merged(config, args.config)).filter(
            ([key]) => MEMBER_KEYS.test(key) || !(key in { ...current.config, ...args.config }),
          ),
        ),
      }));
    await this.edit(path, (now) => {
      const body = change(now);
      for (const key of own) delete body.config[key];
      return body;
    });
  }

  async power(args, action) {
    const path = pathOf(["instances", args.name, "state"], pick(args, "project"));
    const { status } = await this.require(path);
    if ((status === "Running") === (action === "start")) return;
    const undo = ["PUT", path, { action: action === "start" ? "stop" : "start", force: true }];
    await this.send("PUT", path, { action, force: true }, undo);
  }
}

const volumesOf = (pool) => ["storage-pools", pool, "volumes", "custom"];
const ownerPath = (args) => pathOf(args.instance ? ["instances", args.instance] : ["profiles", args.profile], args);
const listener = (args) => ({ name: args.listen_address, fixed: pick(args, "listen_address") });

const MODULES = {
  pool: (bare, args) => bare.declare(["storage-pools"], args, { fixed: pick(args, "driver"), isClusterWide: true }),

  volume: (bare, args) => bare.declare(volumesOf(args.pool), args, { fixed: pick(args, "content_type") }),

  async iso(bare, args) {
    const place = { project: args.project, location: args.target };
    const path = pathOf([...volumesOf(args.pool), args.name], place);
    const current = await bare.api.get(path);
    if (current && current.content_type !== "iso") throw new Refusal("no request changes the content_type");
    if (args.state === "absent" || (current && args.replace)) await bare.send("DELETE", path);
    if (args.state === "absent") return;
    const named = ["LXD", "Incus"].flatMap((server) => [
      [`X-${server}-name`, args.name],
      [`X-${server}-type`, "iso"],
    ]);
    const headers = { "Content-Type": "application/octet-stream", ...Object.fromEntries(named) };
    await bare.send("POST", pathOf(volumesOf(args.pool), place), readFileSync(args.src), ["DELETE", path], headers);
  },

  async volume_copy(bare, { from, ...args }) {
    const origin = pathOf([...volumesOf(from.pool), from.name], { project: from.project, location: from.target });
    const { config, content_type, used_by: users } = await bare.require(origin);
    // The deletion that ends a move would be refused.
    if (args.move && users?.length) throw new Refusal("the source is in use");
    const place = { project: args.project, location: args.target ?? from.target };
    const source = {
      type: "copy",
      ...pick(from, "pool", "name", "project"),
      ...pick(args, "volume_only"),
      location: from.target,
    };
    const undo = ["DELETE", pathOf([...volumesOf(args.pool), args.name], place)];
    await bare.send(
      "POST",
      pathOf(volumesOf(args.pool), place),
      { name: args.name, config, content_type, source },
      undo,
    );
  },

  async bucket(bare, { keys = [], ...args }) {
    await bare.declare(["storage-pools", args.pool, "buckets"], args);
    for (const { role = "read-only", ...key } of keys)
      await bare.declare(
        ["storage-pools", args.pool, "buckets", args.name, "keys"],
        { ...pick(args, "project", "target"), ...key },
        { fields: () => ({ role }) },
      );
  },

  async snapshot(bare, { name = "by-age", state, ...args }) {
    const owner = args.instance ? ["instances", args.instance] : [...volumesOf(args.pool), args.volume];
    const pathTo = (...below) => pathOf([...owner, ...below], { project: args.project, location: args.target });
    if (state === "restored") await bare.send("PUT", pathTo(), { restore: name });
    else if (state === "absent") await bare.send("DELETE", pathTo("snapshots", name));
    else await bare.send("POST", pathTo("snapshots"), { name }, ["DELETE", pathTo("snapshots", name)]);
  },

  attachment: (bare, { pool, volume: source, ...args }) =>
    bare.edit(ownerPath(args), ({ devices, expanded_devices: all = devices }) => {
      const [attached] =
        Object.entries(all).find(([, device]) => device.pool === pool && device.source === source) ?? [];
      const name = args.device ?? attached ?? source;
      if (args.state === "absent" && !devices[name])
        throw new Refusal("no request takes a profile's device from an instance");
      if (args.state !== "absent" && all[name] && name !== attached) throw new Refusal("another device has the name");
      const device =
        args.state === "absent" ? null : { type: "disk", pool, source, ...pick(args, "path"), ...args.options };
      return { devices: mergedDevices(devices, { [name]: device }, all) };
    }),

  async image(bare, { alias: name, src, replace, ...args }) {
    const aliases = ["images", "aliases"];
    if (args.state === "absent") return bare.send("DELETE", pathOf([...aliases, name], args));
    const target = fingerprintOf(readFileSync(src));
    const path = pathOf(["images", target], args);
    if (!(await bare.api.get(path)))
      await bare.send("POST", pathOf(["images"], args), readFileSync(src), ["DELETE", path], {
        "Content-Type": "application/octet-stream",
      });
    await bare.declare(aliases, { name, ...args }, replace ? { fields: () => ({ target }) } : { fixed: { target } });
  },

  async instance(bare, args) {
    const path = pathOf(["instances", args.name], pick(args, "project"));
    const current = await bare.api.get(path);
    if (current && ["stopped", "absent"].includes(args.state)) await bare.power(args, "stop");
    const inherited = {};
    for (const name of args.profiles ?? current?.profiles ?? ["default"])
      Object.assign(inherited, (await bare.api.get(pathOf(["profiles", name], pick(args, "project"))))?.devices);
    await bare.declare(["instances"], args, {
      fields: ({ devices }) => ({
        ...pick(args, "profiles"),
        devices: mergedDevices(devices, args.devices, inherited),
      }),
      fixed: args.target && { location: args.target },
      creation: { source: args.empty ? { type: "none" } : { type: "image", alias: args.image } },
    });
    if (args.state === "started") await bare.power(args, "start");
  },

  profile: (bare, args) =>
    bare.declare(["profiles"], args, { fields: ({ devices }) => ({ devices: mergedDevices(devices, args.devices) }) }),

  project: (bare, args) => bare.declare(["projects"], args),

  async network(bare, args) {
    await bare.declare(["networks"], args, { fixed: pick(args, "type"), isClusterWide: args.type !== "ovn" });
    const { config = {} } = (await bare.api.get(pathOf(["networks", args.name], args))) ?? {};
    const filled = Object.keys(config).find((key) => args.config?.[key] === null);
    if (filled) throw new Refusal(`the server has filled in ${filled}`);
  },

  network_forward: (bare, args) =>
    bare.declare(["networks", args.network, "forwards"], args, {
      ...listener(args),
      fields: () => ({ ports: args.ports.map(texts) }),
    }),

  network_load_balancer: (bare, args) =>
    bare.declare(["networks", args.network, "load-balancers"], args, {
      ...listener(args),
      fields: () => ({
        backends: args.backends.map(texts),
        ports: args.ports.map((port) => ({ ...texts(port), ...pick(port, "target_backend") })),
      }),
    }),

  network_peer: (bare, args) =>
    bare.declare(["networks", args.network, "peers"], args, { fixed: pick(args, "target_network", "target_project") }),

  network_zone: (bare, args) => bare.declare(["network-zones"], args),

  network_zone_record: (bare, args) =>
    bare.declare(["network-zones", args.zone, "records"], args, { fields: () => pick(args, "entries") }),

  address_set: (bare, args) => bare.declare(["network-address-sets"], args, { fields: () => pick(args, "addresses") }),

  acl: (bare, args) =>
    bare.declare(["network-acls"], args, {
      fields: (current) => ({
        ingress: args.ingress?.map(ruleOf) ?? current.ingress,
        egress: args.egress?.map(ruleOf) ?? current.egress,
      }),
    }),

  acl_rule: (bare, { acl, direction, rule, ...args }) =>
    bare.edit(pathOf(["network-acls", acl], args), (current) => ({
      [direction]: [...current[direction], ruleOf(rule)],
    })),

  acl_assignment(bare, args) {
    const assigned = (keys = {}) => {
      const others = args.exclusive
        ? []
        : (keys["security.acls"] ?? "").split(",").filter((acl) => acl && !args.acls.includes(acl));
      const acls = args.state === "absent" ? others : [...others, ...args.acls];
      return merged(keys, {
        "security.acls": acls,
        ...(args.default && { "security.acls.default.ingress.action": args.default.ingress }),
      });
    };
    if (args.network)
      return bare.edit(pathOf(["networks", args.network], args), ({ config }) => ({ config: assigned(config) }));
    return bare.edit(ownerPath(args), ({ devices, expanded_devices: all }) => ({
      devices: { ...devices, [args.nic]: assigned(all[args.nic]) },
    }));
  },

  async server(bare, { config, target }) {
    for (const location of target ? [target] : bare.members.length ? bare.members : [undefined]) {
      const path = pathOf([], { location });
      const current = (await bare.require(path)).config;
      const earlier = Object.fromEntries(Object.keys(config).map((key) => [key, current[key] ?? ""]));
      bare.undo.unshift(["PATCH", path, { config: earlier }]);
      await bare.send("PATCH", path, { config: texts(config) });
    }
  },

  certificate(bare, { certificate, type = "client", ...args }) {
    const { raw } = new X509Certificate(certificate);
    const fields = () => ({ ...pick(args, "name", "restricted", "projects"), type });
    return bare.declare(["certificates"], args, {
      name: fingerprintOf(raw),
      fields,
      creation: { certificate: raw.toString("base64") },
    });
  },

  async cluster_group(bare, args) {
    await bare.declare(["cluster", "groups"], args, { fields: () => pick(args, "members") });
    const { members } = (await bare.api.get(pathOf(["cluster", "groups", args.name]))) ?? {};
    if (members?.some((member) => !args.members.includes(member))) throw new Refusal("the server has kept a member");
  },
};

export const hasRequest = (module) => module in MODULES;

/** Gives the server's `refusal`, if there is one, and a function that takes back what it accepted. */
export async function sendBare(api, members, { module, args }) {
  const bare = new Requests(api, members);
  const undo = async () => {
    for (const request of bare.undo) await api.send(...request);
  };
  try {
    await MODULES[module](bare, args);
    return { undo };
  } catch (error) {
    if (error instanceof Refusal) return { refusal: error.message, undo };
    throw error;
  }
}
