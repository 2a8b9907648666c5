/** What a run says is what it does, whatever the playbook's other tasks are. */
import { describe, expect, test } from "vitest";
import { changesOf, lxplay, warningsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";
import { failure, standIn } from "../support/stand-in.js";

const pool = { pool: { name: "p", driver: "dir" } };
const volume = (more) => ({ volume: { pool: "p", name: "v", ...more } });
const snapshot = (more) => ({ snapshot: { pool: "p", volume: "v", ...more } });

describe("keep", () => {
  const precious = snapshot({ name: "{{ 'before' }}-upgrade" });
  const pruning = snapshot({ name: "r1", keep: 1 });

  async function prunedBy(playbook, options) {
    const host = offlineHost();
    await host.play("apply", [pool, volume(), precious, snapshot({ name: "r0" })]);
    const deleted = changesOf(expectSuccess(await host.play("apply", playbook, options)));
    return deleted.filter(({ action }) => action === "delete").map(({ before }) => before.name);
  }

  test.each([
    ["an earlier task", [precious, pruning]],
    ["a later one, after a command", [pruning, { command: "true" }, precious]],
    [
      "a restore that does not run",
      [pruning, { ...snapshot({ name: "before-upgrade", state: "restored" }), when: false }],
    ],
    ["a task whose tag is not chosen", [pruning, { ...precious, tags: "never" }]],
    [
      "a later fact",
      [
        pruning,
        { set_fact: { names: ["before-upgrade"] } },
        { ...snapshot({ name: "{{ item }}" }), loop: "{{ names }}" },
      ],
    ],
    [
      "a task after a fact that is never set",
      [
        pruning,
        { block: [{ meta: "noop" }], rescue: [{ set_fact: { own: "other" } }] },
        { ...snapshot({ name: "{{ own }}" }), vars: { own: "before-upgrade" } },
      ],
    ],
    [
      "a task between facts that are and are not set",
      [
        pruning,
        { set_fact: { own: "before-upgrade" } },
        { set_fact: { own: "other" }, tags: "never" },
        snapshot({ name: "{{ own }}" }),
      ],
    ],
    ["an included file", [pruning, { include_tasks: "more.yml" }]],
    ["another play", JSON.stringify([pruning, precious].map((task) => ({ hosts: "all", tasks: [task] })))],
  ])("spares what %s names", async (_title, playbook) => {
    expect(await prunedBy(playbook, { files: { "more.yml": JSON.stringify([precious]) } })).toEqual(["r0"]);
  });

  test("leaves nothing for a second run to prune when a later task takes its own", () =>
    expectToConverge(offlineHost(), [pool, volume(), snapshot({ max_age: "1d", keep: 1 }), precious]));

  test("is not held up by another volume's snapshot, or by a name that is not defined", async () => {
    const others = [
      { volume: "w", name: "r0" },
      { name: "{{ restore_from }}", state: "restored" },
    ];
    const playbook = [pruning, ...others.map((more) => ({ ...snapshot(more), when: false }))];
    expect(await prunedBy(playbook)).toEqual(["before-upgrade", "r0"]);
  });
});

describe("a task that undoes an earlier one", () => {
  const rule = (port) => ({ action: "allow", protocol: "tcp", destination_port: port });
  const addRule = (port, state) => ({ acl_rule: { acl: "a", direction: "ingress", rule: rule(port), state } });
  const assign = (acl, exclusive) => ({ acl_assignment: { network: "br0", acls: [acl], exclusive } });
  const attach = (more) => ({ attachment: { pool: "p", volume: "v", profile: "default", path: "/v", ...more } });

  async function warningsFor(tasks) {
    const host = offlineHost();
    await host.play("apply", [
      pool,
      volume(),
      { network: { name: "br0" } },
      { acl: { name: "{{ item }}" }, loop: ["a", "b"] },
    ]);
    const playbook = `- hosts: all\n  tasks:\n${tasks.map((task) => `    - ${JSON.stringify(task)}\n`).join("")}`;
    return warningsOf(expectSuccess(await host.play("plan", playbook))).filter((text) => text.includes("undoes"));
  }

  test.each([
    ["two values of a key", volume({ config: { "user.a": "1" } }), volume({ config: { "user.a": "2" } })],
    ["absent, then present", volume({ state: "absent" }), volume()],
    ["present, then renamed", volume(), volume({ name: "w", renamed_from: "v" })],
    ["present, then moved", volume(), { volume_copy: { pool: "p", name: "w", from: { name: "v" }, move: true } }],
    ["two exclusive assignments", assign("a", true), assign("b", true)],
    [
      "a network's list, then an assignment",
      { network: { name: "br0", config: { "security.acls": "a" } } },
      assign("b"),
    ],
    ["an ACL's rules, then one more", { acl: { name: "a", ingress: [rule(1)] } }, addRule(2)],
    ["a rule that is added and removed", addRule(1), addRule(1, "absent")],
    ["attached, then detached", attach(), attach({ state: "absent" })],
    ["detached already, then attached", attach({ state: "absent" }), attach()],
    ["a rule that is absent already, then added", addRule(1, "absent"), addRule(1)],
  ])("is warned of with both places: %s", async (_title, ...tasks) => {
    expect(await warningsFor(tasks)).toEqual([
      expect.stringMatching(/site.yml:4:7 undoes what the task at site.yml:3:7/),
    ]);
  });

  const closed = { direction: "ingress", protocol: "tcp", source: "192.0.2.1", destination_port: 1, action: "reject" };

  test.each([
    ["a snapshot's volume is deleted", snapshot({ name: "s" }), volume({ state: "absent" })],
    ["an attached volume is renamed", attach(), volume({ name: "w", renamed_from: "v" })],
    [
      "a forward's network is deleted",
      { network_forward: { network: "br0", listen_address: "192.0.2.1" } },
      { network: { name: "br0", state: "absent" } },
    ],
    ["a port that was tested is opened", { acl_test: { acls: ["a"], expect: [closed] } }, addRule(1)],
  ])("says that the next run would fail if %s", async (_title, ...tasks) => {
    expect(await warningsFor(tasks)).toEqual([
      expect.stringMatching(/site.yml:4:7 undoes what the task at site.yml:3:7 needs. The next run would fail/),
    ]);
  });

  test("is one that makes its name stand for two volumes of a cluster", async () => {
    const members = ["m1", "m2"].map((name) => ({ name, status: "Online" }));
    const host = offlineHost({ server: { clustered: true, name: "m1" }, members, pools: [pool.pool] });
    const plan = expectSuccess(await host.play("plan", [volume(), volume({ target: "m2" })]));
    expect(warningsOf(plan)).toEqual([expect.stringContaining("The next run would fail there")]);
  });

  test("is not one that adds to it", async () => {
    const keys = ["user.a", "user.b"].map((key) => volume({ config: { [key]: "1" } }));
    const rest = [addRule(1), addRule(2), assign("a"), assign("b"), attach(), snapshot({ name: "s" })];
    expect(await warningsFor([...keys, ...rest])).toEqual([]);
  });
});

test.each(["text", "markdown", "html"])(
  "each host's changes read in the order in which they run, as %s",
  async (format) => {
    const tasks = [
      pool,
      volume(),
      {
        name: "Archive",
        volume_copy: { pool: "p", name: "old", from: { name: "v" } },
        when: "inventory_hostname == 'a'",
      },
      { name: "Retire", ...volume({ state: "absent" }) },
    ];
    const cwd = workspace({ "site.yml": JSON.stringify([{ hosts: "all", tasks }]) });
    const { stdout } = await lxplay(["plan", "site.yml", "-i", "a,b,", "-c", "offline", "--format", format], { cwd });
    const changes = stdout.slice(Math.max(0, stdout.indexOf("Changes")));
    expect(changes.match(/Archive|Retire/g)).toEqual(["Archive", "Retire"]);
  },
);

describe("the last line", () => {
  const lastLine = async (daemon, tasks) =>
    (await daemon.play("apply", tasks, { format: "text" })).stdout.split("\n").at(-1);

  test.each([{}, { ignore_errors: true }, { failed_when: false }, { no_log: true }])(
    "owns up to a write that failed, with %j",
    async (keywords) => {
      const daemon = await standIn();
      await daemon.play("apply", [{ acl: { name: "web" } }]);
      daemon.intercept(({ method }) => (method === "PUT" ? failure(500, "nft failed") : undefined));
      const said = await lastLine(daemon, [{ acl: { name: "web", description: "New" }, ...keywords }]);
      expect(said).toMatch(
        keywords.no_log
          ? /^Begun and not finished: on h, update acl \*+ /
          : /^Begun and not finished: on h, update acl web /,
      );
    },
  );

  test("counts what an earlier attempt of a retried task wrote", async () => {
    const task = { ...pool, register: "r", until: "r is not changed", retries: 1, delay: 0 };
    expect(await lastLine(await standIn(), [task])).toBe("Applied: 1 created.");
  });

  test("forgets a failed attempt once a later one succeeds", async () => {
    const daemon = await standIn();
    daemon.intercept(({ method }) =>
      method === "POST" && daemon.writes().length < 3 ? failure(500, "busy") : undefined,
    );
    const task = { ...pool, register: "r", until: "r is succeeded", retries: 5, delay: 0 };
    expect(await lastLine(daemon, [task])).toBe("Applied: 1 created.");
  });

  test("says that nothing changed when nothing was sent", async () => {
    expect(await lastLine(await standIn(), [volume()])).toBe("No changes were made. 1 host failed.");
  });
});

test.each([
  ["stat.json", "there is no state file stat.json"],
  ["state.json", 'state.json has no host web1, so it starts empty. Did you mean "web2"?'],
])("a plan against %s warns that its host is not there", async (file, warning) => {
  const state = JSON.stringify({ format_version: 1, hosts: { web2: {}, db: {} } });
  const cwd = workspace({ "site.yml": JSON.stringify([{ hosts: "all", tasks: [pool] }]), "state.json": state });
  const flags = ["-i", "web1,db,", "-c", "offline", "-e", `lxplay_state_file=${file}`, "--format", "json"];
  const { json } = expectSuccess(await lxplay(["plan", "site.yml", ...flags], { cwd }));
  expect(json.warnings).toEqual([expect.stringContaining(warning)]);
});
