import { describe, expect, test } from "vitest";
import { attachment } from "../../../src/modules/attachment/index.js";
import { findingsOf, planner } from "../../support/planner.js";

const disk = (source, path, more) => ({ type: "disk", pool: "p", source, ...(path && { path }), ...more });
const container = (name, more) => ({ name, type: "container", status: "Stopped", ...more });
const vm = (name, more) => container(name, { type: "virtual-machine", ...more });
const sharing = { devices: { data: disk("data", "/data") } };
const ISOLATED = { "security.idmap.isolated": "true" };

function host({ config = {}, driver = "dir", location = "", ...facts } = {}) {
  const volumes = Object.entries({ data: "filesystem", raw: "block", cd: "iso" }).map(([name, content_type]) => ({
    pool: "p",
    name,
    content_type,
    config,
    location,
  }));
  const { check } = planner({ pools: [{ name: "p", driver }], volumes, instances: [container("c1")], ...facts });
  return (args, siblings) => check(attachment, { pool: "p", volume: "data", ...args }, siblings);
}

const devicesAfter = ({ changes }) => changes.map(({ after }) => after.devices);
const toC1 = { instance: "c1", path: "/data" };

test.each([
  [{ instance: undefined }, "there is nothing to attach the volume to"],
  [{ profile: "web" }, "instance and profile exclude each other"],
  [{ device: "my disk" }, "cannot be the name of a device"],
  [{ path: "//" }, "the place of the root disk"],
  [{ options: { shift: "true" } }, "shift is not an option"],
  [{ options: { source: "other" } }, "source is not an option"],
  [{ options: { readonyl: "true" } }, 'a disk has no option "readonyl"'],
  [{ options: { readonly: "maybe" } }, '"maybe" is not a value of readonly'],
  [{ options: { "boot.priority": "-1" } }, "is not a value of boot.priority"],
  [{ options: { "brand.new": "1" } }, "the server will judge it"],
])("validate: %j", (more, message) => {
  const found = findingsOf(attachment, { pool: "p", volume: "data", ...toC1, ...more });
  expect(found.map((finding) => finding.message)).toEqual([expect.stringContaining(message)]);
});

describe("devices", () => {
  const mine = { type: "nic", network: "br0" };

  test("two tasks and a hand-added device make three", () => {
    const check = host({ instances: [vm("c1", { devices: { mine } })] });
    check(toC1);
    expect(devicesAfter(check({ instance: "c1", volume: "cd", options: { "boot.priority": "9" } }))).toEqual([
      { mine, data: disk("data", "/data"), cd: disk("cd", "", { "boot.priority": "9" }) },
    ]);
  });

  test("one that attaches the volume already is taken over, with its keys and their spelling", () => {
    const byHand = disk("data", "/data/", { readonly: "yes", required: "false" });
    const check = host({ instances: [container("c1", { devices: { byHand } })] });
    expect(check({ ...toC1, options: { readonly: "true" } }).changes).toEqual([]);
    expect(devicesAfter(check({ instance: "c1", options: { readonly: null } }))).toEqual([
      { byHand: disk("data", "/data/", { required: "false" }) },
    ]);
    expect(devicesAfter(check({ instance: "c1", state: "absent" }))).toEqual([{}]);
  });

  test.each([
    { instance: "gone" },
    { instance: "c1", project: "gone" },
    { instance: "c1", volume: "other", device: "data" },
  ])("detaching %j changes nothing", (args) =>
    expect(host({ instances: [container("c1", sharing)] })({ ...args, state: "absent" }).changes).toEqual([]),
  );

  test("a volume called like a property of every object is an ordinary one", () => {
    const check = host({ volumes: [{ pool: "p", name: "constructor", content_type: "filesystem" }] });
    expect(devicesAfter(check({ ...toC1, volume: "constructor" }))).toEqual([
      { constructor: disk("constructor", "/data") },
    ]);
  });

  test("two items cannot take turns at one device", () => {
    const items = ["/a", "/b"].map((path) => ({ pool: "p", volume: "data", instance: "c1", path }));
    const check = host();
    check(items[0], items);
    expect(() => check(items[1], items)).toThrow("at both /b and /a");
  });

  test.each([
    [{ ...toC1, instance: "c2" }, 'there is no instance "c2"'],
    [{ ...toC1, volume: "dta" }, 'there is no volume "dta" in pool p'],
    [{ instance: "c1" }, "data is a filesystem volume, which needs a path"],
    [{ instance: "c1", volume: "raw" }, "raw is a block volume, which only a VM can use"],
    [{ profile: "web", volume: "cd" }, "cd is an ISO volume, which only a VM can use, and instance c1 is a container"],
    [{ instance: "vm", volume: "raw", path: "/raw" }, "which takes no path"],
    [{ ...toC1, options: { "io.bus": "nvme" } }, "io.bus is for VMs"],
    [{ ...toC1, device: "eth0" }, "device eth0 of profile web is of type nic"],
    [{ ...toC1, device: "logs" }, "device logs of instance c1 mounts /var/log"],
    [{ instance: "c1", path: "/srv/" }, "/srv/ in instance c1 is taken by device srv of profile web"],
    [{ profile: "web", path: "/logs" }, "/logs in instance c1 is taken by device logs of instance c1"],
  ])("%j is refused", (args, message) => {
    const check = host({
      profiles: [{ name: "web", devices: { eth0: mine, srv: disk("other", "/srv") } }],
      instances: [
        container("c1", { profiles: ["web"], devices: { logs: { type: "disk", source: "/var/log", path: "/logs" } } }),
        vm("vm"),
      ],
    });
    expect(() => check(args)).toThrow(message);
  });
});

