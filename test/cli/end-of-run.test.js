/** Harm that the server accepts is judged by what the whole run leaves behind. */
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf, lxplay, warningsOf } from "../support/cli.js";
import { expectSuccess } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";
import { failure, standIn } from "../support/stand-in.js";

const bridge = (config) => ({ network: { name: "br0", config } });
const subnet = (third) => bridge({ "ipv4.address": `10.1.${third}.1/24` });
const container = (devices) => ({ instance: { name: "c1", state: "stopped", devices } });
const [harm, mend] = [subnet(2), container({ eth0: { "ipv4.address": "10.1.2.5" } })];
const marker = { profile: { name: "marker" } };
const command = { command: "true", delegate_to: "localhost" };
const STRANDED = expect.stringContaining("instance c1 could no longer start");

const devices = {
  root: { type: "disk", path: "/", pool: "p" },
  eth0: { type: "nic", network: "br0", "ipv4.address": "10.1.1.5" },
};
const FACTS = {
  pools: [{ name: "p", driver: "dir" }],
  networks: [{ name: "br0", type: "bridge", managed: true, config: subnet(1).network.config }],
  instances: [{ name: "c1", type: "container", status: "Stopped", devices }],
};

/** The first task stands in line 3, and each has a line to itself. */
const playOf = (tasks, hosts = "all") =>
  `- hosts: ${hosts}\n  tasks:\n${tasks.map((task) => `    - ${JSON.stringify(task)}\n`).join("")}`;
const withHandler = (tasks, handler) => `${playOf(tasks)}  handlers: [${JSON.stringify({ name: "h", ...handler })}]\n`;
const failedLines = ({ json }, host = "h") =>
  json.hosts[host].tasks.flatMap(({ error }) => (error ? Number(error.location.split(":")[1]) : []));
const subnetOf = (host) => host.facts().networks[0].config["ipv4.address"];

async function applied(playbook, options) {
  const host = offlineHost(FACTS);
  return { host, run: await host.play("apply", Array.isArray(playbook) ? playOf(playbook) : playbook, options) };
}

test.each([
  ["a later task", [harm, mend]],
  ["a later item of its loop", [{ network: "{{ item }}", loop: [harm.network, subnet(1).network] }]],
  ["a handler", withHandler([{ ...harm, notify: "h" }], mend)],
  ["a rescue", [{ block: [harm, { fail: {} }], rescue: [mend] }]],
  ["a later play", playOf([harm]) + playOf([mend])],
  ["deleting the instance", [harm, { instance: { name: "c1", state: "absent" } }]],
])("harm may be mended by %s", async (_title, playbook) => {
  const { run } = await applied(playbook);
  expect(warningsOf(expectSuccess(run))).not.toContainEqual(STRANDED);
  expect(changesOf(run)).toHaveLength(2);
});

test.each([
  ["nothing follows", [marker, harm], 4],
  ["the mending is skipped", [marker, harm, { ...mend, when: false }], 4],
  ["the mending is only checked", [marker, harm, { ...mend, check_mode: true }], 4],
  ["its handler is not notified", withHandler([marker, harm], mend), 4],
  ["a rescued failure passes over the mending", [harm, { block: [{ fail: {} }, mend], rescue: [marker] }], 3],
  ["it is mended and done again", [harm, subnet(1), harm], 5],
  ["the instance is renamed", [harm, { instance: { name: "c2", renamed_from: "c1", state: "stopped" } }], 3],
  ["it is in an included file", [marker, { include_tasks: "more.yml" }], 1],
])("harm is refused at its task, before any write, if %s", async (_title, playbook, line) => {
  const { host, run } = await applied(playbook, { files: { "more.yml": JSON.stringify([harm]) } });
  expect([run.exitCode, failedLines(run)]).toEqual([2, [line]]);
  expect(errorsOf(run)).toEqual([expect.stringContaining("could no longer start")]);
  expect(host.facts()).toEqual(FACTS);
});

test.each([
  ["ignore_errors", [{ ...harm, ignore_errors: true }, marker]],
  ["a rescue", [{ block: [harm], rescue: [marker] }]],
])("%s takes up the refusal, and the harm is not done", async (_title, playbook) => {
  const { host, run } = await applied(playbook);
  expect(errorsOf(expectSuccess(run))).toEqual([STRANDED]);
  expect(changesOf(run).map(({ kind }) => kind)).toEqual(["profile"]);
  expect(subnetOf(host)).toBe("10.1.1.1/24");
});

