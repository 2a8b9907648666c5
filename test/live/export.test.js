import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { changesOf, workspace } from "../support/cli.js";
import { expectSuccess } from "../support/converge.js";
import { useLab } from "../support/lab.js";

const PAIRS = [
  ["lxd1", "lxd2"],
  ["incus1", "incus2"],
  ["incus7-1", "incus7-2"],
];
const lab = useLab(PAIRS.flat());

const BY_HAND = String.raw`
lxc project create shop -c features.images=false -c limits.containers=3
lxc storage create plain dir
lxc storage create fast btrfs size=1GiB
lxc storage volume create fast early
lxc storage set fast volume.snapshots.expiry=1w
lxc storage volume create fast db size=64MiB user.mode=0750 user.on=yes user.api_token=hunter22 snapshots.schedule=@daily \
  "snapshots.pattern={{ creation_date|date:'2006-01-02' }}-%d"
lxc storage volume create plain disk --type block size=8MiB --project shop
lxc query -X PUT -d '{"description": "{{ 7 * 7 }} {% raw %} it'"'"'s: #1\nline two", "config": {"user.=": "1.10"}}' \
  /1.0/storage-pools/fast/volumes/custom/early
lxc network create br0 ipv6.address=none
lxc network acl create a; lxc network acl create b; lxc network acl create web
lxc network acl rule add a ingress action=allow source=b
lxc network acl rule add b ingress action=allow source=a state=disabled
lxc network acl rule add web ingress action=allow protocol=tcp destination_port=80,443 'description={# x #}'
lxc network set br0 security.acls=web security.acls.default.egress.action=allow
lxc profile device add default data disk pool=fast source=db path=/data readonly=true
lxc profile create extra; lxc profile device add extra early disk pool=fast source=early path=/early
lxc profile device add extra root disk pool=plain path=/; lxc profile device add extra eth0 nic network=br0 name=lan
lxc profile set extra "cloud-init.user-data=$(printf '#cloud-config\nruncmd:\n  - echo {{ v1.region }}\n')" environment.DB_PASSWORD=hunter33
lxc init -q busybox web1 -p extra -c limits.cpu=1; lxc config device add web1 eth0 nic nictype=p2p; lxc start web1
lxc init -q --empty bare --no-profiles -s plain --project shop
lxc config set images.auto_update_interval=0
`;

const lasting = (config) => Object.entries(config).filter(([key]) => !key.startsWith("volatile."));

describe.each(PAIRS)("export from %s", (source, empty) => {
  const hasIsos = source !== "lxd1";
  const exported = async (host) => expectSuccess(await lab.lxplay(["export", "-i", lab.inventory, "-l", host])).stdout;
  let playbook;

  test("plans no change on its source, and holds no secret or server-made key", async () => {
    await lab.tool("lab", ["image", source]);
    await lab.on(source, "sh", "-ec", BY_HAND);
    if (hasIsos)
      await lab.on(source, "sh", "-c", "echo iso >/run/a.iso; lxc storage volume import -q plain /run/a.iso boot");
    playbook = await exported(source);
    expect(playbook).not.toMatch(/hunter22|hunter33|volatile|\/var\/lib/);
    expect(playbook).toContain("volume_db_user_api_token");
    expect(playbook).toContain("It carries no data: not the contents, snapshots or backups of 2 instances and");
    expect(playbook.includes("iso_boot_src")).toBe(hasIsos);
    expect(changesOf(expectSuccess(await lab.play("plan", playbook)))).toEqual([]);
  });

  test("rebuilds it on an empty host", async () => {
    const hosts = readFileSync(lab.inventory, "utf8")
      .match(new RegExp(`^${empty} .*`, "m"))[0]
      .replace(empty, source);
    const cwd = workspace({ hosts, "site.yml": playbook, "a.iso": "iso\n" });
    const variables = [
      "volume_db_user_api_token=hunter22 profile_extra_environment_DB_PASSWORD=hunter33",
      `iso_boot_src=a.iso image_busybox_src=${lab.dir}/switch/image.tar`,
    ].join(" ");
    expectSuccess(await lab.lxplay(["apply", "site.yml", "-i", "hosts", "-e", variables], { cwd }));
    expect(parse(await exported(empty), { logLevel: "error" })[0].tasks).toMatchObject(
      parse(playbook, { logLevel: "error" })[0].tasks,
    );
    for (const name of ["early", "db"]) {
      const [was, is] = await Promise.all(
        [source, empty].map((host) => lab.query(host, `storage-pools/fast/volumes/custom/${name}`)),
      );
      expect([is.description, lasting(is.config)]).toEqual([was.description, lasting(was.config)]);
    }
    for (const path of ["instances/web1", "instances/bare?project=shop"]) {
      const [was, is] = await Promise.all([source, empty].map((host) => lab.query(host, path)));
      const essence = ({ status, profiles, devices, expanded_config }) => [
        status,
        profiles,
        devices,
        lasting(expanded_config),
      ];
      expect(essence(is)).toEqual(essence(was));
    }
  });
});
