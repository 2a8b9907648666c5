import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { changesOf, errorsOf, lxplay, warningsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";

const FIREWALL = readFileSync(new URL("../../playbooks/firewall.yml", import.meta.url), "utf8");

describe("validate", () => {
  const validate = (task) =>
    lxplay(["validate", "site.yml"], { cwd: workspace({ "site.yml": `- hosts: all\n  tasks:\n    - acl:\n${task}` }) });

  test("gives all errors at once, each with its place and the valid form", async () => {
    const { exitCode, stderr } = await validate(`        name: my_acl
        ingress:
          - { action: accept, state: NEW }
          - { action: allow, protocol: tcp, destination_ports: 22 }`);
    expect(exitCode).toBe(1);
    for (const expected of [
      /site.yml:4:15: error: .*my_acl[^]*"my-acl"/,
      /site.yml:6:23: error: .*accept[^]*allow, reject, drop/,
      /site.yml:6:38: error: .*NEW[^]*enabled, disabled/,
      /site.yml:7:45: error: .*destination_ports[^]*"destination_port"/,
    ]) {
      expect(stderr).toMatch(expected);
    }
  });

  test("warns that a final drop of everything defeats an allow", async () => {
    const { exitCode, stderr } = await validate(`        name: web
        ingress:
          - { action: allow, protocol: tcp, destination_port: 443 }
          - { action: drop }`);
    expect([exitCode, stderr]).toEqual([0, expect.stringMatching(/site.yml:6:13: warning: .*can never match/)]);
  });
});

test("a plan gives each warning once", async () => {
  const ingress = [{ action: "allow", protocol: "tcp", destination_port: 443 }, { action: "drop" }];
  const host = offlineHost({ networks: [{ name: "br0", type: "bridge", managed: true }] });
  const run = await host.play("plan", [
    { acl: { name: "web", ingress } },
    { acl_assignment: { network: "br0", acls: "web" } },
  ]);
  expect(warningsOf(run)).toEqual([expect.stringMatching(/can never match/)]);
  expect(run.stderr).not.toMatch(/can never match/);
});

describe("playbooks/firewall.yml", () => {
  const host = offlineHost();
  const acl = (...args) => lxplay(["acl", ...args, "-i", "hosts.ini"], { cwd: host.cwd });
  const ssh = ["--network", "webbr0", "--protocol", "tcp", "--port", "22"];
  const careless = FIREWALL.replace(
    'destination_port: 22, source: "{{ office }}", description',
    "destination_port: 22, description",
  );
  let applied;

  beforeAll(async () => {
    applied = await expectToConverge(host, FIREWALL);
  });

  test("converges without a warning, and shows what it closes", () => {
    expect(warningsOf(applied)).toEqual([]);
    expect(applied.json.hosts.h.traffic).toMatchObject([
      { target: "network/webbr0", direction: "ingress", complete: true, opened: [] },
      { target: "network/webbr0", direction: "egress", closed: [{ protocol: ["tcp"], destination_port: ["25"] }] },
    ]);
  });

  test("its test stops an edit that opens SSH to the world", async () => {
    const before = host.facts();
    const run = await host.play("apply", careless);
    expect([run.exitCode, changesOf(run), host.facts()]).toEqual([2, [], before]);
    expect(errorsOf(run)).toEqual([
      expect.stringMatching(/tcp 22 from 203\.0\.113\..* is allowed by rule ingress\[0\] of ACL base/),
    ]);
  });

  test("acl trace judges the present state, or the one that a playbook would leave", async () => {
    await host.play("plan", careless);
    const question = [...ssh, "--source", "203.0.113.9", "--format", "json"];
    const [now, planned] = await Promise.all([acl("trace", ...question), acl("trace", "site.yml", ...question)]);
    expect(now.json.hosts.h).toMatchObject({ verdict: "drop", outcomes: [{ decider: { kind: "default" } }] });
    expect(planned.json.hosts.h).toMatchObject({
      verdict: "allow",
      outcomes: [{ decider: { acl: "base", index: 0 } }],
    });
  });

  test("acl trace gives an example of each action that a set of packets gets", async () => {
    const { stdout } = expectSuccess(await acl("trace", ...ssh));
    expect(stdout).toMatch(/^network\/webbr0 ingress +tcp 22 +on h\n/);
    expect(stdout).toMatch(/allow +by rule ingress\[0\] of ACL base .*\n +such as tcp 22 from 192\.0\.2\./);
    expect(stdout).toMatch(/drop +by the default ingress action\n +such as/);
  });

  test.each([
    [
      ["trace", "--instance", "c1", "--port", "22"],
      1,
      /--instance needs --nic[^]*--destination-port: .*needs a protocol/,
    ],
    [["trace"], 1, /exactly one of --network/],
    [["trace", "--network", "webbr"], 2, /h: there is no network "webbr"[^]*Did you mean "webbr0"/],
    [["log", "base"], 2, /an offline host has no log/],
  ])("acl %j is refused", async (args, code, expected) => {
    const { exitCode, stderr } = await acl(...args);
    expect([exitCode, stderr]).toEqual([code, expect.stringMatching(expected)]);
  });
});
