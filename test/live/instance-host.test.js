/** The plan's look at the host allows for what the run's other tasks make and free there. */
import { beforeAll, expect, test } from "vitest";
import { hasProgram } from "../../src/resources/host-look.js";
import { expectSuccess } from "../support/converge.js";
import { useLab } from "../support/lab.js";

const lab = useLab(["incus1"]);

beforeAll(async () => {
  await lab.tool("lab", ["image", "incus1"]);
  const setUp =
    "lxc storage create p dir; lxc profile device add default root disk path=/ pool=p; lxc launch busybox web";
  await lab.on("incus1", "sh", "-ec", setUp);
});

const proxy = (listen) => ({ type: "proxy", listen, connect: "tcp:127.0.0.1:80" });

const play = (command, ...tasks) => lab.play(command, tasks);

test("lets a port pass between the server and a proxy, but not both have it", async () => {
  const server = (port) => ({ server: { config: { "core.metrics_address": `127.0.0.1:${port}` } } });
  const holder = (port) => ({ instance: { name: "web", devices: { m: proxy(`tcp:0.0.0.0:${port}`) } } });
  expect((await play("plan", server(9100), holder(9100))).stdout).toContain("the server's core.metrics_address does");
  expect((await play("plan", holder(9100), server(9100))).stdout).toContain("m of instance web has port 9100");
  expectSuccess(await play("apply", server(9100)));
  expectSuccess(await play("apply", server(9101), holder(9100)));
  expectSuccess(await play("apply", holder(9102), server(9100)));
});

test("follows the DNS port of a bridge that the run creates or changes", async () => {
  const dns = { instance: { name: "web", devices: { dns: proxy("tcp:10.8.0.1:53") } } };
  const bridge = (config) => ({ network: { name: "br1", config: { "ipv4.address": "10.8.0.1/24", ...config } } });
  expect((await play("plan", bridge(), dns)).stdout).toContain("the DNS server of bridge br1 does");
  expectSuccess(await play("apply", bridge()));
  expectSuccess(await play("apply", bridge({ "raw.dnsmasq": "port=0" }), dns));
});

test("mounts the socket that an earlier task's proxy makes", async () => {
  const source = `${lab.dir}/web.sock`;
  const web = (devices) => ({ instance: { name: "web", devices } });
  const disk = { type: "disk", source, path: "/socket" };
  expectSuccess(await play("apply", web({ made: proxy(`unix:${source}`) }), web({ mounted: disk })));
});

test("refuses what the host lacks for a later start only if nothing can mend it", async () => {
  const folder = `${lab.dir}/sockets`;
  const idle = (d) => ({ instance: { name: "idle", image: "busybox", state: "stopped", devices: { d } } });
  const [harmless, lacking] = [idle({ type: "none" }), idle(proxy(`unix:${folder}/a`))];
  expect(expectSuccess(await play("apply", harmless, lacking, harmless)).stdout).not.toContain("start, since");
  expect((await play("plan", lacking)).stdout).toContain("idle could no longer start");
  const made = expectSuccess(await play("apply", lacking, { command: `mkdir ${folder}` }));
  expect(made.stdout).not.toContain("start, since");
});

test("cannot tell that a program is missing where a snap may bring it", async () => {
  const answer = async (setUp) => {
    const script = `mount -t tmpfs none /var; ${setUp}; ${hasProgram("nosuch").script} || echo unknown`;
    return lab.on("incus1", "unshare", "--mount", "sh", "-ec", script);
  };
  expect(await answer("true")).toBe("no");
  expect(await answer("mkdir -p /var/snap/lxd")).toBe("unknown");
});
