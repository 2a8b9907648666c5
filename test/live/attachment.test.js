import { beforeAll, describe, expect, test } from "vitest";
import { errorsOf, warningsOf } from "../support/cli.js";
import { expectToConverge } from "../support/converge.js";
import { EVERY_SERVER as HOSTS, useLab } from "../support/lab.js";

const lab = useLab(HOSTS);

beforeAll(() => lab.tool("lab", ["image", ...HOSTS]));

describe.each(HOSTS)("%s", (host) => {
  const options = { limit: host };
  const lxc = (line) => lab.lxc(host, ...line.split(" "));
  const attach = (volume, more) => ({ attachment: { pool: "p", volume, ...more } });
  const disk = (source, path) => ({ type: "disk", pool: "p", source, path });
  const devicesOf = async (name) => (await lab.query(host, `instances/${name}`)).devices;
  // By its exit code: on a busy machine, Incus can lose the output of a short command.
  const succeedsIn = (name, line) =>
    lab.lxc(host, "exec", name, "--", "sh", "-c", line).then(
      () => true,
      () => false,
    );

  beforeAll(async () => {
    await lxc("storage create p dir");
    for (const name of ["c1", "c2"]) await lxc(`launch busybox ${name} -s p`);
    for (const name of ["alone1", "alone2"]) await lxc(`init busybox ${name} -s p -c security.idmap.isolated=true`);
  });

  test("two containers share a volume, and what was added by hand survives", async () => {
    await lxc("config device add c1 mine none");
    const { root, mine } = await devicesOf("c1");
    const volumes = ["data", "logs"].map((name) => ({ volume: { pool: "p", name } }));
    const shared = ["c1", "c2"].map((instance) => attach("data", { instance, path: "/data" }));
    await expectToConverge(lab, [...volumes, ...shared, attach("logs", { instance: "c1", path: "/logs" })], options);
    const logs = disk("logs", "/logs");
    expect(await devicesOf("c1")).toEqual({ root, mine, data: disk("data", "/data"), logs });
    expect(await succeedsIn("c1", "echo hello >/data/note")).toBe(true);
    expect(await succeedsIn("c2", "grep -qx hello /data/note")).toBe(true);

    await lxc("config device set c2 data required=false");
    await expectToConverge(lab, [attach("data", { instance: "c2", options: { readonly: true } })], options);
    expect((await devicesOf("c2")).data).toEqual({ ...disk("data", "/data"), required: "false", readonly: "true" });
    expect(await succeedsIn("c2", "grep -q ' /data [^ ]* ro,' /proc/mounts")).toBe(true);

    await expectToConverge(lab, [attach("data", { instance: "c1", state: "absent" })], options);
    expect(await devicesOf("c1")).toEqual({ root, mine, logs });
  });

  test("a profile's volume reaches its instances, and is detached only there", async () => {
    await lxc("storage volume create p common");
    await lxc("profile create web");
    await lxc("profile add c2 web");
    await expectToConverge(lab, [attach("common", { profile: "web", path: "/common" })], options);
    expect(await succeedsIn("c2", "grep -q ' /common ' /proc/mounts")).toBe(true);
    const refused = await lab.play("apply", [attach("common", { instance: "c2", state: "absent" })], options);
    expect(errorsOf(refused)).toEqual([expect.stringContaining("from device common of profile web")]);
    await expectToConverge(lab, [attach("common", { profile: "web", state: "absent" })], options);
    expect((await lab.query(host, "profiles/web")).devices).toEqual({});
  });

  test("containers with different ID maps are refused, which the server notices only when they start", async () => {
    await lxc("storage volume create p clash");
    const tasks = ["alone1", "alone2"].map((instance) => attach("clash", { instance, path: "/data" }));
    const refused = await lab.play("apply", tasks, options);
    expect(errorsOf(refused)).toEqual([expect.stringMatching(/alone2 .* alone1 .*security.shifted/)]);
    expect(await devicesOf("alone1")).not.toHaveProperty("clash");

    for (const name of ["alone1", "alone2"]) await lxc(`storage volume attach p clash ${name} clash /data`);
    await expect(lxc("start alone1")).rejects.toThrow(/Idmaps .* are not identical/);
    expect(warningsOf(await lab.play("plan", tasks.slice(1), options))).toEqual([
      expect.stringContaining("different ID maps"),
    ]);

    await expectToConverge(lab, [attach("clash", { instance: "alone2", state: "absent" })], options);
    await lxc("start alone1");
  });
});
