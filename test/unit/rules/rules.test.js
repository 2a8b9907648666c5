/** The runner's rules hold for a module that checks nothing itself. */
import { describe, expect, test } from "vitest";
import { newObject } from "../../../src/kinds/index.js";
import { project } from "../../../src/modules/project.js";
import { create, remove, update } from "../../../src/state/change.js";
import { shownChange } from "../../../src/tasks/changes/shown.js";
import { planner } from "../../support/planner.js";

/** Its argument gives its changes. */
const careless = { check: (plan, state) => ({ changes: [plan(state)].flat() }) };

const KEYS = { project: "default", pool: "p", location: "" };
const find = (state, kind, name, more) => state.get(kind, { ...KEYS, name, ...more });
const deleting = (kind, name, more) => (state) => remove(kind, find(state, kind, name, more));
const creating = (kind, fields) => () => create(kind, newObject(kind, { ...KEYS, ...fields }));
const setting = (kind, name, fields, more) => (state) => {
  const before = find(state, kind, name, more);
  return update(kind, before, { ...before, ...fields });
};

const disk = (source, more) => ({ type: "disk", pool: "p", source, path: `/${source}`, ...more });
const volume = (name, more) => ({ pool: "p", name, content_type: "filesystem", ...more });
const container = (name, more) => ({ name, type: "container", status: "Stopped", ...more });
const bridge = (name, config) => ({ name, type: "bridge", managed: true, config });
const hostWith = (facts) => planner({ pools: [{ name: "p", driver: "dir" }], ...facts });

describe("nothing dangles", () => {
  const facts = {
    server: { config: { "storage.images_volume": "p/images" } },
    volumes: ["data", "images", "spare"].map((name) => volume(name)),
    snapshots: [{ pool: "p", volume: "data", name: "monday" }],
    network_zones: [{ name: "example.org" }],
    networks: [
      bridge("br0", { "security.acls": "web", "dns.zone.forward": "example.org" }),
      bridge("uplink"),
      { name: "ovn0", type: "ovn", managed: true, config: { network: "uplink" } },
    ],
    acls: [{ name: "web", ingress: [{ action: "allow", source: "db", state: "disabled" }] }, { name: "db" }],
    profiles: [{ name: "base", devices: { eth0: { type: "nic", network: "br0" } } }],
    instances: [container("c1", { profiles: ["base"], devices: { d: disk("data", { "source.snapshot": "monday" }) } })],
  };

  test.each([
    ["volume", "data", {}, "instance c1"],
    ["volume", "images", {}, "the server's storage.images_volume"],
    ["snapshot", "monday", { volume: "data" }, "instance c1"],
    ["pool", "p", {}, "volume data, volume images, volume spare and instance c1"],
    ["network", "br0", {}, "profile base and instance c1"],
    ["network", "uplink", {}, "network ovn0"],
    ["network_zone", "example.org", {}, "network br0"],
    ["acl", "web", {}, "network br0"],
    ["acl", "db", {}, "acl web"],
    ["profile", "base", {}, "instance c1"],
  ])("%s %s is not deleted", (kind, name, more, users) => {
    expect(() => hostWith(facts).check(careless, deleting(kind, name, more))).toThrow(`${name} is in use by ${users}`);
  });

  test("nor renamed", () => {
    const renaming = (state) => ({ ...setting("network", "br0", { name: "br1" })(state), action: "rename" });
    expect(() => hostWith(facts).check(careless, renaming)).toThrow("network br0 is in use by profile base");
  });

  test("a plan's own changes free an object, and put one to use", () => {
    const { check } = hostWith(facts);
    expect(() => check(careless, deleting("volume", "data"))).toThrow("in use by instance c1");
    check(careless, setting("instance", "c1", { devices: { d: disk("spare") } }));
    expect(check(careless, deleting("volume", "data")).changes).toHaveLength(1);
    expect(() => check(careless, deleting("volume", "spare"))).toThrow("in use by instance c1");
  });

  test.each([
    [creating("profile", { name: "x", devices: { d: disk("dta") } }), 'there is no volume "dta"'],
    [creating("instance", { name: "x", profiles: ["bse"] }), 'there is no profile "bse"'],
    [creating("volume", { name: "x", pool: "q" }), 'there is no pool "q"'],
    [setting("network", "uplink", { config: { "security.acls": "db,wbe" } }), 'there is no ACL "wbe"'],
  ])("a new mention of what is missing is refused: %#", (plan, message) => {
    expect(() => hostWith(facts).check(careless, plan)).toThrow(message);
  });

  test.each([
    [
      "network mv",
      { networks: [bridge("br0"), { name: "mv", managed: true, member_config: { m2: { parent: "br0" } } }] },
    ],
    [
      "profile default (project own)",
      {
        networks: [bridge("br0")],
        projects: [
          { name: "default" },
          { name: "own", config: { "features.networks": "true", "features.profiles": "true" } },
        ],
        profiles: [{ project: "own", name: "default", devices: { eth0: { type: "nic", parent: "br0" } } }],
      },
    ],
  ])("the parent of %s, which the server overlooks, is deleted with a warning", (user, more) => {
    const { warnings } = hostWith(more).check(careless, deleting("network", "br0"));
    expect(warnings).toEqual([`network br0 is still named as parent by ${user}`]);
  });

  test("what dangled before stands in the way of nothing", () => {
    const { check } = hostWith({
      volumes: [volume("a")],
      instances: [container("c1", { devices: { d: disk("gone") } })],
    });
    const devices = { d: disk("gone"), e: disk("a") };
    expect(check(careless, setting("instance", "c1", { devices })).changes).toHaveLength(1);
  });

  test("an offline host only warns of a missing zone", () => {
    const { warnings } = hostWith({}).check(
      careless,
      creating("network", bridge("b", { "dns.zone.forward": "a.org" })),
    );
    expect(warnings).toEqual([expect.stringContaining('there is no network zone "a.org"')]);
  });
});

