/** The drivers that the lab cannot run, through the whole CLI: on offline hosts and on a stand-in server. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf, lxplay, warningsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";
import { EXTENSIONS } from "../support/stand-in-rules.js";
import { failure, standIn } from "../support/stand-in.js";

const example = (name) => readFileSync(new URL(`../../playbooks/${name}.yml`, import.meta.url), "utf8");
const configOf = ({ objects }, id) => objects.get(`storage-pools/${id}`).config;

const LXD_6_5 = {
  version: "6.5",
  async: false,
  extensions: EXTENSIONS.filter((name) => !/nvme_tcp|drop_source|recover|promote/.test(name)),
};

describe("the examples converge", () => {
  const drivers = ["dir", "btrfs", "lvm", "zfs", "ceph", "cephfs", "cephobject", "powerflex", "alletra"];

  test("on an offline host", async () => {
    const apply = await expectToConverge(offlineHost(), drivers.map((name) => example(`drivers/${name}`)).join(""));
    const pools = changesOf(apply).filter(({ kind }) => kind === "pool");
    expect([...new Set(pools.map(({ after }) => after.driver))]).toEqual(drivers);
    expect(warningsOf(apply)).toEqual([]);
  });

  test("on an offline cluster", async () => {
    const members = ["node1", "node2"].map((name) => ({ name, status: "Online" }));
    const host = offlineHost({ server: { clustered: true, name: "node1" }, members });
    await expectToConverge(host, example("cluster"));
    expect(host.facts().pools[0].member_config).toEqual({ node1: { size: "2GiB" }, node2: { size: "1GiB" } });
    expect(host.facts().volumes.map(({ location }) => location)).toEqual(["node1", "node2"]);
  });

  test.each([
    ["6.9, whose writes are asynchronous", {}, "cephfs.path"],
    ["6.5", LXD_6_5, "source"],
  ])("on a stand-in for LXD %s", async (_, options, pathKey) => {
    const server = await standIn(options);
    const plays = ["zfs", "cephfs", "powerflex", "alletra"].map((name) => example(`drivers/${name}`));
    await expectToConverge(server, plays.join("").replace("source: cephfs", `${pathKey}: cephfs`));
    expect(configOf(server, "array/volumes/custom/settings").size).toBe("512MiB");
    expect(configOf(server, "shared")["cephfs.path"]).toBe("cephfs/lxd");
    expect(configOf(server, "tank/volumes/custom/docker")).toMatchObject({
      "zfs.use_refquota": "true",
      "block.filesystem": "ext4",
    });
    expect(server.requests.some(({ path }) => path.endsWith("/wait"))).toBe(options.async ?? true);
  });
});

const flex = (password, more) => ({
  pool: {
    name: "flex",
    driver: "powerflex",
    config: {
      "powerflex.gateway": "https://flex.example",
      "powerflex.pool": "0123456789abcdef",
      "powerflex.user.password": password,
      ...more,
    },
  },
});

test("an array's volume is rounded, grown, kept from shrinking, and deleted with its pool", async () => {
  const server = await standIn(LXD_6_5);
  const sized = (size) => [
    flex("hunter2", { "powerflex.mode": "nvme/tcp" }),
    { volume: { pool: "flex", name: "v", config: { size } } },
  ];
  await expectToConverge(server, sized("1GiB"));
  const { "volatile.uuid": uuid } = configOf(server, "flex/volumes/custom/v");
  await expectToConverge(server, sized("10GiB"));
  expect(configOf(server, "flex/volumes/custom/v")).toMatchObject({ size: "16GiB", "volatile.uuid": uuid });

  const written = server.writes().length;
  expect(errorsOf(await server.play("apply", sized("8GiB")))).toEqual([expect.stringContaining("cannot shrink")]);
  expect(server.writes()).toHaveLength(written);

  const absent = [
    { volume: { pool: "flex", name: "v", state: "absent" } },
    { pool: { name: "flex", state: "absent" } },
  ];
  await expectToConverge(server, absent);
  expect(server.objects.has("storage-pools/flex")).toBe(false);
});

test("a source that the server rewrites, and source.wipe that it forgets, are no drift", async () => {
  const server = await standIn();
  // The plan would look for a single device on this machine.
  const config = { source: "/dev/sdy,/dev/sdz", "source.wipe": true };
  const apply = await expectToConverge(server, [
    { pool: { name: "tank", driver: "zfs", config } },
    { pool: { name: "tank", config: { "zfs.export": false } } },
  ]);
  expect(warningsOf(apply)).toEqual([expect.stringContaining("erases whatever is on /dev/sdy")]);
  expect(configOf(server, "tank").source).toBe("tank");
});

test("an operation that fails after it was accepted fails the task in the server's words", async () => {
  const server = await standIn();
  server.intercept(({ path }) => (path.endsWith("/wait") ? failure(500, "zpool: no such device") : undefined));
  const run = await server.play("apply", [{ pool: { name: "tank", driver: "zfs" } }]);
  expect([run.exitCode, errorsOf(run)]).toEqual([2, [expect.stringContaining("zpool: no such device")]]);
});

test("two installations that claim one pool are warned, and two names for one server are not", async () => {
  const [a, b] = [await standIn(), await standIn()];
  const warnings = async (second) => {
    const files = { "hosts.ini": `one ${a.variables}\ntwo ${second.variables}\n` };
    return warningsOf(expectSuccess(await a.play("plan", [flex("hunter2")], { files })));
  };
  expect(await warnings(b)).toEqual([
    expect.stringMatching(/is another installation and also uses the PowerFlex pool/),
  ]);
  expect(await warnings(a)).toEqual([]);
});

describe("a password", () => {
  const [OLD, NEW] = ["old-Xy7-pass", "new-Qz3-pass"];
  const expectHidden = (...texts) => expect(texts.join("\n")).not.toMatch(/Xy7|Qz3/);
  const facts = ({ cwd }) => lxplay(["facts", "-i", "hosts.ini"], { cwd });

  test("reaches the server and no output, and a changed one is detected", async () => {
    const server = await standIn();
    const outputs = [await expectToConverge(server, [flex(OLD)])];
    for (const format of ["text", "json", "markdown", "html"]) {
      const args = ["-vvv", "--diff", "--out", "plan.json"];
      outputs.push(expectSuccess(await server.play("plan", [flex(NEW)], { format, args })));
      expect(outputs.at(-1).stdout).toContain("powerflex.user.password");
    }
    outputs.push(
      expectSuccess(await facts(server)),
      expectSuccess(await lxplay(["apply", "--plan", "plan.json"], server)),
    );
    expect(configOf(server, "flex")["powerflex.user.password"]).toBe(NEW);
    expectHidden(
      ...outputs.flatMap(({ stdout, stderr }) => [stdout, stderr]),
      readFileSync(join(server.cwd, "plan.json"), "utf8"),
    );
  });

  test("is masked when the server's error repeats it", async () => {
    const server = await standIn({ async: false });
    server.intercept(({ method }) => (method === "POST" ? failure(400, `login as admin:${OLD} failed`) : undefined));
    const run = await server.play("apply", [flex(OLD)]);
    expect(errorsOf(run)).toEqual([expect.stringContaining("login as admin:")]);
    expectHidden(run.stdout, run.stderr);
  });

  test("is masked in the line that an error shows", async () => {
    const line = `    - pool: { name: p, driver: alletra, config: { alletra.user.password: ${OLD}, alletra.cgp: x } }`;
    const run = await lxplay(["validate", "site.yml"], {
      cwd: workspace({ "site.yml": `- hosts: all\n  tasks:\n${line}\n` }),
    });
    expect(run.stdout + run.stderr).toContain('Did you mean "alletra.cpg"');
    expectHidden(run.stdout, run.stderr);
  });

  test("is not in a state file, which still tells a changed one", async () => {
    const host = offlineHost();
    await expectToConverge(host, [flex(OLD)]);
    expect(changesOf(await host.play("plan", [flex(NEW)]))).toMatchObject([{ action: "update" }]);
    expectHidden(JSON.stringify(host.facts()));
  });
});