test("of a loop, only the item that does the harm is refused", async () => {
  const loop = [{ "user.a": "1" }, harm.network.config, { "user.b": "2" }];
  const { host, run } = await applied([{ ...bridge("{{ item }}"), loop, ignore_errors: true }]);
  expect(errorsOf(run)).toEqual([STRANDED]);
  expect(host.facts().networks[0].config).toEqual({ "ipv4.address": "10.1.1.1/24", "user.a": "1", "user.b": "2" });
});

describe("a command", () => {
  test("that follows may mend the harm, which is then only warned of", async () => {
    const { host, run } = await applied([harm, command]);
    expect(warningsOf(expectSuccess(run))).toContainEqual(STRANDED);
    expect(subnetOf(host)).toBe("10.1.2.1/24");
  });

  test("that comes first does not get it through", async () => {
    const { host, run } = await applied([command, marker, harm]);
    expect([run.exitCode, failedLines(run)]).toEqual([2, [5]]);
    expect(host.facts()).toEqual(FACTS);
  });

  test("with check_mode: false runs once in a plan that refuses", async () => {
    const host = offlineHost(FACTS);
    const counting = { shell: "echo >> runs; wc -l < runs", check_mode: false, delegate_to: "localhost" };
    const run = await host.play("plan", playOf([counting, harm]));
    expect(errorsOf(run)).toEqual([STRANDED]);
    expect(run.json.hosts.h.tasks[0].result.stdout).toBe("1");
  });
});

test.each([
  ["refusal", []],
  ["warning", [command]],
])("no_log hides the %s", async (_title, rest) => {
  const { run } = await applied([{ ...harm, no_log: true }, ...rest]);
  expect([...errorsOf(run), ...warningsOf(run)]).toContainEqual(expect.stringContaining("hidden by no_log"));
  expect(run.stdout + run.stderr).not.toContain("10.1.2.1");
});

describe("a saved plan", () => {
  const save = (host, tasks) => host.play("plan", playOf(tasks), { args: ["--out", "plan.json"] });
  const applySaved = ({ cwd }) => lxplay(["apply", "--plan", "plan.json", "--format", "json"], { cwd });

  test.each([
    ["mended", [harm, mend], "10.1.2.1/24"],
    ["refused and ignored", [{ ...harm, ignore_errors: true }, marker], "10.1.1.1/24"],
  ])("applies whole if the harm is %s", async (_title, tasks, address) => {
    const host = offlineHost(FACTS);
    expectSuccess(await save(host, tasks));
    expectSuccess(await applySaved(host));
    expect(subnetOf(host)).toBe(address);
  });

  test("is not warned of for a command that only reads", async () => {
    const host = offlineHost(FACTS);
    const reading = { ...command, changed_when: false };
    const tasks = [marker, { ...reading, register: "r" }, { ...reading, when: "r.rc == 0" }];
    expect((await save(host, tasks)).json.warnings).toBeUndefined();
    expectSuccess(await applySaved(host));
  });
});

describe("on a server", () => {
  async function serverWithContainer(options) {
    const server = await standIn(options);
    const created = { instance: { ...container(devices).instance, empty: true } };
    expectSuccess(await server.play("apply", [{ pool: FACTS.pools[0] }, subnet(1), created]));
    return server;
  }

  test("a mending that fails in the apply leaves a warning at the harm", async () => {
    const server = await serverWithContainer();
    server.intercept(({ method, path }) =>
      method !== "GET" && path === "instances/c1" ? failure(500, "no") : undefined,
    );
    const run = await server.play("apply", playOf([harm, mend]));
    expect(failedLines(run)).toEqual([4]);
    expect(run.json.hosts.h.tasks[0].warnings).toEqual([STRANDED]);
  });

  describe("that two hosts reach", () => {
    async function planOnCluster(playbook) {
      const server = await serverWithContainer({ members: { m1: "192.0.2.1:8443", m2: "192.0.2.2:8443" } });
      const files = { "hosts.ini": `a ${server.variables}\nb ${server.variables}\n` };
      return server.play("plan", playbook, { files });
    }

    test("the harm is refused on both", async () => {
      const run = await planOnCluster(playOf([harm]));
      expect([failedLines(run, "a"), failedLines(run, "b"), changesOf(run)]).toEqual([[3], [3], []]);
    });

    test("one may mend what the other does", async () => {
      expect(warningsOf(expectSuccess(await planOnCluster(playOf([harm], "a") + playOf([mend], "b"))))).toEqual([]);
    });

    test("also by a command", async () => {
      const run = await planOnCluster(playOf([harm], "a") + playOf([{ command: "true" }], "b"));
      expect(warningsOf(expectSuccess(run))).toContainEqual(STRANDED);
    });
  });
});
