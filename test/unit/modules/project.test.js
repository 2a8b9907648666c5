import { expect, test, vi } from "vitest";
import { project } from "../../../src/modules/project.js";
import { volume } from "../../../src/modules/volume/index.js";
import { planner } from "../../support/planner.js";
import { complaintsOf, converge, instance, OLD_LXD, refusalOf } from "./pool-fixtures.js";

const features = { "features.storage.volumes": "true", "features.profiles": "true", "features.networks": "true" };
const absent = { name: "web", state: "absent" };
const held = { volumes: [{ project: "web", pool: "p", name: "v" }] };

const hostWith = (more, own) =>
  planner({
    projects: [{ name: "default" }, { name: "web", config: features, ...own }],
    pools: [{ name: "p", driver: "dir" }],
    profiles: [{ name: "default" }, { name: "default", project: "web" }],
    ...more,
  });

test.each([
  [{ name: "my_app" }, /cannot contain "_"/],
  [{ name: "default", state: "absent" }, /cannot be deleted/],
  [{ name: "web", config: { "features.network": "true" } }, /Did you mean "features.networks"/],
  [{ name: "web", config: { "limits.disk.pool.fast": "1.5GiB" } }, /Did you mean "1536MiB"/],
])("validate %j", (args, complaint) => {
  expect(complaintsOf(project, args)).toEqual([expect.stringMatching(complaint)]);
});

test("a new project has the server's default features and a default profile, so later tasks can use it", () => {
  const host = planner({ server: OLD_LXD, pools: [{ name: "p", driver: "dir" }] });
  expect(converge(host, project, { name: "web", config: { "features.images": "false" } }).after.config).toEqual({
    "features.images": "false",
    "features.profiles": "true",
    "features.storage.volumes": "true",
  });
  expect(host.state.get("profile", { project: "web", name: "default" })).toBeDefined();
  expect(converge(host, volume, { project: "web", pool: "p", name: "v" }).id).toContain("?project=web");
});

test.each([
  [held, "volume v"],
  [{ instances: [instance("c1", "Stopped", {}, { project: "web" })] }, "instance c1"],
  [{ profiles: [{ name: "extra", project: "web" }] }, "profile extra"],
  [{ acls: [{ name: "a", project: "web" }] }, "acl a"],
])("a project with %j is neither deleted nor given other features", (facts, what) => {
  const { check } = hostWith(facts);
  expect(refusalOf(() => check(project, absent))).toContain(`cannot be deleted: it holds ${what}.`);
  expect(refusalOf(() => check(project, { name: "web", config: { "features.images": "true" } }))).toContain(what);
});

test("what lxplay does not follow counts too", () => {
  const { check } = hostWith(
    {},
    { used_by: ["/1.0/profiles/default?project=web", "/1.0/placement-groups/abc?project=web"] },
  );
  expect(refusalOf(() => check(project, absent))).toContain("it holds /1.0/placement-groups/abc?project=web.");
});

test("a project in use takes limits, zones, and a feature that stays off", () => {
  const config = { "limits.containers": "5", "features.networks.zones": "true", "features.images": "false" };
  expect(converge(hostWith(held), project, { name: "web", config }).after.config).not.toHaveProperty("features.images");
});

test("the default project's features never change", () => {
  const args = { name: "default", config: { "features.images": "false" } };
  expect(refusalOf(() => planner().check(project, args))).toContain("of the default project cannot change");
});

test("a project is deleted after its volume in one run, unless another has appeared by then", async () => {
  const used_by = ["/1.0/profiles/default?project=web", "/1.0/storage-pools/p/volumes/custom/v?project=web"];
  const host = hostWith(held, { used_by });
  converge(host, volume, { project: "web", pool: "p", name: "v", state: "absent" });
  const change = converge(host, project, absent);

  const api = { get: async () => ({ metadata: { name: "web", used_by } }), write: vi.fn() };
  await expect(project.apply(change, { api })).rejects.toThrow("volumes/custom/v");
  expect(api.write).not.toHaveBeenCalled();
  used_by.pop();
  await project.apply(change, { api });
  expect(api.write).toHaveBeenCalledWith("DELETE", "projects/web");
});
