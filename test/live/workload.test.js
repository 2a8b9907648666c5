import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf, workspace } from "../support/cli.js";
import { expectSuccess } from "../support/converge.js";
import { EVERY_SERVER as HOSTS, useLab } from "../support/lab.js";

const lab = useLab(HOSTS);
const read = (file) => readFileSync(new URL(`../../${file}`, import.meta.url), "utf8");
const workload = read("bench/workload.yml");

describe.each(HOSTS)("the reference workload on %s", (host) => {
  const play = async (mode, playbook = workload) => expectSuccess(await lab.play(mode, playbook, { limit: host }));
  const holdings = async () => {
    const lists = await Promise.all(
      ["storage-pools", "network-acls"].map(async (path) => (await lab.query(host, path)) ?? []),
    );
    const volumes = await Promise.all(
      lists[0].map((url) => lab.query(host, `${url.slice("/1.0/".length)}/volumes/custom`)),
    );
    return [...lists, ...volumes].flat().length;
  };

  test("plans 52 changes and writes nothing; apply makes those, and then none", async () => {
    const planned = changesOf(await play("plan"));
    expect([planned.length, await holdings()]).toEqual([52, 0]);
    expect(changesOf(await play("apply"))).toEqual(planned);
    expect(await holdings()).toBe(52);
    expect(changesOf(await play("apply"))).toEqual([]);
  });

  test("a key changed by hand is one change, and keys added by hand survive", async () => {
    await lab.lxc(host, "storage", "volume", "set", "p1", "v3", "snapshots.expiry=2w", "user.mine=kept");
    expect(changesOf(await play("apply"))).toMatchObject([
      { action: "update", id: "storage-pools/p1/volumes/custom/v3" },
    ]);
    const { config } = await lab.query(host, "storage-pools/p1/volumes/custom/v3");
    expect(config).toMatchObject({ "snapshots.expiry": "1w", "user.mine": "kept" });
  });

  test("with nothing to change, the number of requests does not grow with volumes or ACLs", async () => {
    const requests = async (playbook) => {
      // The daemon's own log is the witness. The monitor ends at the marker.
      const marker = `marker${Date.now()}`;
      const script = `lxc monitor --type=logging --pretty --loglevel=debug >/run/${marker} 2>&1 &
        until grep -q ready-${marker} /run/${marker}; do lxc query /1.0/projects?ready-${marker} >/dev/null; sleep 0.05; done; echo $!`;
      const monitor = await lab.on(host, "sh", "-c", script);
      expect(changesOf(await play("apply", playbook))).toEqual([]);
      const stop = `lxc query /1.0/projects?end-${marker} >/dev/null; until grep -q end-${marker} /run/${marker}; do sleep 0.05; done`;
      const log = await lab.on(host, "sh", "-c", `${stop}; kill ${monitor}; cat /run/${marker}`);
      return log.split("\n").filter((line) => /Handling API request.*url="?\/1\.0\/(storage|network)/.test(line))
        .length;
    };
    const small = workload.replace("range(40)", "range(2)").replace("range(10)", "range(1)");
    expect([await requests(small), await requests(workload)]).toEqual([4, 4]);
  });

  test("state is read again after a command", async () => {
    const run = await play("apply", [
      { pool: { name: "p0", driver: "dir" } },
      { command: `${host === "lxd1" ? "lxc" : "incus"} storage create by-command dir` },
      { volume: { pool: "by-command", name: "v" } },
    ]);
    expect(changesOf(run).map(({ action }) => action)).toEqual(["run", "create"]);
  });
});

describe("several inventory hosts", () => {
  const play = (mode, hosts, tasks) => {
    const cwd = workspace({ "site.yml": JSON.stringify([{ hosts: "all", tasks }]), hosts: hosts.join("\n") });
    return lab.lxplay([mode, "site.yml", "-i", "hosts", "--format", "json"], { cwd });
  };
  const alias = (name, more = "") =>
    `${readFileSync(lab.inventory, "utf8")
      .match(/^lxd1(.*)$/m)[1]
      .replace(/^/, name)} ${more}`;
  const note = [{ volume: { pool: "p0", name: "shared", config: { "user.note": "{{ note }}" } } }];

  test("that reach one server do its work once, under the first of them", async () => {
    const run = expectSuccess(await play("apply", [alias("a", "note=x"), alias("b", "note=x ansible_port=22")], note));
    expect([changesOf(run, "a").length, changesOf(run, "b").length]).toEqual([1, 0]);
  });

  test("that reach one server must agree, or nothing is written", async () => {
    const run = await play("apply", [alias("a", "note=y"), alias("b", "note=z")], note);
    expect(errorsOf(run)).toEqual([expect.stringContaining("a and b are one server or cluster")]);
    expect(await lab.lxc("lxd1", "storage", "volume", "get", "p0", "shared", "user.note")).toBe("x");
  });

  test("go on when one is down, and 4 wins over 2", async () => {
    const hosts = [
      alias("down", "note=w ansible_port=1"),
      alias("up", "note=w"),
      "bad ansible_connection=offline note=w",
    ];
    const run = await play("apply", hosts, note);
    expect(run.exitCode).toBe(4);
    expect(Object.values(run.json.hosts).map(({ tasks }) => tasks[0].status)).toEqual([
      "unreachable",
      "changed",
      "failed",
    ]);
  });
});

test("facts serve as an offline host that plans as the real one does", async () => {
  const facts = expectSuccess(await lab.lxplay(["facts", "-i", lab.inventory]));
  expect(facts.json.hosts.incus1.server).toMatchObject({ flavour: "incus", clustered: false });
  expect(HOSTS.map((host) => facts.json.hosts[host].server.version)).toEqual([
    expect.stringMatching(/^5\.0\./),
    expect.stringMatching(/^6\.0\./),
    expect.stringMatching(/^7\./),
  ]);
  expect(facts.json.hosts.lxd1.pools[0].usage.total).toBeGreaterThan(0);
  const playbook = workload.replace("1w", "3w");
  const offline = ["-e", "ansible_connection=offline lxplay_state_file=state.json"];
  const [real, fromFile] = await Promise.all([
    lab.play("plan", playbook),
    lab.play("plan", playbook, { args: offline, files: { "state.json": facts.stdout } }),
  ]);
  expect(changesOf(real)).toHaveLength(40 * HOSTS.length);
  expect(changesOf(fromFile)).toEqual(changesOf(real));
});
