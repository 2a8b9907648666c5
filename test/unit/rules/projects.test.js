import { describe, expect, test } from "vitest";
import { attachment } from "../../../src/modules/attachment/index.js";
import { instance } from "../../../src/modules/instance/index.js";
import { pool } from "../../../src/modules/pool/index.js";
import { profile } from "../../../src/modules/profile.js";
import { project } from "../../../src/modules/project.js";
import { volume } from "../../../src/modules/volume/index.js";
import { volumeCopy } from "../../../src/modules/volume_copy/index.js";
import { planner } from "../../support/planner.js";

const root = { type: "disk", path: "/", pool: "p" };
const OWN = { "features.profiles": "true", "features.storage.volumes": "true" };
const RESTRICTED = { restricted: "true" };
const INCUS_6 = { flavour: "incus", version: "6.0.4" };
const INCUS_7 = { flavour: "incus", version: "7.0.2" };
const c1 = (more) => ({
  project: "team",
  name: "c1",
  type: "container",
  status: "Stopped",
  profiles: ["default"],
  ...more,
});
const NESTED = { instances: [c1({ config: { "security.nesting": "true" } })] };

function team(config, { learn, server = INCUS_6, ...more } = {}) {
  const facts = {
    server,
    projects: [{ name: "default" }, { name: "team", config: { ...OWN, ...config } }],
    pools: ["p", "q"].map((name) => ({ name, driver: "dir" })),
    profiles: [{ project: "team", name: "default", devices: { root } }],
    volumes: [{ project: "team", pool: "p", name: "v", content_type: "filesystem", config: { size: "1MiB" } }],
    instances: [c1()],
    ...more,
  };
  const { check } = planner(facts, { learn });
  return (module, args) => {
    try {
      return {
        warnings: check(module, module === project ? { name: "team", ...args } : { project: "team", ...args }).warnings,
      };
    } catch (error) {
      if (!error.fix) throw error;
      return { at: error.at?.join(" "), words: `${error.message}. ${error.fix}` };
    }
  };
}

const attach = { pool: "p", volume: "v", instance: "c1", path: "/v" };
const created = { name: "c2", empty: true, state: "stopped" };

test.each([
  [
    RESTRICTED,
    instance,
    { name: "c1", state: "present", config: { "security.privileged": "true" } },
    "config security.privileged",
    "set the project's restricted.containers.privilege to allow",
  ],
  [
    RESTRICTED,
    profile,
    { name: "default", devices: { u: { type: "usb" } } },
    "devices u",
    "restricted.devices.usb does not allow usb device u in profile default",
  ],
  [
    { ...RESTRICTED, "restricted.devices.disk": "block" },
    attachment,
    attach,
    "volume",
    "restricted.devices.disk to managed",
  ],
  [{ ...RESTRICTED, "restricted.storage-pools.access": "p" }, volume, { pool: "q", name: "w" }, "pool", "to include q"],
  [
    {},
    project,
    { config: { "limits.disk": "1GiB" } },
    "config limits.disk",
    "the root disk of instance c1 has no size",
  ],
  [{}, project, { config: { "limits.containers": "0" } }, "config limits.containers", "it would have 1"],
  [{}, project, { config: { "limits.memory": "4GiB" } }, "config limits.memory", "c1 has no limits.memory"],
  [{}, project, { config: { "limits.disk.pool.pp": "1GiB" } }, "config limits.disk.pool.pp", 'there is no pool "pp"'],
  [
    {},
    project,
    { config: { "restricted.cluster.groups": "gpu" } },
    "config restricted.cluster.groups",
    'no cluster group "gpu"',
  ],
  [
    {},
    project,
    { name: "new", config: { ...RESTRICTED, "features.profiles": "false" } },
    "config restricted",
    "cannot be restricted",
  ],
  [
    {},
    project,
    { config: { "backups.compression_algorithm": "zip9" } },
    "config backups.compression_algorithm",
    "Use bzip2",
  ],
])("in a project with %j, refusal %#", (config, module, args, at, words) => {
  expect(team(config)(module, args)).toEqual({ at, words: expect.stringContaining(words) });
});

test.each([
  [{ version: "6.9", extensions: ["replicators"] }, "restricted.virtual-machines.nesting", "block"],
  [{ version: "5.21.7", extensions: [] }, "replica.cluster", "other"],
])("LXD %j has no %s", (server, key, value) => {
  const check = team({}, { server: { flavour: "lxd", ...server } });
  expect(check(project, { config: { [key]: value } }).words).toContain(`has no key "${key}"`);
});

