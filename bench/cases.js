// The benchmark's cases. This runs inside the lab; each case checks that every contender did the work.
import assert from "node:assert/strict";
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../scripts/setup.js";
import { delayingProxy } from "./delay.js";
import { image, instances } from "./instances.js";
import { file, inTurns, lxplay, printTable, scratch, timed } from "./measure.js";
import { benchTraffic } from "./traffic.js";

const { LAB } = process.env;
const inventory = join(LAB, "hosts.ini");
const hostLines = readFileSync(inventory, "utf8").trim().split("\n").slice(1);
const WORKLOAD = "bench/workload.yml";
const RESOURCES = 52;

const floor = (mode, lab = LAB) => timed([process.execPath, "bench/floor.mjs", mode], { env: { LAB: lab } });
const on = async (host, ...command) => (await timed([join(root, "test/lab/lab"), "on", host, ...command])).stdout;

async function checkedFloor(lab) {
  const run = await floor("read", lab);
  assert.equal(run.stdout.match(new RegExp(` ${RESOURCES} resources`, "g"))?.length, hostLines.length);
  return run;
}

async function apply(args, summary, options) {
  const run = await lxplay(["apply", ...args], options);
  assert.ok(run.stdout.includes(summary), `expected "${summary}", got: ${run.stdout.slice(-300)}`);
  return run;
}

const unchanged = (args, options) => apply(args, "Nothing to change.", options);

/** Ansible takes so long that it runs once. */
function ansible(playbook, strategy, check) {
  const env = {
    ANSIBLE_CONFIG: "bench/ansible.cfg",
    ANSIBLE_STRATEGY: strategy,
    ANSIBLE_HOME: join(scratch, "ansible"),
  };
  const run = () => timed(["ansible-playbook", "-i", inventory, `bench/ansible-${playbook}.yml`], { env });
  return Object.assign(() => check(run), { rounds: 1 });
}

async function withWorkload() {
  await floor("clean");
  await floor("create");
}

async function nothingToChange({ withAnsible }) {
  await withWorkload();
  const check = async (run) => {
    const result = await run();
    assert.equal(result.stdout.match(/changed=0 +unreachable=0 +failed=0/g)?.length, hostLines.length);
    return result;
  };
  const results = await inTurns(15, {
    floor: checkedFloor,
    lxplay: () => unchanged([WORKLOAD, "-i", inventory]),
    ...(withAnsible && {
      Ansible: ansible("each", "linear", check),
      "Ansible, Mitogen": ansible("each", "mitogen_free", check),
      "Ansible, names only": ansible("bulk", "linear", check),
    }),
  });
  printTable("The workload on 4 hosts, nothing to change", results, "floor");
}

async function createAll({ withAnsible }) {
  const fromEmpty = async (run) => {
    await floor("clean");
    const result = await run();
    await checkedFloor();
    return result;
  };
  const results = await inTurns(9, {
    floor: () => fromEmpty(() => floor("create")),
    lxplay: () => fromEmpty(() => apply([WORKLOAD, "-i", inventory], `${RESOURCES * hostLines.length} created`)),
    ...(withAnsible && {
      "Ansible, names only": ansible("bulk", "linear", fromEmpty),
      "Ansible, names only, Mitogen": ansible("bulk", "mitogen_free", fromEmpty),
    }),
  });
  printTable("The workload on 4 hosts, creating everything", results, "floor");
}

async function validate() {
  const results = await inTurns(31, {
    "node -e 0": () => timed([process.execPath, "-e", "0"]),
    lxplay: async () => {
      const run = await lxplay(["validate", WORKLOAD]);
      assert.match(run.stdout, /is valid: 3 tasks/);
      return run;
    },
  });
  printTable("validate on the workload", results, "node -e 0");
}

async function iso() {
  await withWorkload();
  const image = join(scratch, "big.iso");
  await timed(["sh", "-c", `head -c 1G /dev/urandom >${image}`]);
  const playbook = file("iso.yml", `- { hosts: incus1, tasks: [iso: { pool: p0, name: big, src: ${image} }] }`);
  const curl = "curl -sf --unix-socket /var/lib/incus/unix.socket";
  const headers = "-H Content-Type:application/octet-stream -H X-Incus-name:big -H X-Incus-type:iso";
  const upload = `${curl} -X POST -T - ${headers} http://i/1.0/storage-pools/p0/volumes/custom | jq -r .operation`;
  const checked = async (run) => {
    const result = await run;
    await on("incus1", "sh", "-ec", `cmp ${image} /var/lib/incus/storage-pools/p0/custom/default_big*/root.img`);
    await on("incus1", "lxc", "storage", "volume", "delete", "p0", "big");
    return result;
  };
  const results = await inTurns(5, {
    "ssh | curl": () =>
      checked(timed(["sh", "-c", `ssh -F ${LAB}/ssh_config incus1 '${curl} http://i$(${upload})/wait' <${image}`])),
    lxplay: () => checked(apply([playbook, "-i", inventory], "1 created", { memory: true })),
  });
  printTable("A 1 GiB ISO", results, "ssh | curl");
}