describe("a device from a profile", () => {
  const inheriting = (more) =>
    host({ profiles: [{ name: "web", ...sharing }], instances: [container("c1", { profiles: ["web"], ...more })] });

  test("is enough if it is as declared, and is overridden whole if not", () => {
    expect(inheriting()(toC1).changes).toEqual([]);
    const [change] = inheriting()({ instance: "c1", options: { readonly: "true" } }).changes;
    expect(change.after.devices).toEqual({ data: disk("data", "/data", { readonly: "true" }) });
    expect(change.notes).toEqual(["overrides device data of profile web"]);
  });

  test.each([{}, sharing])("cannot be detached from an instance that has %j", (own) => {
    expect(() => inheriting(own)({ instance: "c1", state: "absent" })).toThrow(
      "instance c1 gets volume data from device data of profile web",
    );
  });

  test("that an instance overrides is warned of", () => {
    expect(inheriting(sharing)({ profile: "web", path: "/new" }).warnings).toEqual([
      "instance c1 does not get device data from profile web: device data of instance c1 wins",
    ]);
  });
});

describe("ID maps", () => {
  const recorded = (base) => JSON.stringify([{ Isuid: true, Isgid: false, Hostid: base, Nsid: 0, Maprange: 65536 }]);
  const based = { ...ISOLATED, "security.idmap.base": "200000" };
  const pair = (first, second, more) =>
    host({ instances: [container("c1", { config: first }), container("c2", { config: second, ...sharing })], ...more });

  test.each([
    [ISOLATED, ISOLATED],
    [ISOLATED, {}],
    [{ "security.privileged": "true" }, {}],
    [{ "raw.idmap": "both 1000 1000" }, {}],
    [based, { ...based, "security.idmap.base": "300000" }],
    [{ "volatile.idmap.next": recorded(1) }, { "volatile.idmap.next": recorded(2) }],
  ])("%j cannot join %j, unless the volume is shifted or unmapped", (first, second) => {
    expect(() => pair(first, second)(toC1)).toThrow(
      expect.objectContaining({
        message: expect.stringMatching(/instance c1 .* and instance c2 .* have different ID maps/),
        fix: expect.stringContaining("security.shifted"),
      }),
    );
    for (const key of ["security.shifted", "security.unmapped"]) {
      expect(pair(first, second, { config: { [key]: "true" } })(toC1).changes).toHaveLength(1);
    }
  });

  test.each([
    [{}, { "security.idmap.isolated": "false" }],
    [based, based],
    [{ "security.privileged": "true", ...ISOLATED }, { "security.privileged": "1" }],
    [{ "raw.idmap": "uid 1 1\ngid 2 2\n" }, { "raw.idmap": "gid 2 2\nuid 1  1" }],
  ])("%j joins %j", (first, second) => {
    expect(pair(first, second)(toC1)).toMatchObject({ changes: [{ action: "update" }], warnings: [] });
  });

  test("a running container has the map that it started with", () => {
    const config = { "volatile.idmap.next": recorded(1), "volatile.idmap.current": recorded(2) };
    const withC2 = (status) =>
      host({ instances: [container("c1", { config }), container("c2", { config, status, ...sharing })] });
    expect(() => withC2("Running")(toC1)).toThrow("once it restarts");
    expect(withC2("Stopped")(toC1).changes).toHaveLength(1);
  });

  test("users and settings count through profiles", () => {
    const instances = [container("c1", { profiles: ["web"] }), container("c2", { profiles: ["web"] }), container("c3")];
    const profile = { name: "web", config: ISOLATED };
    expect(() => host({ instances, profiles: [profile] })({ profile: "web", path: "/data" })).toThrow(
      /c1 .* and instance c2/,
    );
    const shared = host({ instances: instances.slice(1), profiles: [{ ...profile, ...sharing }] });
    expect(() => shared({ ...toC1, instance: "c3" })).toThrow(/c3 .* and instance c2/);
  });

  test("a VM has none", () => {
    expect(
      host({ instances: [vm("c1"), container("c2", { config: ISOLATED, ...sharing })] })(toC1).changes,
    ).toHaveLength(1);
  });

  test("a sole user may remap", () => {
    const check = host({
      config: { "volatile.idmap.last": recorded(1) },
      instances: [container("c1", { config: { ...ISOLATED, "volatile.idmap.next": recorded(2) } })],
    });
    expect(check(toC1).changes[0].notes).toEqual([expect.stringContaining("will be shifted")]);
  });

  test.each([{}, { readonly: "true" }])("users who disagree already are warned of, with options %j", (options) => {
    const check = host({ instances: [container("c1", sharing), container("c2", { config: ISOLATED, ...sharing })] });
    expect(check({ ...toC1, options }).warnings).toEqual([expect.stringContaining("with different ID maps")]);
  });
});

