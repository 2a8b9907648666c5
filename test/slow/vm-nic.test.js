/** What needs a kernel of its own: virtual machines, and ACLs on a running bridged NIC. One guest serves both. */
import { beforeAll, describe, expect, test } from "vitest";
import { errorsOf } from "../support/cli.js";
import { expectToConverge } from "../support/converge.js";
import { useLab } from "../support/lab.js";
import { rowsOf, usePackets } from "../support/packets.js";

const GUEST = "incus7-9";
const lab = useLab([]);
const sh = (script) => lab.on(GUEST, "sh", "-ec", script);

beforeAll(async () => {
  await lab.tool("guest", [GUEST], { env: { LAB_VM: "1" } });
  await sh("lxc storage create -q p dir");
});

describe("a stopped VM", () => {
  const options = { files: { "a.iso": "an image", "b.iso": "another image" } };
  const attach = (volume, more) => ({ attachment: { pool: "p", volume, ...more } });
  const iso = (more) => ({ iso: { pool: "p", name: "boot", ...more } });
  const block = (more) => ({ volume: { pool: "p", name: "disk", ...more } });
  const disk = (source, more) => ({ type: "disk", pool: "p", source, ...more });
  const root = { type: "disk", pool: "p", path: "/" };

  async function devices() {
    const instances = await lab.query(GUEST, "instances?recursion=1");
    return Object.fromEntries(instances.map((instance) => [instance.name, instance.devices]));
  }

  beforeAll(() =>
    sh(`for name in v1 v2; do lxc init -q --empty --vm $name -s p; done
      lxc init -q --empty c1 -s p`),
  );

  test("gets a block volume, and an ISO that another has too", async () => {
    const tasks = [
      iso({ src: "a.iso" }),
      block({ content_type: "block", config: { size: "8MiB" } }),
      attach("boot", { instance: "v1", options: { "boot.priority": 10 } }),
      attach("boot", { instance: "v2" }),
      attach("disk", { instance: "v1", options: { "io.bus": "nvme" } }),
    ];
    await expectToConverge(lab, tasks, options);
    expect(await devices()).toEqual({
      v1: { root, boot: disk("boot", { "boot.priority": "10" }), disk: disk("disk", { "io.bus": "nvme" }) },
      v2: { root, boot: disk("boot") },
      c1: { root },
    });
  });

  test("is created, changed and deleted by the instance module", async () => {
    const vm = (more) => [{ instance: { name: "v3", state: "stopped", ...more } }];
    const devicesOf = (size) => ({ root: { ...root, size }, boot: disk("boot") });
    await expectToConverge(lab, vm({ type: "virtual-machine", empty: true, devices: devicesOf("64MiB") }));
    await expectToConverge(lab, vm({ config: { "security.secureboot": false }, devices: devicesOf("96MiB") }));
    const stored = { type: "virtual-machine", config: { "security.secureboot": "false" }, devices: devicesOf("96MiB") };
    expect(await lab.query(GUEST, "instances/v3")).toMatchObject(stored);
    await expectToConverge(lab, vm({ state: "absent" }));
  });

  test("what cannot work is refused before any write", async () => {
    const refusals = [
      [attach("boot", { instance: "c1" }), /an ISO volume, which only a VM can use/],
      [attach("disk", { instance: "c1" }), /a block volume, which only a VM can use/],
      [attach("boot", { instance: "v1", path: "/boot" }), /an ISO volume, which takes no path/],
      [attach("disk", { instance: "v1", path: "/disk" }), /a block volume, which takes no path/],
      [attach("disk", { instance: "v2" }), /lacks security.shared, so .*v1.* cannot share it/],
      [attach("disk", { profile: "default" }), /lacks security.shared, so all instances of a profile/],
      [iso({ src: "b.iso", replace: true }), /cannot be replaced while it is attached to .*v1/],
      [iso({ state: "absent" }), /in use by .*v1/],
      [block({ state: "absent" }), /in use by .*v1/],
    ];
    const before = await devices();
    const tasks = refusals.map(([task]) => ({ ...task, ignore_errors: true }));
    const run = await lab.play("apply", tasks, options);
    expect(errorsOf(run)).toEqual(refusals.map(([, reason]) => expect.stringMatching(reason)));
    expect(await devices()).toEqual(before);
  });

  test.each([
    ["c1 d disk pool=p source=boot", /cannot be used on containers/],
    ["v1 d disk pool=p source=boot path=/boot", /cannot have a path/],
    ["v2 d disk pool=p source=disk", /more than one instance/],
  ])("the server refuses the device %s as well", async (device, reason) => {
    await expect(sh(`lxc config device add ${device}`)).rejects.toThrow(reason);
  });

  test("shares a block volume that has security.shared", async () => {
    await expectToConverge(lab, [block({ config: { "security.shared": true } }), attach("disk", { instance: "v2" })]);
    expect((await devices()).v2.disk).toEqual(disk("disk"));
  });

  test("loses both, which can then be deleted", async () => {
    const detach = (instance) => ["boot", "disk"].map((volume) => attach(volume, { instance, state: "absent" }));
    await expectToConverge(lab, [
      ...["v1", "v2"].flatMap(detach),
      iso({ state: "absent" }),
      block({ state: "absent" }),
    ]);
    expect(await devices()).toEqual({ v1: { root }, v2: { root }, c1: { root } });
    expect(await lab.query(GUEST, "storage-pools/p/volumes/custom")).toEqual([]);
  });
});

