/** Whole runs in which one task makes up for another, and the export of what they leave. */
import { expect, test } from "vitest";
import { workspace } from "../support/cli.js";
import { useLab } from "../support/lab.js";

const lab = useLab(["incus1", "incus2"]);

const bridge = (address) => ({ network: { name: "br0", config: { "ipv4.address": address, "ipv6.address": "none" } } });
const container = (state, address) => ({
  instance: { name: "c1", state, force: true, devices: { eth0: { "ipv4.address": address } } },
});

test("a bridge is renumbered only along with its fixed NICs", async () => {
  await lab.tool("lab", ["image", "incus1"]);
  const setUp = `lxc storage create p dir; lxc network create br0 ipv4.address=10.10.0.1/24 ipv6.address=none
    lxc init busybox c1 -s p; lxc config device add c1 eth0 nic network=br0 ipv4.address=10.10.0.5; lxc start c1`;
  await lab.on("incus1", "sh", "-ec", setUp);
  const apply = (...tasks) => lab.play("apply", [bridge("10.11.0.1/24"), ...tasks], { limit: "incus1" });

  expect((await apply()).stdout).toContain("instance c1 could no longer start");
  expect((await apply(container("started", "10.11.0.5"))).stdout).toContain("cannot change while the instance runs");
  expect(await lab.lxc("incus1", "network", "get", "br0", "ipv4.address")).toBe("10.10.0.1/24");

  const whole = await apply(container("stopped", "10.11.0.5"), container("started", "10.11.0.5"));
  expect(whole.exitCode, whole.stdout).toBe(0);
});

test("an export keeps a bridge without IPv4, and a default action of allow-stateless", async () => {
  const setUp = `lxc delete -f c1; lxc storage delete p; lxc image delete busybox; lxc network unset br0 ipv4.address
    lxc network set br0 security.acls.default.ingress.action=allow-stateless`;
  await lab.on("incus1", "sh", "-c", setUp);
  const { stdout } = await lab.lxplay(["export", "-i", lab.inventory, "-l", "incus1"]);
  const rebuilt = await lab.play("apply", stdout.replace(/hosts: .*/, "hosts: incus2"));
  expect(rebuilt.exitCode, rebuilt.stdout + rebuilt.stderr).toBe(0);
  const [original, copy] = await Promise.all(["incus1", "incus2"].map((host) => lab.query(host, "networks/br0")));
  expect(copy.config).toEqual(original.config);
});

test("a saved plan may fix a subnet that an earlier task leaves to the server", async () => {
  const tasks = [{}, { "ipv4.address": "10.12.0.1/24" }].map((config) => ({ network: { name: "br1", config } }));
  const cwd = workspace({ "site.yml": JSON.stringify([{ hosts: "incus2", tasks }]) });
  await lab.lxplay(["plan", "site.yml", "-i", lab.inventory, "--out", "plan.json"], { cwd });
  const run = await lab.lxplay(["apply", "--plan", "plan.json"], { cwd });
  expect(run.exitCode, run.stdout + run.stderr).toBe(0);
  expect(await lab.lxc("incus2", "network", "get", "br1", "ipv4.address")).toBe("10.12.0.1/24");
});

test("an interface that a restricted project hides still keeps its name", async () => {
  await lab.on("incus2", "sh", "-ec", "ip link add spare type bridge; lxc project set default restricted=true");
  const planFor = (name) => lab.play("plan", [{ network: { name } }], { limit: "incus2" });
  expect((await planFor("spare")).stdout).toContain("the host has an interface spare already");
  expect((await planFor("spar")).exitCode).toBe(0);
});