describe("nothing vanishes unseen", () => {
  const facts = {
    volumes: [volume("data")],
    snapshots: [{ pool: "p", volume: "data", name: "monday" }],
    networks: [bridge("br0")],
    network_forwards: [{ network: "br0", name: "192.0.2.1" }],
    network_zones: [{ name: "example.org" }],
    network_zone_records: [{ zone: "example.org", name: "www" }],
  };
  const data = "storage-pools/p/volumes/custom/data";

  test.each([
    ["volume", "data", [data, `${data}/snapshots/monday`], ["snapshot", { ...KEYS, volume: "data" }]],
    ["network", "br0", ["networks/br0/forwards/192.0.2.1"], ["network_forward", { ...KEYS, network: "br0" }]],
    [
      "network_zone",
      "example.org",
      ["network-zones/example.org/records/www"],
      ["network_zone_record", { ...KEYS, zone: "example.org" }],
    ],
  ])("with %s %s", (kind, name, lost, list) => {
    const { check, state } = hostWith(facts);
    expect(state.list(...list)).toHaveLength(1);
    const [change] = check(careless, deleting(kind, name)).changes;
    expect(shownChange(careless, change).destroys.map(({ id }) => id)).toEqual(lost);
    expect(state.list(...list)).toEqual([]);
  });
});

describe("a project's disk limit", () => {
  const inShop = { project: "shop" };
  const root = (size) => ({ root: { type: "disk", pool: "p", path: "/", size } });
  const shop = (limit, volumes = [volume("a", { ...inShop, config: { size: "6GiB" } })]) =>
    hostWith({
      projects: [
        {
          name: "shop",
          config: { "features.storage.volumes": "true", "features.profiles": "true", "limits.disk": limit },
        },
      ],
      volumes,
      profiles: [{ ...inShop, name: "default", devices: root("2GiB") }],
      instances: [container("c1", { ...inShop, profiles: ["default"] })],
    });
  const limitTo = (limit) => ({ name: "shop", config: { "limits.disk": limit } });

  test("is not set below what the project holds", () => {
    expect(() => shop("10GiB").check(project, limitTo("7GiB"))).toThrow("its volumes come to 8GiB");
    expect(shop("10GiB").check(project, limitTo("8GiB")).changes).toHaveLength(1);
  });

  test("for one pool is set below that with a warning, as the server allows", () => {
    const { warnings } = shop("").check(project, { name: "shop", config: { "limits.disk.pool.p": "0" } });
    expect(warnings).toEqual([expect.stringContaining("does not meet its limits.disk.pool.p of 0")]);
  });

  test("is not set over a volume that has no size", () => {
    expect(() => shop("", [volume("a", inShop)]).check(project, limitTo("9GiB"))).toThrow("volume a has no size");
  });

  test.each([
    ["a volume", setting("volume", "a", { config: { size: "9GiB" } }, inShop)],
    ["a profile", setting("profile", "default", { devices: root("5GiB") }, inShop)],
    ["an instance", creating("instance", container("c2", { ...inShop, devices: root("3GiB") }))],
  ])("is not exceeded by %s", (_, plan) => {
    expect(() => shop("10GiB").check(careless, plan)).toThrow("would come to 11GiB");
  });

  test("that is exceeded already blocks no other change", () => {
    expect(shop("1GiB").check(project, { name: "shop", description: "Shop" }).changes).toHaveLength(1);
  });
});

describe("containers that share a volume keep one ID map", () => {
  const isolated = { "security.idmap.isolated": "true" };
  const sharing = (config) =>
    hostWith({
      volumes: [volume("data", { config })],
      profiles: [{ name: "extra" }],
      instances: [
        container("c1", { devices: { d: disk("data") } }),
        container("c2", { devices: { d: disk("data") }, profiles: ["extra"] }),
        container("c3", { config: isolated }),
      ],
    });

  test.each([
    ["one that joins", setting("instance", "c3", { devices: { d: disk("data") } })],
    ["its own keys", setting("instance", "c1", { config: isolated })],
    ["its profile's keys", setting("profile", "extra", { config: isolated })],
  ])("against %s, unless the volume is shifted", (_, plan) => {
    expect(() => sharing({}).check(careless, plan)).toThrow("have different ID maps");
    expect(sharing({ "security.shifted": "true" }).check(careless, plan).changes).toHaveLength(1);
  });
});

test("a detachment that uncovers a profile's device in trouble only warns", () => {
  const { check } = hostWith({
    volumes: [volume("data"), volume("own")],
    profiles: [{ name: "extra", devices: { d: disk("data") } }],
    instances: [
      container("c1", { profiles: ["extra"] }),
      container("c2", { profiles: ["extra"], config: { "security.privileged": "true" }, devices: { d: disk("own") } }),
    ],
  });
  const { warnings } = check(careless, setting("instance", "c2", { devices: {} }));
  expect(warnings).toEqual([expect.stringContaining("have different ID maps")]);
});
