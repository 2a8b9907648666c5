import { beforeAll, describe, expect, test } from "vitest";
import { errorsOf } from "../support/cli.js";
import { expectToConverge } from "../support/converge.js";
import { useLab } from "../support/lab.js";

const CLUSTERS = [
  ["lxd1", "lxd2"],
  ["incus7-1", "incus7-2"],
];
const lab = useLab(CLUSTERS.flat());

describe.each(CLUSTERS)("the cluster of %s and %s", (first, second) => {
  const options = { limit: `${first},${second}` };
  const container = (name, more) => ({ instance: { name, image: "busybox", force: true, ...more } });
  const data = { type: "disk", pool: "p", source: "far", path: "/mnt" };

  beforeAll(async () => {
    await lab.tool("lab", ["cluster", first, second]);
    await lab.tool("lab", ["image", first]);
  });

  test("puts an instance on its target, beside its volume, or where the server likes", async () => {
    const tasks = [
      { pool: { name: "p", driver: "dir" } },
      { volume: { pool: "p", name: "far", target: second } },
      { profile: { name: "default", devices: { root: { type: "disk", path: "/", pool: "p" } } } },
      container("aimed", { target: second, wait_for: "agent" }),
      container("beside", { devices: { data } }),
      container("grouped", { target: "@default", state: "stopped" }),
      container("anywhere"),
      { instance: { name: "anywhere", config: { "user.note": "later" } } },
    ];
    await expectToConverge(lab, tasks, options);
    for (const name of ["aimed", "beside"])
      expect(await lab.query(first, `instances/${name}`)).toMatchObject({ location: second, status: "Running" });
  });

  test.each([
    [container("aimed", { target: first }), /lxplay does not move it/],
    [container("near", { target: first, devices: { data } }), /volume far is on .* but instance near is on/],
    [container("lost", { target: "@nowhere" }), /no cluster group "nowhere"/],
  ])("refuses %j", async (task, words) => {
    expect(errorsOf(await lab.play("plan", [task], { limit: first }))).toEqual([expect.stringMatching(words)]);
  });

  test("renames and deletes one on another member", async () => {
    const tasks = [
      container("moved", { renamed_from: "aimed", state: "stopped" }),
      container("beside", { state: "absent" }),
    ];
    await expectToConverge(lab, tasks, options);
    expect((await lab.query(first, "instances")).sort()).toEqual(
      ["anywhere", "grouped", "moved"].map((name) => `/1.0/instances/${name}`),
    );
  });
});
