// The benchmark's cases for instances and images. Each leaves the hosts as it found them.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../scripts/setup.js";
import { file, inTurns, lxplay, printTable, scratch, timed } from "./measure.js";

const { LAB } = process.env;
const HOSTS = { incus1: "/var/lib/incus/unix.socket", lxd1: "/var/lib/lxd/unix.socket" };
const LISTS = ["/1.0", "/1.0/instances?recursion=1", "/1.0/profiles?recursion=1"];
const lab = (...args) => timed([join(root, "test/lab/lab"), ...args]);

async function run(command, host, tasks, summary, options) {
  const playbook = file("instances.yml", JSON.stringify([{ hosts: host, tasks }]));
  const result = await lxplay([command, playbook, "-i", join(LAB, "hosts.ini")], options);
  assert.ok(result.stdout.includes(summary), `expected "${summary}", got: ${result.stdout.slice(-300)}`);
  return result;
}

const containers = (amount, state) => ({
  instance: {
    name: "c{{ item }}",
    image: "busybox",
    profiles: ["web"],
    config: { "limits.processes": "500" },
    force: true,
    state,
  },
  loop: `{{ range(${amount}) }}`,
});

const base = (state) => [
  { pool: { name: "roots", driver: "dir", state } },
  { profile: { name: "web", devices: { root: { type: "disk", path: "/", pool: "roots" } }, state } },
];

async function planUnchanged(host) {
  const address = readFileSync(join(LAB, host, "address"), "utf8").trim();
  const results = await inTurns(31, {
    "bare lists": async () => {
      const result = await timed([process.execPath, "bench/lists.mjs", address, HOSTS[host], ...LISTS]);
      assert.equal(result.stdout, "1 200 2");
      return result;
    },
    lxplay: () => run("plan", host, [containers(200, "stopped")], "Nothing to change."),
  });
  printTable(`A plan of 200 unchanged instances on ${host}`, results, "bare lists");
}

async function start(host) {
  const names = Array.from({ length: 20 }, (_, index) => `c${index}`);
  const thenStopped = async (starting) => {
    const result = await starting;
    await run("apply", host, [containers(20, "stopped")], "20 updated");
    return result;
  };
  // The first start of a container may shift its files.
  await thenStopped(run("apply", host, [containers(20, "started")], "20 updated"));
  const results = await inTurns(5, {
    "one by one": () => thenStopped(lab("on", host, "sh", "-ec", names.map((name) => `lxc start ${name}`).join(";"))),
    "all at once": () => thenStopped(lab("on", host, "lxc", "start", ...names)),
    lxplay: () => thenStopped(run("apply", host, [containers(20, "started")], "20 updated")),
  });
  printTable(`Starting 20 containers on ${host}, against its own client`, results, "one by one");
}

export async function instances() {
  for (const host of Object.keys(HOSTS)) {
    await lab("image", host);
    await run("apply", host, [...base("present"), containers(200, "stopped")], "202 created");
    await planUnchanged(host);
    await start(host);
    await run("apply", host, [containers(200, "absent"), ...base("absent").reverse()], "202 deleted");
  }
}

export async function image() {
  const src = join(scratch, "big.tar");
  const metadata = file("metadata.yaml", "architecture: x86_64\ncreation_date: 1700000000\n");
  const script = `mkdir rootfs; head -c 1G /dev/urandom >rootfs/data; tar -cf ${src} metadata.yaml rootfs; rm -r rootfs ${metadata}`;
  await timed(["sh", "-ec", script], { cwd: scratch });
  const results = await inTurns(3, {
    lxplay: async () => {
      const result = await run("apply", "incus1", [{ image: { alias: "big", src } }], "2 created", { memory: true });
      await lab("on", "incus1", "lxc", "image", "delete", "big");
      return result;
    },
  });
  printTable("Uploading a 1 GiB image", results, "lxplay");
}
