/** Address sets, peers and the NICs of instances and profiles, in tests and in the traffic diff of an offline host. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { changesOf, errorsOf, lxplay } from "../support/cli.js";
import { expectSuccess } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";
import { encrypt, VAULT_PASSWORD } from "../support/vault.js";
import { aclOf, assigned, bridge, instance, nic, ovn, tcp } from "../unit/modules/acl-fixtures.js";

const root = { type: "disk", path: "/", pool: "p" };
const FACTS = {
  pools: [{ name: "p", driver: "dir" }],
  address_sets: [{ name: "office", addresses: ["198.18.0.0/24"] }, { name: "nobody" }],
  acls: [
    aclOf("ssh", [tcp("allow", 22, { source: "$office" }), tcp("allow", 23, { source: "$nobody" })]),
    aclOf("web", [tcp("allow", 80)]),
    aclOf("tls", [tcp("allow", 443)]),
    aclOf("db", [tcp("allow", 5432, { source: "@o1/far" }), tcp("allow", 5433, { source: "web" })]),
  ],
  networks: [
    bridge("br0", assigned("ssh")),
    bridge("br1", { "ipv4.address": "10.8.0.1/24" }),
    ovn("o1", assigned("db")),
    ovn("o2", { "ipv4.address": "10.2.0.1/24" }),
  ],
  peers: [
    { network: "o1", name: "far", target_network: "o2", target_project: "default" },
    { network: "o2", name: "back", target_network: "o1", target_project: "default" },
  ],
  profiles: [
    { name: "default", devices: { root } },
    { name: "web", devices: { eth0: nic("br1", assigned("web")) } },
    { name: "tls", devices: { eth0: nic("br1", assigned("tls")) } },
  ],
  instances: [
    instance("own", nic("br1", assigned("web"))),
    instance("heir", undefined, { profiles: ["default", "web"] }),
    instance("plain", nic("br1")),
  ].map((own) => ({ ...own, type: "container", status: "Stopped" })),
};

const plan = (tasks, options) => offlineHost(FACTS).play("plan", tasks, options);

/** The ingress of each target, as `TARGET: opened PORTS from SOURCES; …`. */
function ingressOf({ json }) {
  const words = (list, { destination_port: ports, source }) =>
    `${list} ${ports ?? "all"}${source ? ` from ${source}` : ""}`;
  return json.hosts.h.traffic
    .filter(({ direction }) => direction === "ingress")
    .map((entry) => {
      const flows = ["opened", "closed", "unknown"].flatMap((list) => entry[list].map((flow) => words(list, flow)));
      return `${entry.target}: ${flows.join("; ")}`;
    });
}

const stopped = (name, more) => ({ instance: { name, state: "stopped", ...more } });
const fresh = (name, more) => stopped(name, { empty: true, ...more });
const FIRST_ACL = expect.stringMatching(/^\w+\/new\/eth0: closed .*1-79,81-65535/);

