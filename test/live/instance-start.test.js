/** Holds the plan's verdict on a container that is to run, or that runs and changes, to what the servers then do. */
import { beforeAll, describe, expect, test } from "vitest";
import { attachment } from "../../src/modules/attachment/index.js";
import { instance } from "../../src/modules/instance/index.js";
import { bareApi } from "../support/bare-api.js";
import { plannerOn } from "../support/host-verdicts.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";

const lab = useLab(EVERY_SERVER);

beforeAll(() => lab.tool("lab", ["image", ...EVERY_SERVER]));

const SET_UP = `lxc storage create p dir; lxc storage volume create p v; lxc profile device add default root disk path=/ pool=p
  lxc network create br0 ipv4.address=10.9.0.1/24 ipv6.address=none
  echo root:2000:2 | tee -a /etc/subuid /etc/subgid
  lxc launch busybox web; lxc config device add web http proxy listen=tcp:0.0.0.0:8000-8009 connect=tcp:127.0.0.1:80`;

const keys = (name, ...values) => values.map((value) => ({ config: { [name]: value } }));
const devices = (type, ...all) => all.map((options) => ({ devices: { d: { type, ...options } } }));
const proxy = (listen, connect = "tcp:127.0.0.1:80") => ({ type: "proxy", listen, connect });
const folder = (more) => ({ source: "/tmp", path: "/x", ...more });

const STARTED = [
  ...keys("limits.cpu", "0,0", "0-63"),
  ...keys("limits.kernel.nofile", "1000:2000", "many", "2000:1000", "unlimited", "9999999999"),
  ...keys("limits.kernel.nosuch", "1"),
  ...keys("limits.kernel.core", "-1"),
  ...keys("linux.sysctl.net/ipv4/ip_forward", "1"),
  ...keys("limits.hugepages.1MB", "1MiB"),
  ...keys("limits.disk.priority", "5"),
  ...keys("linux.kernel_modules", "nosuch"),
  ...keys("linux.sysctl.net.ipv4.ip_forward", "1"),
  ...keys("linux.sysctl.vm.swappiness", "1"),
  ...keys("raw.lxc", "nonsense", "lxc.aa_profile = unconfined", "lxc.log.file=/x", "# a\nlxc.cap.drop = mknod\n"),
  ...keys(
    "raw.idmap",
    "both 2000-2001 5-6",
    "both 1000 1000",
    "both 2000-2001 5",
    "both 1000005 5",
    "uid 2000 5\nuid 2000 6",
  ),
  ...keys(
    "raw.lxc",
    "lxc.cap.drop = nosuch",
    "lxc.include = /nosuch",
    "lxc.mount.entry = /nosuch x none bind,optional 0 0",
  ),
  ...keys("limits.kernel.memlock", "unlimited"),
  ...keys("linux.sysctl.net.nosuch", "1"),
  ...keys("oci.entrypoint", "/bin/sh"),
  {
    devices: {
      a: { type: "disk", ...folder({ readonly: "true" }) },
      b: { type: "disk", ...folder({ path: "/x/in" }) },
    },
  },
  {
    devices: {
      a: { type: "disk", ...folder({ readonly: "true" }) },
      b: { type: "disk", source: "/nosuch", path: "/x/in", required: "false" },
    },
  },
  ...keys("raw.seccomp", "x"),
  ...keys("migration.stateful", "true"),
  { config: { "security.idmap.isolated": "true", "security.idmap.size": "4000000000" } },
  { config: { "security.idmap.isolated": "true", "security.idmap.base": "5" } },
  { config: { "security.syscalls.intercept.mount": "true", "security.syscalls.intercept.mount.fuse": "ext4" } },
  ...devices(
    "disk",
    ...[{ source: "/nosuch" }, { source: "/nosuch", required: "false" }, { path: "/proc/x" }].map(folder),
  ),
  ...devices(
    "disk",
    ...[{ source: "/etc/passwd", recursive: "true" }, { source: "tmpfs:" }, { "ceph.user_name": "a" }].map(folder),
  ),
  ...devices("disk", { source: "cloud-init:config" }, { pool: "p", source: "v", path: "/x", "initial.uid": "5" }),
  ...devices("unix-char", { path: "/dev/nosuch" }, { source: "/tmp/x" }, { path: "/dev/x", major: "1", minor: "3" }),
  ...devices("unix-block", { source: "/dev/null" }),
  ...devices("gpu", { id: "77" }, { pci: "0000:77:00.0" }, { pci: "0000:77:00.0", id: "0" }),
  ...devices("usb", { vendorid: "dead", required: "true" }),
  ...devices("tpm", { path: "/dev/tpm0" }),
  ...devices(
    "proxy",
    ...["tcp:10.9.0.1:8080", "tcp:127.0.0.1:8005", "tcp:0.0.0.0:22", "tcp:192.0.2.77:80"].map((at) => proxy(at)),
  ),
  ...devices("proxy", ...["unix:/nosuch/a", "udp:127.0.0.1:8080", "tcp:127.0.0.1:80-80"].map((at) => proxy(at))),
  { devices: { a: proxy("tcp:0.0.0.0:8081"), b: proxy("tcp:[::1]:8081") } },
  { devices: { _x: { type: "none" } } },
];

