import { expect, test } from "vitest";
import { parse } from "yaml";
import { changesOf, lxplay } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { useLab } from "../support/lab.js";

const PAIRS = [
  ["lxd1", "lxd2"],
  ["incus1", "incus2"],
  ["incus7-1", "incus7-2"],
];
const lab = useLab(PAIRS.flat());

const init = (host) => (host.startsWith("lxd") ? ["lxd", "init"] : ["incus", "admin", "init"]);
const dumpOf = (host) => lab.on(host, ...init(host), "--dump");

const PRESEED = `
config: { core.https_address: ":8443", images.auto_update_interval: 15, user.site: "{{ here }}" }
networks:
- { name: br0, type: bridge, description: The bridge, config: { ipv4.address: auto, ipv6.address: none } }
storage_pools:
- { name: plain, driver: dir }
- { name: fast, driver: btrfs, config: { size: 200MiB, volume.snapshots.expiry: 2w } }
projects:
- { name: shop, description: A shop, config: { features.images: false, limits.containers: 3 } }
profiles:
- name: default
  devices: { root: { type: disk, path: /, pool: plain }, eth0: { type: nic, network: br0, name: eth0 } }
- name: web
  description: "Web: all of it"
  config: { limits.cpu: 2, cloud-init.user-data: "#cloud-config\\nhostname: {{ v1.local_hostname }}\\n" }
`;

test.each(PAIRS)(
  "the import of %s's dump plans as no change there, and gives %s the same dump",
  async (host, empty) => {
    await lab.tool("lab", ["on", host, ...init(host), "--preseed"], { input: PRESEED });
    const dump = await dumpOf(host);
    for (const input of [PRESEED, dump]) {
      const { stdout } = expectSuccess(await lxplay(["import", "-"], { input }));
      expect(changesOf(expectSuccess(await lab.play("plan", stdout, { limit: host })))).toEqual([]);
      if (input === dump) await expectToConverge(lab, stdout, { limit: empty });
    }
    expect(parse(await dumpOf(empty))).toEqual(parse(dump));
  },
);

test("a preseed's certificates, volumes and profiles of projects are as the server itself makes them", async () => {
  const [host, other] = PAIRS[2];
  const pem = await lab.on("lxd1", "cat", "/var/lib/lxd/server.crt");
  const input = JSON.stringify({
    storage_volumes: [{ name: "v", pool: "plain", project: "shop", config: { "user.a": "1" } }],
    profiles: [{ name: "till", project: "shop", config: { "limits.cpu": "1" } }],
    certificates: [
      { name: "ci", type: "client", restricted: true, projects: ["shop"], certificate: pem.replace(/-.*-|\n/g, "") },
    ],
  });
  await lab.tool("lab", ["on", host, ...init(host), "--preseed"], { input });
  await expectToConverge(lab, expectSuccess(await lxplay(["import", "-"], { input })).stdout, { limit: other });
  for (const path of ["certificates?recursion=1", "profiles/till?project=shop"])
    expect(await lab.query(other, path)).toEqual(await lab.query(host, path));
  expect((await lab.query(other, "storage-pools/plain/volumes/custom/v?project=shop")).config).toEqual({
    "user.a": "1",
  });
});
