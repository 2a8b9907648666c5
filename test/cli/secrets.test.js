import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf, lxplay } from "../support/cli.js";
import { offlineHost } from "../support/offline.js";
import { encrypt, VAULT_PASSWORD } from "../support/vault.js";

const MASK = "********";
const PASSWORD = ["--vault-password-file", "pw"];
const here = { delegate_to: "localhost" };
const pool = { pool: { name: "p", driver: "dir" } };
const volume = (fields, name = "v") => ({ volume: { pool: "p", name, ...fields } });
const allow = (port, more) => ({ action: "allow", protocol: "tcp", destination_port: port, ...more });
const acl = (ingress, more) => ({ acl: { name: "web", ingress, ...more } });
const bridge = { network: { name: "br0", type: "bridge", config: { "ipv4.address": "10.9.0.1/24" } } };
const assign = { acl_assignment: { network: "br0", acls: ["web"] } };
const base64 = (text) => Buffer.from(text).toString("base64");

const linesWith = (pattern, text) => text.split("\n").filter((line) => pattern.test(line));

const stored = {
  pools: [{ name: "p", driver: "dir", config: { source: "/srv/p" } }],
  volume: (fields) => ({ name: "v", pool: "p", content_type: "filesystem", ...fields }),
  acl: (ingress, more) => ({ name: "web", ingress: ingress.map((rule) => ({ state: "enabled", ...rule })), ...more }),
  networks: [{ name: "br0", type: "bridge", managed: true, config: { "security.acls": "web" } }],
};

/** An offline host whose `group_vars/all.yml` is a vault. */
function hostWith(variables, facts = {}) {
  const host = offlineHost(facts);
  const write = (name, text) => writeFileSync(join(host.cwd, name), text);
  const setVault = (own) => write("group_vars/all.yml", encrypt(JSON.stringify(own)));
  mkdirSync(join(host.cwd, "group_vars"));
  write("pw", VAULT_PASSWORD);
  setVault(variables);
  const play = (mode, tasks, { args = [], ...options } = {}) =>
    host.play(mode, tasks, { ...options, args: [...PASSWORD, ...args] });
  return {
    ...host,
    write,
    setVault,
    play,
    run: (...args) => lxplay([...args, "-i", "hosts.ini", ...PASSWORD], { cwd: host.cwd }),
    text: async (tasks) => (await play("plan", tasks, { format: "text" })).stdout,
    /** All that a plan prints or saves, in every format. */
    async everything(tasks) {
      const runs = [];
      for (const format of ["json", "text", "markdown", "html"])
        runs.push(await play("plan", tasks, { format, args: ["-v", "--out", "plan.json"] }));
      const saved = runs[0].exitCode === 0 ? readFileSync(join(host.cwd, "plan.json"), "utf8") : "";
      const printed = runs.map(({ stdout, stderr }) => stdout.replace(/<style>[^]*<\/style>/, "") + stderr);
      return { json: runs[0], text: runs[1].stdout, html: runs[3].stdout, all: printed.join("\n") + saved };
    },
  };
}

const messagesOf = ({ json }) =>
  json.hosts.h.tasks.filter(({ module }) => module === "debug").map(({ result }) => result.msg);