const ATTACHED = [
  { device: "data-" },
  { path: "/sys/x" },
  ...[{ attached: "false" }, { wwn: "0x5000" }, { colour: "red" }, { "limits.read": "10MB" }].map((options) => ({
    options,
  })),
  { options: { required: "true", optional: "false" } },
  { options: { readonly: "true" } },
];

describe.concurrent.each(EVERY_SERVER)("%s", (host) => {
  let api, facts;
  beforeAll(async () => {
    await lab.on(host, "sh", "-ec", SET_UP);
    api = bareApi(lab, host);
    facts = (await lab.lxplay(["facts", "-i", lab.inventory, "-l", host])).json.hosts[host];
  });

  test("starts just those containers that the plan starts", async () => {
    const bodies = STARTED.map((declared, index) => ({ name: `${host}-${index}`, ...declared }));
    const plans = bodies.map((body) => plannerOn(lab, host, facts)(instance, { ...body, image: "busybox" }));
    const created = [];
    for (const body of bodies)
      created.push(await api("POST", "instances", { ...body, source: { type: "image", alias: "busybox" } }));
    // Together, since a server may wait long before it gives a start up.
    const verdicts = await Promise.all(
      bodies.map(async (body, index) => ({
        declared: JSON.stringify(body),
        plan: plans[index],
        server: created[index] ?? (await api("PUT", `instances/${body.name}/state`, { action: "start" })),
      })),
    );
    expect(verdicts.filter(({ plan, server }) => !plan !== !server)).toEqual([]);
    expect(verdicts.filter(({ server }) => !server).length).toBeGreaterThan(6);
  });

  test("attaches to a running container just what the plan attaches", async () => {
    const verdicts = [];
    for (const [index, { device = `d${index}`, path = `/d${index}`, options }] of ATTACHED.entries()) {
      const plan = plannerOn(
        lab,
        host,
        facts,
      )(attachment, { pool: "p", volume: "v", instance: "web", device, path, options });
      const disk = { type: "disk", pool: "p", source: "v", path, ...options };
      verdicts.push({
        device,
        disk,
        plan,
        server: await api("PATCH", "instances/web", { devices: { [device]: disk } }),
      });
    }
    expect(verdicts.filter(({ plan, server }) => !plan !== !server)).toEqual([]);
  });

  test("lets a port pass from one instance to another within a run", async () => {
    const holder = (name, state) => ({
      instance: { name, image: "busybox", state, devices: { d: proxy("tcp:0.0.0.0:9000") } },
    });
    const apply = (...tasks) => lab.play("apply", tasks, { limit: host });
    expect((await apply(holder("blue", "started"))).exitCode).toBe(0);
    const handOver = await apply(
      { instance: { name: "blue", state: "absent", force: true } },
      holder("green", "started"),
    );
    expect(handOver.exitCode, handOver.stdout + handOver.stderr).toBe(0);
  });
});
