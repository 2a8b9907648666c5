import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { importPreseed } from "../../src/index.js";
import { lxplay, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";

const imported = (text, ...flags) => lxplay(["import", "seed.yml", ...flags], { cwd: workspace({ "seed.yml": text }) });

const BACKWARDS = `
profiles:
- name: default
  config:
    user.mode: 0750
    user.on: yes
    user.motd: "{{ not a template }}"
    cloud-init.user-data: |
      ## template: jinja
      #cloud-config
      hostname: {{ v1.local_hostname }}
  devices:
    eth0: { type: nic, network: inner }
    data: { type: disk, pool: p, source: v, path: /srv }
storage_volumes: [{ name: v, pool: p }, { name: images, pool: p }]
projects: [{ name: shop, config: { restricted: true, restricted.networks.uplinks: outer } }]
networks:
- { name: inner, type: ovn, config: { network: outer } }
- { name: outer, config: { ipv4.address: 10.9.0.1/24, ipv4.dhcp.ranges: 10.9.0.2-10.9.0.9, ipv4.ovn.ranges: 10.9.0.10-10.9.0.20, ipv6.address: none } }
storage_pools: [{ name: p, driver: dir }]
config: { storage.images_volume: p/images, images.auto_update_interval: 15 }
cluster: null
`;

test("a preseed applies whatever its order, and its text stays as it was typed", async () => {
  const { stdout, stderr } = expectSuccess(await imported(BACKWARDS));
  expect(stderr).toBe("");
  const host = offlineHost();
  await expectToConverge(host, stdout);
  expect(host.facts().profiles.find(({ project }) => project === "default").config).toEqual({
    "user.mode": "0750",
    "user.on": "yes",
    "user.motd": "{{ not a template }}",
    "cloud-init.user-data": "## template: jinja\n#cloud-config\nhostname: {{ v1.local_hostname }}\n",
  });
});

test("standard input and the library give the same playbook as a file", async () => {
  const { stdout } = await imported(BACKWARDS, "--hosts", "web");
  expect(stdout).toContain("hosts: web");
  expect((await lxplay(["import", "-", "--hosts", "web"], { input: BACKWARDS })).stdout).toBe(stdout);
  const file = join(workspace({ "seed.yml": BACKWARDS }), "seed.yml");
  expect(await importPreseed(file, { hosts: "web" })).toEqual({ playbook: `${stdout}\n`, warnings: [] });
});

test.each([
  ["logging.a.target.address", "https://me:hunter2@logs/in"],
  ["core.proxy_http", "http://me:hunter2@proxy:3128"],
  ["core.proxy_http", "me:hunter2@proxy"],
])("the login in %s: %s becomes one variable", async (key, value) => {
  const { stdout } = expectSuccess(await imported(JSON.stringify({ config: { [key]: value } })));
  const name = `server_${key.replaceAll(".", "_")}`;
  expect(stdout.match(/server_\w+/g)).toEqual([name, name]);
});

test("passwords become variables, and what is left out is named with its place", async () => {
  const { stdout, stderr } = expectSuccess(
    await imported(`config:
  core.trust_password: hunter2-one
  core.proxy_http: http://me:hunter2-two@proxy:3128
  core.https_address: 10.0.0.2:8443
cluster: { enabled: true, cluster_token: hunter2-three }
storage_pool: [{ name: p }]
networks:
- { name: br0, config: { security.acls: web, brand.new: 1, ipv4.adress: none } }
`),
  );
  expect(stdout + stderr).not.toContain("hunter2");
  expect(stdout).toContain("{{ server_core_trust_password | default(omit) }}");
  expect(stdout).toContain('target: "{{ member_name }}"');
  expect(stdout).toMatch(/allow_unknown_keys: \[ ?brand.new ?\]/);
  expect(stdout).toMatch(/^# Line 5 of the preseed: cluster is left out: lxplay joins no cluster/m);
  expect(stderr.match(/^seed.yml:\d+:\d+: warning: .*/gm)).toEqual([
    expect.stringMatching(/:5:1: .*joins no cluster/),
    expect.stringMatching(/:6:1: .*storage_pool is left out/),
    expect.stringMatching(/:8:26: .*ACL web is named, but is not in the preseed/),
    expect.stringMatching(/:8:46: .*"brand.new"/),
    expect.stringMatching(/:8:60: .*will not validate: .*"ipv4.adress"/),
  ]);
  expect(stderr).toContain('Did you mean "storage_pools"?');
});

test.each([
  ["", /1:1: error: seed.yml holds no preseed/],
  [
    readFileSync(new URL("../../playbooks/snapshots.yml", import.meta.url), "utf8"),
    /error: a preseed must be a mapping/,
  ],
  ["config:\n  a: [\n", /seed.yml:\d+:\d+: error: /],
  ["networks:\n  name: br0\n", /2:3: error: networks must be a list/],
  ["storage_pools:\n- driver: dir\n", /2:3: error: storage_pools\[0\] has no name/],
  ["profiles:\n- name: a\n  config: { a: [b] }\n", /3:16: error: profiles\[0\].config.a must be text/],
  ["profiles:\n- name: a\n  devices: { root: disk }\n", /3:20: error: profiles\[0\].devices.root must be a mapping/],
  ["certificates:\n- { name: a, certificate: AAAA }\n", /2:27: error: this certificate cannot be read/],
])("a damaged preseed gets a located error, and no playbook (%#)", async (text, message) => {
  expect(await imported(text)).toMatchObject({ exitCode: 1, stdout: "", stderr: expect.stringMatching(message) });
});
