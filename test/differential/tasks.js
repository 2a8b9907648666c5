/** For each module, the draw of a task's arguments. */
import { isOvn } from "./drawer.js";
import { KEYS } from "./keys.js";
import { NAMES } from "./names.js";

const unlessAbsent = (args, draw) => (args.state === "absent" ? args : { ...args, ...draw() });

export const TASKS = {
  pool(draw, random) {
    const pool = draw.subject("pool");
    const args = draw.declaration(pool, KEYS.pool());
    const driver =
      pool.isNew || !pool.id
        ? random.value(["dir", "dir", "btrfs"], ["zfs", "folder"])
        : draw.maybe(0.05, () => "btrfs");
    const size = pool.isNew && driver === "btrfs" && { size: "256MiB" };
    const source = pool.isNew &&
      driver === "dir" &&
      random.chance(0.4) && { source: random.value(...KEYS.pool().source) };
    return unlessAbsent(args, () => ({ driver, config: { ...size, ...source, ...args.config } }));
  },

  volume(draw, random) {
    const volume = draw.subject("volume", draw.inPool);
    const args = draw.declaration(volume, KEYS.volume(), { mayRename: "volume" });
    const isBlock = random.chance(volume.isNew ? 0.15 : 0.02);
    const size = (isBlock || random.chance(0.3)) && { size: random.value(...KEYS.volume().size) };
    const more = () => ({ content_type: isBlock ? "block" : undefined, config: { ...size, ...args.config } });
    return { pool: volume.pool, target: volume.location, ...unlessAbsent(args, more) };
  },

  iso(draw, random) {
    const iso = draw.subject("volume", draw.inPool, {
      names: "iso",
      isFit: ({ object }) => object.content_type === "iso",
    });
    const more = () => ({ src: random.pick(draw.files.isos), replace: draw.maybe(0.6, () => true) });
    return { pool: iso.pool, target: iso.location, ...unlessAbsent(draw.declaration(iso), more) };
  },

  volume_copy(draw, random) {
    const { name, pool, project = "default", location } = draw.existing("volume");
    const { location: target, ...place } = draw.inPool();
    const from = { name, pool, project, target: location };
    const flags = { move: draw.maybe(0.35, () => true), volume_only: draw.maybe(0.2, () => true) };
    return { name: random.value(...NAMES.volume), ...place, target, from, ...flags };
  },

  bucket(draw, random) {
    const bucket = draw.subject("bucket", draw.inPool);
    const key = () => ({
      name: random.value(["app", "admin"], ["k 2", "a/b"]),
      ...random.pick([{ role: "admin" }, {}, { state: "absent" }]),
    });
    const args = unlessAbsent(draw.declaration(bucket, KEYS.bucket(), { most: 1 }), () => ({
      keys: random.several(0, 1, key),
    }));
    return { pool: bucket.pool, target: bucket.location, ...args };
  },

  snapshot(draw, random) {
    const ofInstance = draw.known("instance").length > 0 && random.chance(0.35);
    const known = draw.maybe(0.55, () => random.pick(draw.known(ofInstance ? "instance_snapshot" : "snapshot")));
    const { pool, project, location, name, parent = name } = known ?? draw.existing(ofInstance ? "instance" : "volume");
    const place = { project, ...(ofInstance ? { instance: parent } : { pool, volume: parent, target: location }) };
    if (known && random.chance(0.8)) return { ...place, name, state: random.pick(["absent", "restored", "restored"]) };
    const which = random.chance(0.8) ? { name: random.value(...NAMES.snapshot) } : { max_age: "1d" };
    return {
      ...place,
      ...which,
      expiry: draw.maybe(0.3, () => random.value(["1w", "never"])),
      keep: draw.maybe(0.2, () => 1),
    };
  },

  attachment(draw, random) {
    const owner = draw.owner();
    const holder = draw.survey.holder(owner.project, "volume");
    const { name, pool, object } = draw.existing(
      "volume",
      (one) => (one.project ?? "default") === holder && draw.mountable(one),
    );
    const place = { pool, volume: name, ...owner };
    if (random.chance(0.2)) return { ...place, state: "absent" };
    const options = {
      readonly: [[true], ["ro"]],
      attached: [[false]],
      dependent: [[true]],
      "limits.read": [["10MB"], ["fast"]],
      shift: [[true]],
    };
    return {
      ...place,
      device: draw.maybe(0.3, () => random.value(...NAMES.device)),
      path:
        object.content_type === "block"
          ? undefined
          : random.value([`/mnt/${name}`, "/data"], ["/data/in", "data", "/", "/data/", "/bin/sh"]),
      options: draw.maybe(0.4, () => draw.config(options, 1)),
    };
  },

  image(draw, random) {
    const { name, ...args } = draw.declaration(
      draw.subject("image_alias", draw.project, { isFit: (alias) => alias.name !== "busybox" }),
    );
    const more = () => ({
      src: random.pick(draw.files.images),
      replace: draw.maybe(0.5, () => true),
      public: draw.maybe(0.2, () => true),
    });
    return { alias: name, ...unlessAbsent(args, more) };
  },

  instance(draw, random) {
    const instance = draw.subject("instance", draw.project);
    const args = draw.declaration(instance, KEYS.instance(), { mayRename: "instance" });
    const hasOwnProfiles = draw.survey.holder(instance.project, "profile") !== "default";
    const root = instance.isNew && hasOwnProfiles && random.chance(0.85) && { root: draw.device("root") };
    // No plan can tell that a container is empty, so one that is stays stopped.
    const isEmpty = instance.id && !instance.object.config["volatile.base_image"];
    const hasImage = !isEmpty && draw.survey.holder(instance.project, "image") === "default";
    const more = () => ({
      ...(hasImage ? { image: "busybox" } : { empty: true }),
      state: hasImage ? random.pick(["started", "started", "stopped", "present"]) : "stopped",
      profiles: draw.maybe(0.25, () => [...new Set(["default", draw.existing("profile").name])]),
      target: instance.isNew ? draw.target() : undefined,
      devices: { ...root, ...draw.devices(instance.object.devices) },
    });
    // The image's init does not answer a request to shut down.
    return { ...unlessAbsent(args, more), force: true };
  },

  profile(draw) {
    const profile = draw.subject("profile", draw.project);
    const args = draw.declaration(profile, KEYS.instance(), { mayRename: "profile" });
    return unlessAbsent(args, () => ({ devices: draw.devices(profile.object.devices) }));
  },

  project(draw, random) {
    const project = draw.subject("project", undefined, {
      isFit: ({ name }) => name !== "default" || random.chance(0.3),
    });
    const args = draw.declaration(project, KEYS.project(draw.context()));
    const shares = project.isNew &&
      random.chance(0.8) && { "features.images": false, "features.profiles": random.chance(0.5) };
    const networks = project.isNew && draw.hasOvn && random.chance(0.4) && { "features.networks": true };
    const restricted = random.chance(0.25) && { restricted: random.chance(0.8) };
    return unlessAbsent(args, () => ({ config: { ...shares, ...networks, ...restricted, ...args.config } }));
  },

  network(draw, random) {
    const type = random.weighted({ bridge: draw.hasOvn ? 6 : 20, ovn: draw.hasOvn ? 12 : 1, physical: 1, macvlan: 1 });
    const place = () => ({
      ...(type === "ovn" || random.chance(0.1) ? draw.project() : {}),
      object: { type, config: {} },
    });
    const network = draw.subject("network", place);
    const keys = KEYS[network.object.type];
    const always = {
      bridge: ["ipv4.address", "ipv6.address"],
      ovn: ["network", "ipv4.address", "ipv6.address"],
    }[network.object.type] ?? ["parent"];
    if (network.isNew) {
      const table = keys(draw.context(network));
      for (const key of always) network.object.config[key] = random.value(...table[key]);
      if (isOvn(network) && random.chance(0.85))
        Object.assign(network.object.config, { "ipv4.nat": true, "ipv6.address": "none" });
    }
    const args = draw.declaration(network, keys(draw.context(network)));
    const initial = network.isNew && network.object.config;
    return unlessAbsent(args, () => ({ type: network.object.type, config: { ...initial, ...args.config } }));
  },

  network_forward(draw, random) {
    const { args, address, port, targetPort } = draw.listener("network_forward", ({ name }) => name !== "uplink");
    return unlessAbsent(args, () => ({
      config: draw.maybe(0.3, () => ({ target_address: address() })),
      ports: random.several(0, 2, () => ({ ...port(), target_address: address(), target_port: targetPort() })),
    }));
  },

  network_load_balancer(draw, random) {
    const { args, address, port, targetPort } = draw.listener("network_load_balancer", isOvn);
    return unlessAbsent(args, () => ({
      backends: ["a", random.value(["b"], ["a"])].map((name) => ({
        name,
        target_address: address(),
        target_port: targetPort(),
      })),
      ports: random.several(0, 2, () => ({ ...port(), target_backend: random.value([["a"], ["a", "b"]], [["c"]]) })),
    }));
  },

  network_peer(draw, random) {
    const known = draw.maybe(0.4, () => random.pick(draw.known("peer")));
    if (known && random.chance(0.4))
      return { network: known.parent, project: known.project, name: known.name, state: "absent" };
    const own = draw.existing("network", (one) => isOvn(one) && (!known || one.name === known.object.target_network));
    const other = draw.existing("network", (one) => isOvn(one) && (known ? one.name === known.parent : one !== own));
    const target = { target_network: other.name, target_project: other.project ?? "default" };
    return { network: own.name, project: own.project, name: random.value(...NAMES.peer), ...target };
  },

  network_zone: (draw) => draw.declaration(draw.subject("network_zone", draw.project), KEYS.network_zone()),

  network_zone_record(draw, random) {
    const zone = draw.existing("network_zone");
    const record = draw.subject("network_zone_record", () => ({ project: zone.project, parent: zone.name }));
    const usual = [
      ["A", "192.0.2.10"],
      ["AAAA", "fd42::1"],
      ["TXT", '"hello"'],
      ["MX", "10 mail.example.org."],
      ["CNAME", "www.example.org."],
    ];
    const odd = [
      ["A", "fd42::1"],
      ["MX", "mail.example.org"],
      ["a", "192.0.2.10"],
      ["TXT", '"open'],
      ["WWW", "x"],
      ["SRV", "0 5 sip.example.org."],
    ];
    const entry = () => {
      const [type, value] = random.value(usual, odd);
      return { type, value, ttl: draw.maybe(0.3, () => random.value([60], [0, 4294967296])) };
    };
    return {
      zone: record.parent,
      ...unlessAbsent(draw.declaration(record), () => ({ entries: random.several(1, 2, entry) })),
    };
  },

  address_set(draw, random) {
    const args = draw.declaration(draw.subject("address_set", draw.project), undefined, { mayRename: "address_set" });
    const address = () =>
      random.value(
        ["192.0.2.0/25", "10.0.0.1", "fd42:9::/64"],
        ["192.0.2.7", "10.0.0.1-10.0.9.9", "10.1.0.5/24", "host"],
      );
    return unlessAbsent(args, () => ({ addresses: [...new Set(random.several(0, 2, address))] }));
  },

  acl(draw, random) {
    const args = draw.declaration(draw.subject("acl", draw.project), undefined, { mayRename: "acl" });
    const rules = (direction) => draw.maybe(0.6, () => random.several(0, 2, () => draw.rule(direction)));
    return unlessAbsent(args, () => ({ ingress: rules("ingress"), egress: rules("egress") }));
  },

  acl_rule(draw, random) {
    const { name, project } = draw.existing("acl");
    const direction = random.pick(["ingress", "egress"]);
    return { acl: name, project, direction, rule: draw.rule(direction) };
  },

  acl_assignment(draw, random) {
    const network = draw.existing("network");
    // This machine's kernel may be unable to filter a bridged NIC, and no server tells.
    const hasOvnNic = ({ object }) =>
      draw.known("network", isOvn).some(({ name }) => name === object.expanded_devices?.eth0?.network);
    const instance = draw.maybe(0.5, () => random.pick(draw.known("instance", hasOvnNic)));
    const place = instance
      ? { instance: instance.name, nic: "eth0", project: instance.project }
      : { network: network.name, project: network.project };
    const defaults = draw.maybe(0.3, () => ({ ingress: random.value(["allow", "drop"], ["allow-stateless"]) }));
    return {
      ...place,
      acls: [draw.existing("acl").name],
      ...random.pick([{ default: defaults }, { exclusive: true }, { state: "absent" }, {}]),
    };
  },

  acl_test(draw) {
    const { name, project } = draw.existing("acl");
    const packet = { direction: "ingress", protocol: "udp", source: "198.18.0.1", destination_port: 7777 };
    return { acls: [name], project, expect: [{ ...packet, action: "reject" }] };
  },

  server: (draw) => ({
    config: draw.config(KEYS.server(draw.context()), 2, draw.survey.server.config),
    target: draw.maybe(0.3, draw.target),
  }),

  certificate(draw, random) {
    const access = draw.maybe(0.4, () => ({
      restricted: true,
      projects: [random.value([draw.existing("project").name], ["nosuch"])],
    }));
    const args = { name: random.value(...NAMES.certificate), certificate: random.pick(draw.files.certificates) };
    return random.chance(0.2)
      ? { ...args, state: "absent" }
      : { ...args, type: draw.maybe(0.2, () => "metrics"), ...access };
  },

  cluster_group(draw, random) {
    const members = () => ({
      members: [...new Set(random.several(0, 2, () => random.value(draw.members, ["nosuch"]) ?? "nosuch"))],
    });
    return unlessAbsent(draw.declaration(draw.subject("cluster_group")), members);
  },

  ping: () => ({}),
};