describe("a project that holds what it would forbid", () => {
  test("takes restricted alone with a warning, and then no instance until that is mended", () => {
    const check = team({}, NESTED);
    expect(check(project, { config: RESTRICTED }).warnings).toEqual([
      expect.stringContaining("security.nesting in instance c1"),
    ]);
    expect(check(instance, created).words).toContain("security.nesting in instance c1");
    expect(check(instance, { name: "c1", state: "present", config: { "security.nesting": null } })).toEqual({
      warnings: [],
    });
    expect(check(instance, created)).toEqual({ warnings: [] });
  });

  test.each([
    [INCUS_6, { ...RESTRICTED, "restricted.snapshots": "allow" }],
    [{ flavour: "lxd", version: "6.9" }, RESTRICTED],
  ])("is refused on %j with %j", (server, config) => {
    expect(team({}, { ...NESTED, server })(project, { config }).at).toBe("config restricted");
  });

  test("takes a list of pools that leaves out one in use only while it is not restricted", () => {
    const config = { "restricted.storage-pools.access": "q" };
    expect(team(RESTRICTED, { server: INCUS_7 })(project, { config }).at).toBe(
      "config restricted.storage-pools.access",
    );
    expect(team({}, { server: INCUS_7 })(project, { config }).at).toBeUndefined();
  });

  test("is held to the profiles that it has had so far", () => {
    const profiles = [{ name: "small", config: { "security.idmap.size": "65536" } }];
    const check = team({ "features.profiles": "false" }, { profiles, instances: [], volumes: [] });
    const config = { "features.profiles": "true", "restricted.containers.interception": "full" };
    expect(check(project, { config }).words).toContain("security.idmap.size in profile small");
  });

  test("takes no moved volume on Incus 7", () => {
    const volumes = [{ pool: "p", name: "w", content_type: "filesystem", config: { size: "1MiB" } }];
    const check = team({ "limits.disk.pool.p": "1GiB" }, { server: INCUS_7, volumes });
    const move = { pool: "p", name: "w", from: { project: "default" }, move: true };
    expect(check(volumeCopy, move).words).toContain("the root disk of instance c1 has no size");
  });
});

test("a VM counts with its state volume", () => {
  const check = team({ "limits.disk": "1GiB" }, { instances: [], learn: () => true });
  const vm = (size) => ({ ...created, type: "virtual-machine", devices: { root: { size } } });
  expect(check(instance, vm("600MiB"))).toEqual({ at: "devices root size", words: expect.stringContaining("1101MiB") });
  expect(check(instance, vm("500MiB"))).toEqual({ warnings: [] });
});

test("the default project's limit holds too", () => {
  const check = team(
    {},
    { projects: [{ name: "default", config: { "limits.disk": "1GiB" } }], instances: [], volumes: [], profiles: [] },
  );
  expect(check(volume, { project: "default", pool: "p", name: "w" }).at).toBe("config size");
});

test.each([
  [INCUS_7, "missing", "config features.networks"],
  [INCUS_7, "file", undefined],
  [INCUS_6, "missing", undefined],
])("features.networks on %j, where OVN's socket is %s", (server, answer, at) => {
  const check = team({}, { server, learn: () => answer });
  expect(check(project, { name: "new", config: { "features.networks": "true" } }).at).toBe(at);
});

test.each([
  ["m1", undefined],
  ["@fast", undefined],
  ["m2", "target"],
  ["@default", "target"],
])("a project that is restricted to a cluster group, with the target %s", (target, at) => {
  const check = team(
    { ...RESTRICTED, "restricted.cluster.groups": "fast" },
    {
      server: { ...INCUS_6, clustered: true, name: "m1" },
      members: ["m1", "m2"].map((name) => ({ name, status: "Online" })),
      cluster_groups: [
        { name: "default", members: ["m1", "m2"] },
        { name: "fast", members: ["m1"] },
      ],
    },
  );
  expect(check(instance, { ...created, target }).at).toBe(at);
});

test.each([
  [
    { "restricted.snapshots": "allow" },
    ["in project team, restricted.snapshots does nothing without restricted: true"],
  ],
  [
    { ...RESTRICTED, "restricted.devices.disk.paths": "/srv" },
    [expect.stringContaining("without restricted.devices.disk: allow")],
  ],
  [{ "limits.networks": "1" }, [expect.stringContaining("without features.networks: true")]],
  [{ ...RESTRICTED, "restricted.devices.disk": "allow", "restricted.devices.disk.paths": "/srv" }, []],
])("the idle keys among %j", (config, warnings) => {
  expect(team({})(project, { config })).toEqual({ warnings });
});

test("deleting a pool that a project limits is warned of", () => {
  const { warnings } = team({ "limits.disk.pool.q": "1GiB" })(pool, { name: "q", state: "absent" });
  expect(warnings).toContainEqual(expect.stringContaining("team still has limits.disk.pool.q"));
});

test("features.profiles is not unset once it is false", () => {
  const check = team({ "features.profiles": "false" }, { profiles: [], instances: [], volumes: [] });
  expect(check(project, { config: { "features.profiles": null } }).at).toBe("config features.profiles");
});

test.each([
  [INCUS_6, undefined],
  [INCUS_7, "target"],
])("on %j, a copy between members into a restricted project is refused at %s", (server, at) => {
  const members = ["m1", "m2"].map((name) => ({ name, status: "Online" }));
  const volumes = [{ project: "team", pool: "p", name: "v", location: "m1", content_type: "filesystem" }];
  const check = team(RESTRICTED, {
    server: { ...server, clustered: true, name: "m1" },
    members,
    volumes,
    instances: [],
  });
  expect(check(volumeCopy, { pool: "p", name: "w", target: "m2", from: { name: "v" } }).at).toBe(at);
});