async function latency() {
  await withWorkload();
  const far = join(scratch, "far");
  const moved = (text) => text.replaceAll("198.51.100.", "127.0.0.").replaceAll(LAB, far);
  mkdirSync(far);
  copyFileSync(join(LAB, "key"), join(far, "key"));
  for (const name of ["hosts.ini", "known_hosts"])
    writeFileSync(join(far, name), moved(readFileSync(join(LAB, name), "utf8")));
  const addresses = hostLines.map((line) => /ansible_host=(\S+)/.exec(line)[1]);
  const proxies = await Promise.all(
    addresses.map((remote) => delayingProxy({ local: moved(remote), remote, port: 22, roundTrip: 50 })),
  );
  const results = await inTurns(15, {
    floor: () => checkedFloor(far),
    lxplay: () => unchanged([WORKLOAD, "-i", join(far, "hosts.ini")]),
  });
  for (const proxy of proxies) proxy.close();
  printTable("The workload at 50 ms round trip, nothing to change", results, "floor");
}

async function volumes() {
  const workload = readFileSync(join(root, WORKLOAD), "utf8");
  const playbookOf = (amount) => file(`volumes${amount}.yml`, workload.replace("range(40)", `range(${amount})`));
  const sizes = (amounts, run) => Object.fromEntries(amounts.map((amount) => [`${amount} volumes`, () => run(amount)]));
  const created = (amount, hosts) => apply([playbookOf(amount), ...hosts], `${amount + 12} created`, { memory: true });
  const offline = await inTurns(
    3,
    sizes([2000, 20000], (amount) => created(amount, ["-i", "h,", "-c", "offline"])),
  );
  printTable("Ten times the volumes, created on an offline host", offline, "2000 volumes");

  const live = ["-i", inventory, "-l", "incus1"];
  const [creating, converged] = [{}, {}];
  for (const amount of [200, 2000]) {
    await floor("clean");
    Object.assign(
      creating,
      await inTurns(
        1,
        sizes([amount], () => created(amount, live)),
      ),
    );
    Object.assign(
      converged,
      await inTurns(
        5,
        sizes([amount], () => unchanged([playbookOf(amount), ...live], { memory: true })),
      ),
    );
  }
  printTable("Ten times the volumes, created on Incus", creating, "200 volumes");
  printTable("Ten times the volumes on Incus, nothing to change", converged, "200 volumes");
}

/** Aliases of the four lab hosts. Each has a time-out of its own, so that each logs in by itself. */
async function hosts() {
  await withWorkload();
  const alias = (index) =>
    `${hostLines[index % hostLines.length].replace(/^\S+/, `h${index}`)} ansible_timeout=${100 + index}`;
  const run = (amount) => {
    const aliases = file(`hosts${amount}.ini`, Array.from({ length: amount }, (_, index) => alias(index)).join("\n"));
    return unchanged([WORKLOAD, "-i", aliases], { memory: true });
  };
  const results = await inTurns(3, { "50 hosts": () => run(50), "500 hosts": () => run(500) });
  printTable("Ten times the hosts (aliases of 4), within 1,024 open files, nothing to change", results, "50 hosts");
}

async function traffic() {
  console.log("\nTraffic analysis of an ACL of 1,000 mixed rules, in one process");
  for (const { name, milliseconds } of await benchTraffic())
    console.log(`  ${name.padEnd(52)}${(milliseconds / 1000).toFixed(3).padStart(8)} s`);
}

const CASES = {
  unchanged: nothingToChange,
  create: createAll,
  validate,
  iso,
  latency,
  volumes,
  hosts,
  traffic,
  instances,
  image,
};
const named = process.argv.slice(2).filter((word) => !word.startsWith("--"));
for (const name of named)
  assert.ok(Object.hasOwn(CASES, name), `there is no case ${name}; there are: ${Object.keys(CASES).join(" ")}`);
for (const name of named.length ? named : Object.keys(CASES))
  await CASES[name]({ withAnsible: !process.argv.includes("--no-ansible") });