describe("an old value", () => {
  test("is masked with its new one, in config, descriptions and devices, and in earlier changes", async () => {
    const device = { type: "disk", pool: "p", source: "v", path: "/oldpath", "limits.read": "13iops" };
    const host = hostWith(
      { dsn: "NewSecret", note: "fresh", path: "/newpath", limit: "17iops" },
      {
        pools: stored.pools,
        volumes: [stored.volume({ description: "it is stale", config: { "user.dsn": "OldSecret" } })],
        profiles: [{ name: "default", devices: { v: device } }],
      },
    );
    const { all, json, text } = await host.everything([
      volume({ config: { "user.other": "1" } }),
      volume({ description: "it is {{ note }}", config: { "user.dsn": "{{ dsn }}" } }),
      {
        attachment: {
          pool: "p",
          volume: "v",
          profile: "default",
          device: "v",
          path: "{{ path }}",
          options: { "limits.read": "{{ limit }}" },
        },
      },
      { debug: { msg: "{{ lxplay_facts.volumes[0].description }}" } },
    ]);
    expect(changesOf(json)).toHaveLength(3);
    expect(linesWith(/OldSecret|NewSecret|stale|fresh|oldpath|newpath|\diops/, all)).toEqual([]);
    expect(text).toContain("user.dsn changes, from one secret value to another");
    expect(messagesOf(json)).toEqual([`it is ${MASK}`]);
  });

  test("is masked in an error, and when the object is deleted", async () => {
    const facts = {
      pools: [{ name: "p", driver: "dir", config: { source: "/srv/former" } }],
      volumes: [stored.volume({ config: { "user.dsn": "former" } })],
    };
    const { all, json } = await hostWith({ source: "/srv/later", dsn: "later" }, facts).everything([
      volume({ state: "absent", config: { "user.dsn": "{{ dsn }}" } }),
      { pool: { ...pool.pool, config: { source: "{{ source }}" } } },
    ]);
    expect(errorsOf(json)).toEqual([
      expect.stringContaining(`source of pool p is ${MASK}, and cannot change to ${MASK}`),
    ]);
    expect(changesOf(json)).toMatchObject([{ action: "delete" }]);
    expect(linesWith(/former|\/later|"later/, all)).toEqual([]);
  });

  test("is masked in a rule and in the traffic that closes", async () => {
    const rules = [allow("4711", { source: "198.51.100.7" }), allow("443"), { action: "allow", protocol: "udp" }];
    const host = hostWith(
      { port: 4822, admin: "203.0.113.9" },
      { acls: [stored.acl(rules)], networks: stored.networks },
    );
    const { all, text } = await host.everything([acl([allow("{{ port }}", { source: "{{ admin }}" }), allow(443)])]);
    expect(linesWith(/471\d|482\d|198\.51|203\.0/, all)).toEqual([]);
    expect(text).toMatch(/opens +tcp \*{8} +from \*{8}/);
    expect(text).toMatch(/closes +tcp \*{8} +from \*{8}/);
    expect(text).toMatch(/closes +udp +from anywhere/);
  });
});

describe("what is computed from a secret", () => {
  const secret = "zq7-Hush:x9";

  test("is secret through facts, loops, variables, names and commands", async () => {
    const host = hostWith({ s: secret, short: "zqw", users: [{ name: "ann", pass: "zqpass" }] });
    const { stdout, stderr, json } = await host.play(
      "apply",
      [
        pool,
        { set_fact: { encoded: "{{ s | b64encode }}", loud: "{{ short | upper }}" } },
        {
          name: "Store {{ loud }}",
          ...volume({ config: { "user.a": "{{ encoded }}", "user.b": "{{ other }}" } }),
          vars: { other: "{{ loud | lower }}" },
        },
        { ...volume({ description: "{{ item | b64encode }}" }, "w"), loop: ["{{ short }}"] },
        { debug: { msg: "{{ item.1 | reverse }}" }, with_indexed_items: "{{ users | map(attribute='pass') }}" },
        { command: "echo a {{ encoded }} {{ loud }}", register: "said", ...here },
        { debug: { msg: "{{ said.stdout | b64encode }}" } },
        { debug: { msg: "{{ s | length }} {{ s == 'x' }}" } },
      ],
      { args: ["-v"] },
    );
    expect(stdout + stderr).not.toMatch(/zq|ssapqz/i);
    for (const text of [secret, "zqw"]) expect(stdout + stderr).not.toContain(base64(text));
    expect(json.hosts.h.tasks[2].name).toBe(`Store ${MASK}`);
    expect(json.hosts.h.tasks[5].result.stdout).toBe(`a ${MASK} ${MASK}`);
    expect(changesOf({ json }).at(-1).id).toBe(`echo a ${MASK} ${MASK}`);
    expect(messagesOf({ json }).slice(1)).toEqual([MASK, "11 False"]);
  });

  test("is secret for a password that is in no vault", async () => {
    const tasks = [
      pool,
      volume({ config: { "user.token": "{{ t }}", "user.basic": "{{ ('me:' ~ t) | b64encode }}" } }),
    ];
    const run = await offlineHost().play("plan", tasks, { args: ["-e", "t=hush"] });
    expect(changesOf(run)[1].after.config).toEqual({ "user.token": MASK, "user.basic": MASK });
  });

  test("is not told by a note, an error or a suggestion", async () => {
    const host = hostWith({ at: "17 3 * * *", size: "13gib", kind: "blokk" });
    const { all, json } = await host.everything([
      pool,
      volume({ config: { "snapshots.schedule": "{{ at }}" } }),
      { ...volume({ config: { size: "{{ size }}" } }), ignore_errors: true },
      { ...volume({ content_type: "{{ kind }}" }), ignore_errors: true },
      { debug: { msg: "{{ lookup('file', kind | upper) }}" }, ignore_errors: true },
      { fail: { msg: "{{ kind }} is a bad kind" } },
    ]);
    expect(errorsOf(json)).toHaveLength(4);
    expect(linesWith(/:17|13 ?gib|blokk/i, all)).toEqual([]);
  });
});

test("a secret in the name of an import or in a pattern of hosts is masked", async () => {
  const host = hostWith({});
  const plan = (play) =>
    host.play("plan", JSON.stringify([play]), { args: ["-e", "@v.yml"], files: { "v.yml": encrypt("s: zebra") } });
  const runs = [
    await plan({ hosts: "{{ s }}" }),
    await plan({ hosts: "all", tasks: [{ import_tasks: "{{ s }}.yml" }] }),
  ];
  for (const { stdout, stderr } of runs) {
    expect(stdout + stderr).toContain(MASK);
    expect(stdout + stderr).not.toContain("zebra");
  }
});

describe("a secret port or address", () => {
  const tasks = (...rules) => [bridge, acl(rules), assign];

  test("never reads as any, and is not told by its neighbours", async () => {
    const host = hostWith({ port: 2222, net: "198.51.100.0/24" });
    const lone = await host.everything([acl([allow("{{ port }}", { source: "192.0.2.0/24" })])]);
    expect(lone.text).toMatch(/opens +tcp \*{8} +from 192\.0\.2\.0\/24/);
    expect(lone.html).toMatch(/tcp \*{8} from 192\.0\.2\.0\/24: opens/);
    const { all, text, html } = await host.everything(
      tasks(allow([80, "{{ port }}"]), allow(22, { source: "{{ net }}" })),
    );
    expect(linesWith(/222\d|198\.5/, lone.all + all)).toEqual([]);
    expect(text).toMatch(/closes +tcp except 22, 80, \*{8} +from anywhere\n/);
    expect(text).toMatch(/closes +tcp .*22.* from anywhere except \*{8}\n/);
    expect(html).toMatch(/tcp 22 from \*{8}: no change/);
  });

  test("is not told by a public port beside it, by a lint or by a test's example", async () => {
    const host = hostWith({ port: 8081, net: "198.51.100.0/24" });
    const expect_ = [{ direction: "ingress", protocol: "tcp", destination_port: 22, action: "reject" }];
    const { all, json } = await host.everything([
      ...tasks(
        allow(8080),
        allow("{{ port }}"),
        allow("{{ port }}", { source: "192.0.2.1" }),
        allow(22, { source: "{{ net }}" }),
      ),
      { acl_test: { network: "br0", expect: expect_ } },
    ]);
    expect(errorsOf(json)).toEqual([expect.stringContaining(`tcp 22 from ${MASK}`)]);
    expect(all).toContain(`tcp except 22, 8080, ${MASK}`);
    // A range that begins after 8080 is there whatever the secret is.
    expect(linesWith(/8081(?!-65535)|8082|198\.5/, all)).toEqual([]);
  });

  test("is not told by an example from its network, nor a secret default by its flows", async () => {
    const { all, json } = await hostWith({ address: "10.77.0.1/24", action: "drop" }).everything([
      { network: { ...bridge.network, config: { "ipv4.address": "{{ address }}" } } },
      acl([allow(80)]),
      { acl_assignment: { ...assign.acl_assignment, default: { ingress: "{{ action }}" } } },
      { acl_test: { network: "br0", expect: [{ direction: "ingress", protocol: "tcp", action: "reject" }] } },
    ]);
    expect(errorsOf(json)).toEqual([expect.stringContaining(`to ${MASK} is allowed`)]);
    expect(linesWith(/10\.77|drop/, all)).toEqual([]);
  });

  test("that is the whole world is still called so", async () => {
    const text = await hostWith({ net: "0.0.0.0/0" }).text([acl([allow(22, { source: "{{ net }}" })])]);
    expect(text).toContain("open to the world");
  });

  test("is masked by acl trace", async () => {
    const facts = { acls: [stored.acl([allow("2222", { source: "198.51.100.0/24" })])], networks: stored.networks };
    const host = hostWith({ port: 2222, net: "198.51.100.0/24", db_user: "web", p: "tcp" }, facts);
    for (const format of ["text", "json"]) {
      const { stdout } = await host.run("acl", "trace", "--network", "br0", "--protocol", "tcp", "--format", format);
      expect(stdout).toContain(`of ACL web (allow tcp ${MASK} from ${MASK})`);
      expect(stdout).not.toMatch(/222\d|198\.5/);
    }
  });
});

describe("lxplay's own words and public names", () => {
  const words = [
    "web",
    "a",
    "snapshot",
    "bridge",
    "tcp",
    "default",
    "create",
    "volume",
    "network",
    "changed",
    "the",
    "p",
  ];
  const vault = Object.fromEntries(words.map((word, index) => [`w${index}`, word]));
  const tasks = (value) => {
    const config = Object.fromEntries(words.map((_, index) => [`user.k${index}`, value(index)]));
    return [
      pool,
      {
        ...volume({ description: "a web volume", config: { ...config, "snapshots.schedule": "@daily" } }, "{{ item }}"),
        loop: ["web", "a"],
      },
      { snapshot: { pool: "p", volume: "web", name: "snapshot" } },
      { network: { ...bridge.network, config: { ...bridge.network.config, ...config } } },
      { name: "Make a web ACL", ...acl([allow(80)], { config }) },
      assign,
      { debug: { msg: "a bridge" } },
      { ...volume({ pool: "default", config }), ignore_errors: true },
    ];
  };
  const comparable = ({ stdout }) => stdout.replace(/\/tmp\/\S+?\//g, "");

  test.each(["text", "json", "markdown"])("read the same in %s whatever the vault holds", async (format) => {
    const plan = async (variables, value) =>
      comparable(await hostWith(variables).play("plan", tasks(value), { format, args: ["-v"] }));
    expect(await plan(vault, () => "x")).toBe(await plan({}, () => "x"));
    const others = Object.fromEntries(words.map((word, index) => [`w${index}`, "q".repeat(word.length)]));
    const used = await plan(vault, (index) => `{{ w${index} }}`);
    expect(used).toBe(await plan(others, (index) => `{{ w${index} }}`));
    expect(used).toMatch(/user\.k0"?: "?\*{8}/);
    expect(used).toContain("On a bridge");
  });

  test("a name that does come from a vault is masked wherever it is named", async () => {
    const host = hostWith({ group: "zebra", store: "snapshot" });
    const { all, json } = await host.everything([
      bridge,
      acl([allow(80)], { name: "{{ group }}" }),
      { acl_assignment: { network: "br0", acls: ["{{ group }}"] } },
      { pool: { name: "{{ store }}", driver: "dir" } },
      volume({ pool: "{{ store }}" }),
      { snapshot: { pool: "{{ store }}", volume: "v", name: "s" } },
      { acl: { name: "{{ group }}", state: "absent" } },
    ]);
    expect(all).not.toContain("zebra");
    expect(changesOf(json).at(-1)).toMatchObject({
      kind: "snapshot",
      id: `storage-pools/${MASK}/volumes/custom/v/snapshots/s`,
    });
  });

  test("a long secret is masked wherever it turns up, and any secret in a command's output", async () => {
    const host = hostWith({ key: "k9X2-long-secret-value", word: "hunter" });
    const tasks = [{ name: "k9X2-long-secret-value", command: "cat said", args: { chdir: host.cwd }, ...here }];
    const { json, stderr } = await host.play("apply", tasks, { files: { said: "a hunter, xk9X2-long-secret-value" } });
    expect(json.hosts.h.tasks[0]).toMatchObject({ name: MASK, result: { stdout: `a ${MASK}, x${MASK}` } });
    expect(stderr).not.toContain("k9X2");
  });

  test("a very short secret that is used is warned of by its variable", async () => {
    const host = hostWith({ env: "q", unused: "z", long: "enough" });
    const tasks = [pool, volume({ config: { "user.env": "{{ env }}{{ long }}" } })];
    const warning = expect.stringMatching(/^the value of env comes from a vault but has fewer than 4 characters/);
    expect((await host.play("plan", tasks)).json.warnings).toEqual([warning]);
    expect((await host.play("validate", tasks)).json.warnings).toEqual([{ message: warning }]);
  });

  test("inventory masks a vault's variables, and not others that are equal", async () => {
    const host = hostWith({ user: "web", port: 22, on: true });
    host.write("hosts.ini", "h role=web\n");
    expect((await host.run("inventory", "--host", "h")).json).toEqual({
      role: "web",
      user: MASK,
      port: MASK,
      on: true,
    });
  });
});

describe("facts and export", () => {
  const vault = { dsn: "Hush-dsn-1", word: "hushword", port: 2222, db_user: "web", encoded: "{{ dsn | b64encode }}" };
  const config = { "user.dsn": vault.dsn, "user.url": `db?${vault.word}`, "user.b64": base64(vault.dsn) };
  const facts = {
    pools: stored.pools,
    volumes: [stored.volume({ description: `for ${vault.word}`, config })],
    acls: [
      stored.acl([allow("80,2222,2222-3000", { description: `by ${vault.word}` })], {
        config: { "user.dsn": vault.dsn },
      }),
    ],
    networks: stored.networks,
  };
  const tasks = [
    volume({
      description: "for {{ word }}",
      config: { "user.dsn": "{{ dsn }}", "user.url": "db?{{ word }}", "user.b64": "{{ encoded }}" },
    }),
    acl([allow([80, "{{ port }}", "{{ port }}-3000"], { description: "by {{ word }}" })], {
      config: { "user.dsn": "{{ dsn }}" },
    }),
    { acl_test: { network: "br0", expect: [{ direction: "ingress", ...allow("{{ port }}") }] } },
  ];
  const inClear = new RegExp(`hush|2222|${base64(vault.dsn)}`, "i");

  test("facts hold fingerprints, against which a plan is idle until a secret changes", async () => {
    const host = hostWith(vault, facts);
    const { stdout, json } = await host.run("facts");
    expect(stdout).not.toMatch(inClear);
    expect(json.hosts.h.acls[0].name).toBe("web");
    host.write("state.json", stdout);
    const idle = await host.play("plan", tasks);
    expect([idle.exitCode, changesOf(idle)]).toEqual([0, []]);
    for (const changed of [{ dsn: "Hush-dsn-2" }, { word: "hushother" }, { port: 2223 }]) {
      host.setVault({ ...vault, ...changed });
      const run = await host.play("plan", tasks);
      expect([run.exitCode, changesOf(run).length > 0]).toEqual([0, true]);
      expect(run.stdout).not.toMatch(/hush|222\d/i);
    }
  });

  test("an offline host keeps fingerprints, and gets back a secret that is given in another way", async () => {
    const host = hostWith(vault);
    const all = [pool, bridge, tasks[0], tasks[1], assign];
    expect((await host.play("apply", all)).exitCode).toBe(0);
    expect(JSON.stringify(host.facts())).not.toMatch(inClear);
    expect(changesOf(await host.play("plan", all))).toEqual([]);
    host.setVault({});
    expect(changesOf(await host.play("plan", all, { args: ["-e", JSON.stringify(vault)] }))).toEqual([]);
  });

  test("an export has variables, and plans no change on its source", async () => {
    const host = hostWith(vault, facts);
    const { stdout } = await host.run("export");
    expect(stdout).not.toMatch(inClear);
    expect(stdout).toContain("{{ volume_v_user_dsn | default(omit) }}");
    expect(stdout).toContain("80,{{ port }}");
    for (const args of [
      [],
      [
        "-e",
        JSON.stringify({
          acl_web_ingress_0_description: `by ${vault.word}`,
          acl_web_ingress_0_destination_port: "2222-3000",
        }),
      ],
    ]) {
      const run = await host.play("plan", stdout, { args });
      expect([run.exitCode, changesOf(run)]).toEqual([0, []]);
      expect(run.json.hosts.h.recap.skipped).toBe(args.length ? 0 : 1);
    }
  });

  test("a !vault value counts if its password is given, and is no obstacle if it is not", async () => {
    const host = hostWith({}, facts);
    host.write("group_vars/all.yml", `dsn: !vault |\n${encrypt(vault.dsn).replace(/^(?=.)/gm, "  ")}`);
    for (const command of ["facts", "export"]) {
      expect((await host.run(command)).stdout).not.toContain(vault.dsn);
      const without = await lxplay([command, "-i", "hosts.ini"], { cwd: host.cwd });
      expect([without.exitCode, without.stdout]).toEqual([0, expect.stringContaining(vault.dsn)]);
    }
  });
});

test("no_log hides what a change destroys", async () => {
  const host = offlineHost({ pools: stored.pools, volumes: [stored.volume({ name: "hidden-name" })] });
  const run = await host.play("plan", [{ ...volume({ state: "absent" }, "hidden-name"), no_log: true }]);
  expect(changesOf(run)).toEqual([expect.not.objectContaining({ destroys: expect.anything() })]);
  expect(run.stdout).not.toContain("hidden-name");
});