describe("the traffic diff", () => {
  test.each([
    [
      "a set is edited",
      { address_set: { name: "office", addresses: ["198.18.0.0/25", "198.18.9.9"] } },
      ["network/br0: opened 22 from 198.18.9.9; closed 22 from 198.18.0.128/25"],
    ],
    [
      "an empty set is filled",
      { address_set: { name: "nobody", addresses: "2001:db8::/64" } },
      ["network/br0: opened 23 from 2001:db8::/64"],
    ],
    [
      "a peer is renumbered",
      { network: { name: "o2", config: { "ipv4.address": "10.3.0.1/24" } } },
      ["network/o1: opened 5432 from 10.3.0.0/24; closed 5432 from 10.2.0.0/24"],
    ],
    [
      "a routed NIC starts on a peer",
      stopped("plain", { state: "started", devices: { eth0: nic("o2", { "ipv4.routes": "10.9.0.0/24" }) } }),
      ["network/o1: opened 5432 from 10.9.0.0/24"],
    ],
    ["an instance is created", fresh("new", { devices: { eth0: nic("br1", assigned("web")) } }), [FIRST_ACL]],
    ["a profile is created", { profile: { name: "new", devices: { eth0: nic("br1", assigned("web")) } } }, [FIRST_ACL]],
    ["an instance is created with a profile", fresh("new", { profiles: ["default", "web"] }), [FIRST_ACL]],
    ["an instance without ACLs is created", fresh("new", { devices: { eth0: nic("br1") } }), []],
    ["an instance is deleted", stopped("own", { state: "absent" }), ["instance/own/eth0: closed 80"]],
    ["a NIC is removed", stopped("own", { devices: { eth0: null } }), ["instance/own/eth0: closed 80"]],
    ["a profile loses its NIC", { profile: { name: "web", devices: { eth0: null } } }, ["profile/web/eth0: closed 80"]],
    ["an instance is renamed", stopped("other", { renamed_from: "own" }), []],
    ["a profile is renamed", { profile: { name: "www", renamed_from: "web" } }, []],
    [
      "an instance is renamed and changed",
      stopped("other", { renamed_from: "own", devices: { eth0: assigned("tls") } }),
      ["instance/other/eth0: opened 443; closed 80"],
    ],
    [
      "the list of profiles changes",
      stopped("heir", { profiles: ["default", "tls"] }),
      ["instance/heir/eth0: opened 443; closed 80"],
    ],
    ["a profile is dropped", stopped("heir", { profiles: ["default"] }), ["instance/heir/eth0: closed 80"]],
    [
      "a NIC moves behind a bridge's ACL",
      stopped("plain", { devices: { eth0: { network: "br0" } } }),
      [expect.stringMatching(/^instance\/plain\/eth0: closed /)],
    ],
  ])("when %s", async (_, task, expected) => {
    expect(ingressOf(expectSuccess(await plan([task])))).toEqual(expected);
  });

  test("a declared NIC shows what its assignment shows", async () => {
    const runs = await Promise.all([
      plan([stopped("heir", { devices: { eth0: assigned("tls") } })]),
      plan([{ acl_assignment: { instance: "heir", nic: "eth0", acls: "tls", exclusive: true } }]),
    ]);
    expect(ingressOf(runs[0])).toEqual(["instance/heir/eth0: opened 443; closed 80"]);
    expect(runs[0].json.hosts.h.traffic).toEqual(runs[1].json.hosts.h.traffic);
  });

  test("new instances of one profile share an entry", async () => {
    const run = await plan([{ ...fresh("{{ item }}", { profiles: ["default", "web"] }), loop: ["new", "new2"] }]);
    expect(ingressOf(run)).toEqual([FIRST_ACL]);
    expect(run.json.hosts.h.traffic[0].notes).toContain("The same holds for eth0 of instance new2.");
  });

  test("a new instance joins the selector of its ACL", async () => {
    const run = await plan([fresh("new", { devices: { eth0: nic("o1", assigned("web")) } })]);
    expect(ingressOf(run)).toContain("network/o1: unknown 5433 from web");
  });
});

describe("acl_test", () => {
  const from = (source, destination_port, action) => ({
    direction: "ingress",
    protocol: "tcp",
    source,
    destination_port,
    action,
  });

  test("judges sets, peers and an instance that is only planned", async () => {
    const run = await plan([
      { acl_test: { network: "br0", expect: [from("$office", 22, "allow"), from("198.18.1.1", "22-23", "reject")] } },
      { acl_test: { acls: "ssh", expect: [from("198.18.0.7", 22, "allow")] } },
      fresh("new", { devices: { eth0: nic("o1", assigned("tls")) } }),
      {
        acl_test: {
          instance: "new",
          nic: "eth0",
          expect: [from("@o1/far", "443,5432", "allow"), from("10.3.0.5", 5432, "reject")],
        },
      },
    ]);
    expect([errorsOf(run), run.exitCode]).toEqual([[], 0]);
  });

  test.each([
    [from("198.18.0.7", 22, "reject"), "allowed by rule ingress[0] of ACL ssh (allow tcp 22 from $office)"],
    [from("$nobody", 22, "reject"), "address set nobody is empty"],
  ])("fails for %j", async (expected, message) => {
    const run = await plan([{ acl_test: { network: "br0", expect: [expected] } }]);
    expect(errorsOf(run)).toEqual([expect.stringContaining(message)]);
  });
});

