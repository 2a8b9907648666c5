/** One emulated guest serves LVM and Ceph RBD, since starting one takes most of the time. */
import { beforeAll, describe, expect, test } from "vitest";
import { errorsOf } from "../support/cli.js";
import { expectToConverge } from "../support/converge.js";
import { useLab } from "../support/lab.js";

const GUEST = "lxd9";
const MiB = 2 ** 20;

const lab = useLab([]);
const options = { limit: GUEST };

beforeAll(async () => {
  await lab.tool("guest", [GUEST]);
  await lab.tool("ceph", [GUEST]);
}, 900_000);

/** What LVM and Ceph call the two volumes. */
const NAMES = ["custom_default_files", "custom_default_disk.block"];

const lvmSize = (group) => async (name) =>
  parseInt(await lab.on(GUEST, "lvs", "--noheadings", "--units=b", "-olv_size", `${group}/${name}`));
const rbdSize = async (name) => JSON.parse(await lab.on("ceph", "rbd", "info", "--format=json", `rbd/${name}`)).size;

describe.each([
  ["thin", "lvm", { size: "1GiB" }, lvmSize("thin")],
  ["thick", "lvm", { size: "1GiB", "lvm.use_thinpool": false }, lvmSize("thick")],
  ["rbd", "ceph", { "ceph.osd.pg_num": 8 }, rbdSize],
])("%s (%s)", (name, driver, config, sizeOf) => {
  const tasks = (size) => [
    { pool: { name, driver, config } },
    { volume: { pool: name, name: "files", config: { size } } },
    { volume: { pool: name, name: "disk", content_type: "block", config: { size } } },
  ];
  const sizes = () => Promise.all(NAMES.map(sizeOf));

  test("is created with both kinds of volume, without drift", async () => {
    await expectToConverge(lab, tasks("32MiB"), options);
    expect(await sizes()).toEqual([32 * MiB, 32 * MiB]);
  });

  test("grows them, keeping the server's keys, and takes a snapshot", async () => {
    await expectToConverge(
      lab,
      [...tasks("64MiB"), { snapshot: { pool: name, volume: "files", name: "s0" } }],
      options,
    );
    expect(await sizes()).toEqual([64 * MiB, 64 * MiB]);
    const files = `storage-pools/${name}/volumes/custom/files`;
    expect((await lab.query(GUEST, files)).config).toMatchObject({
      "block.filesystem": "ext4",
      "block.mount_options": "discard",
    });
    expect(await lab.query(GUEST, `${files}/snapshots`)).toEqual([`/1.0/${files}/snapshots/s0`]);
  });

  test("refuses to shrink the block volume, before any write", async () => {
    const run = await lab.play("apply", tasks("48MiB"), options);
    expect(errorsOf(run)).toEqual([expect.stringContaining("block volumes cannot shrink")]);
    expect(await sizes()).toEqual([64 * MiB, 64 * MiB]);
  });

  test("is deleted with them", async () => {
    const volumes = { volume: { pool: name, name: "{{ item }}", state: "absent" }, loop: ["files", "disk"] };
    await expectToConverge(lab, [volumes, { pool: { name, state: "absent" } }], options);
    expect(JSON.parse(await lab.lxc(GUEST, "storage", "list", "--format=json"))).toEqual([]);
  });
});