describe("a running bridged NIC", () => {
  const ends = {
    web: { address: "10.7.0.11", network: "br0" },
    neighbour: { address: "10.7.0.12", network: "br0" },
    host: { address: "10.7.0.1", agent: "host" },
  };
  const { startAgent, launch, testsOf, expectOnTheWire } = usePackets(lab, GUEST, ends, { silence: 4000 });
  const rule = (action, protocol, port, more) => ({ action, protocol, destination_port: port, ...more });
  const assign = (more) => ({ acl_assignment: { instance: "web", nic: "eth0", ...more } });

  async function expectVerdicts(tasks, table) {
    const rows = rowsOf(table);
    // A test of a bridged NIC speaks for that NIC's own filter, and the neighbour has none.
    const tests = rows.flatMap(testsOf).filter(({ acl_test }) => acl_test.instance === "web");
    await expectToConverge(lab, [...tasks, ...tests]);
    await expectOnTheWire(rows);
  }

  beforeAll(async () => {
    await lab.tool("lab", ["image", GUEST]);
    await sh(`echo 0 >/proc/sys/net/ipv4/icmp_ratelimit
      lxc network create -q br0 ipv4.address=10.7.0.1/24 ipv6.address=none`);
    await Promise.all([startAgent("host", "on", GUEST), launch("web"), launch("neighbour")]);
  });

  test("is filtered from its neighbours too, and drops what it cannot refuse", () => {
    const ingress = [
      rule("allow", "tcp", "80-82"),
      rule("reject", "tcp", 81),
      rule("drop", "tcp", 82, { source: ends.neighbour.address }),
    ];
    const egress = [rule("allow", "tcp", 80), rule("drop", "udp", 81)];
    return expectVerdicts(
      [{ acl: { name: "web", ingress, egress } }, assign({ acls: "web" })],
      `neighbour web       tcp 80 allow
       neighbour web       tcp 81 drop
       neighbour web       tcp 82 drop
       host      web       tcp 82 allow
       host      web       tcp 83 drop
       web       neighbour tcp 80 allow
       web       neighbour tcp 81 drop
       web       neighbour udp 81 drop
       web       host      tcp 80 allow
       web       host      tcp 81 drop`,
    );
  });

  test("follows a change of its ACL, and rejects through the host once the ICMP error is let in", () => {
    const rules = [rule("allow", "tcp", 83), { action: "allow", protocol: "icmp4", icmp_type: 3 }];
    return expectVerdicts(
      rules.map((added) => ({ acl_rule: { acl: "web", direction: "ingress", rule: added } })),
      `host      web       tcp 83 allow
       neighbour web       tcp 84 drop
       web       host      tcp 81 reject
       web       host      udp 82 reject
       web       neighbour tcp 81 drop`,
    );
  });

  test("follows its default actions", () =>
    expectVerdicts(
      [assign({ default: { ingress: "allow", egress: "drop" } })],
      `neighbour web       tcp 84 allow
       neighbour web       tcp 82 drop
       web       neighbour tcp 81 drop`,
    ));

  test("lets everything pass without its last ACL", () =>
    expectVerdicts(
      [assign({ acls: "web", state: "absent" })],
      `neighbour web       tcp 82 allow
       web       neighbour udp 81 allow`,
    ));
});