test("vaulted addresses and ports reach no output, nor do their neighbours", async () => {
  const host = offlineHost(FACTS);
  const vault = { home: "198.18.0.77", door: "10.7.0.88", port: "4711", front: "198.19.3.3", proof: "token-of-mine" };
  const files = { pw: VAULT_PASSWORD, "vault.yml": encrypt(JSON.stringify(vault)) };
  const args = ["--vault-password-file", "pw", "-e", "@vault.yml"];
  const ports = [{ protocol: "tcp", listen_port: "{{ port }}", target_address: "{{ door }}" }];
  const tasks = [
    { address_set: { name: "office", addresses: ["{{ home }}", "198.18.9.0/24"] } },
    { network_forward: { network: "br0", listen_address: "{{ front }}", ports } },
    { network_zone: { name: "example.org" } },
    { network_zone_record: { zone: "example.org", name: "www", entries: [{ type: "TXT", value: "{{ proof }}" }] } },
  ];
  const first = expectSuccess(await host.play("apply", tasks, { args, files }));
  const second = expectSuccess(await host.play("apply", tasks, { args }));
  const exported = expectSuccess(await lxplay(["export", "-i", "hosts.ini", ...args], { cwd: host.cwd }));
  expect(ingressOf(first)).toEqual(["network/br0: opened 22 from ********; closed 22 from ********"]);
  expect(changesOf(second)).toEqual([]);
  const stored = readFileSync(join(host.cwd, "state.json"), "utf8");
  for (const text of [first.stdout, second.stdout, exported.stdout, stored])
    expect(text).not.toMatch(/198\.18\.0\.7\d|10\.7\.0\.88|\b4711\b|198\.19\.3\.3|token-of-mine/);
});

describe("export", () => {
  test("declares only what a task can, and names a peering that it cannot carry", async () => {
    const { cwd } = offlineHost({
      pools: [{ name: "p", driver: "dir", config: { "volume.snapshots.expiry": "2d" } }],
      volumes: [
        { pool: "p", name: "v", content_type: "filesystem", config: { dependent: "true", "snapshots.expiry": "2d" } },
      ],
      buckets: [{ pool: "p", name: "logs", config: { "snapshots.expiry": "1d" } }],
      bucket_keys: [{ pool: "p", bucket: "logs", name: "reader", role: "read-only", description: "backups" }],
      networks: [ovn("o1", { network: "none" })],
      peers: [{ network: "o1", name: "gone", status: "Errored" }],
    });
    const { stdout } = expectSuccess(await lxplay(["export", "-i", "hosts.ini"], { cwd }));
    const { volume, bucket } = Object.assign({}, ...parse(stdout)[0].tasks);
    expect(volume).toEqual({ pool: "p", name: "v" });
    const keys = [
      { name: "reader", role: "read-only", description: "backups" },
      { name: "admin", state: "absent" },
    ];
    expect(bucket).toEqual({ pool: "p", name: "logs", keys });
    expect(stdout).toMatch(/# .*Left out is the peering gone of network o1/);
  });
});

test("an export declares a load balancer after the instances that its health check needs", async () => {
  const backends = [{ name: "b", target_address: "192.0.2.5" }];
  const { cwd } = offlineHost({
    pools: FACTS.pools,
    networks: [ovn("o1")],
    network_load_balancers: [{ network: "o1", name: "198.51.100.9", config: { healthcheck: "true" }, backends }],
    instances: [{ name: "c", devices: { root, eth0: nic("o1") } }],
  });
  const [{ tasks }] = parse(expectSuccess(await lxplay(["export", "-i", "hosts.ini"], { cwd })).stdout);
  expect(tasks.map((task) => Object.keys(task)[0]).slice(-2)).toEqual(["instance", "network_load_balancer"]);
});