describe("sharing", () => {
  const instances = [vm("v1", { devices: { raw: disk("raw"), cd: disk("cd") } }), vm("v2")];

  test.each([{ instance: "v2" }, { profile: "default" }])("a block volume needs security.shared for %j", (owner) => {
    expect(() => host({ instances })({ volume: "raw", ...owner })).toThrow("lacks security.shared");
    expect(
      host({ instances, config: { "security.shared": "true" } })({ volume: "raw", ...owner }).changes,
    ).toHaveLength(1);
    expect(host({ instances })({ volume: "cd", ...owner }).changes).toHaveLength(1);
  });

  const cluster = {
    server: { clustered: true, name: "m1" },
    members: [{ name: "m1" }, { name: "m2" }],
    instances: [container("c1", { location: "m1" }), container("c2", { location: "m2", ...sharing })],
  };

  test("a local volume must be on the instance's member", () => {
    expect(() => host({ ...cluster, location: "m2" })(toC1)).toThrow("volume data is on m2, but instance c1 is on m1");
    expect(host({ ...cluster, location: "m1" })(toC1).changes).toHaveLength(1);
  });

  test("a remote volume serves one member, except on cephfs", () => {
    expect(() => host({ ...cluster, driver: "ceph" })(toC1)).toThrow("serves one member at a time");
    expect(host({ ...cluster, driver: "cephfs" })(toC1)).toMatchObject({ changes: [{}], warnings: [] });
    const onOne = host({ driver: "ceph", instances: [container("c1"), container("c2", sharing)] });
    expect(onOne(toC1).warnings).toEqual([expect.stringContaining("one instance at a time")]);
  });

  test("an unfinished copy is not attached", () => {
    const config = {
      "user.lxplay.copy": "1 copying storage-pools/q/volumes/custom/x storage-pools/p/volumes/custom/data",
    };
    expect(() => host({ config })(toC1)).toThrow("is an unfinished copy");
  });
});
