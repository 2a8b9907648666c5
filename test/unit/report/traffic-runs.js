/** Run results for the tests of the reports, with traffic from the real analysis. */
import { diff } from "../../../src/traffic/index.js";
import { allow, drop, policy, reject } from "../traffic/policies.js";

export function trafficOf(target, before, after, options = {}) {
  const [was, now] = [policy(before, options), policy(after, options)];
  const acls = now.acls.map(({ name }) => name);
  return { project: "default", target, direction: now.direction, ...diff(was, now), acls, default: "reject" };
}

export function task(name, fields = {}) {
  return { name, module: "acl", status: "changed", warnings: [], result: {}, changes: [], ...fields };
}

export function host(tasks = [], traffic = []) {
  const having = (status) => tasks.filter((each) => each.status === status).length;
  const [changed, failed] = [having("changed"), having("failed")];
  return { recap: { ok: tasks.length - failed, changed, failed, skipped: 0, unreachable: 0 }, tasks, traffic };
}

export const run = (hosts) => ({ format_version: 1, mode: "plan", hosts });

export const created = (name, fields) => ({
  action: "create",
  kind: "acl",
  id: `network-acls/${encodeURIComponent(name)}`,
  before: null,
  after: { name, ...fields },
});

/** Every kind of markup that users' text could be mistaken for. */
export const MARKUP =
  '```\n</pre></details><script>alert(1)</script> <img src=x> | **b** [a](b) @octocat #12 & "q"\n# h';

/** `text` in every place that users' and hosts' words reach. */
export function runWith(text) {
  const traffic = {
    ...trafficOf(`network/${text}`, [], [allow("tcp 22")]),
    project: text,
    acls: [text],
    notes: [text],
  };
  traffic.opened[0].source = [text];
  const tasks = [
    task(text, { changes: [created(text, { description: text })], warnings: [text] }),
    task(text, { module: "debug", status: "ok", result: { msg: text } }),
    task(text, { status: "failed", error: { message: text, location: text } }),
  ];
  return { ...run({ [text]: { ...host(tasks, [traffic]), offline: true } }), warnings: [text] };
}

/** A plan with something of everything. */
export function sampleRun() {
  const before = [
    allow("tcp 22", { source: "192.0.2.0/24" }),
    reject("tcp 23"),
    drop("tcp 8443", { source: "10.9.0.0/16" }),
  ];
  const after = [
    allow("tcp 22", { source: "192.0.2.0/25" }),
    drop("tcp 23"),
    before[2],
    allow("tcp 8443", { source: "10.0.0.0/8" }),
    allow("tcp 80,443"),
    allow("udp 161", { source: "198.51.100.7", destination: "10.0.0.5" }),
  ];
  const stored = (rules) => ({ name: "web", ingress: rules.map((rule) => ({ ...rule, state: "enabled" })) });
  const change = { ...created("web"), action: "update", before: stored(before), after: stored(after) };
  const web = host(
    [task("Rules of the web servers", { changes: [change], warnings: ["rule ingress[3] of ACL web is redundant"] })],
    [trafficOf("network/lxdbr0", before, after)],
  );
  const database = [allow("tcp 5432", { source: "web" }), allow("tcp 9100", { source: "$monitors" })];
  const error = { message: "ingress tcp 22 should be allowed, but it is rejected", location: "site.yml:41:9" };
  const db = host(
    [
      task("Rules of the database", { changes: [created("db", { description: "PostgreSQL", ingress: database })] }),
      task("Operators can log in", { module: "acl_test", status: "failed", error }),
    ],
    [
      trafficOf("network/ovn0", [], database, { kind: "ovn" }),
      trafficOf("instance/db1/eth0", undefined, [allow("tcp 443"), allow("udp 123", { destination: "10.0.0.0/8" })], {
        kind: "ovn",
        direction: "egress",
      }),
    ],
  );
  return run({ web1: web, web2: web, db1: db });
}
