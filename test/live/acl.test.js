import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { changesOf, errorsOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { EVERY_SERVER as HOSTS, useLab } from "../support/lab.js";

const lab = useLab(HOSTS);

const tcp = (action, port, more) => ({ action, protocol: "tcp", destination_port: port, ...more });
const enabled = (rule) => ({ ...rule, state: "enabled" });
const onEach = (work) => Promise.all(HOSTS.map(work));
const namesOn = async (host) => (await lab.query(host, "network-acls")).map((url) => url.split("/").at(-1));

async function expectEverywhere(path, expected) {
  for (const object of await onEach((host) => lab.query(host, path))) expect(object).toMatchObject(expected);
}

beforeAll(async () => {
  await lab.tool("lab", ["image", ...HOSTS]);
  await onEach(async (host) => {
    await lab.tool("ovn", [host]);
    const script = `lxc storage create -q p dir
      lxc network create -q br0 ipv4.address=10.7.0.1/24 ipv6.address=none
      lxc network create -q o1 --type=ovn network=uplink ipv4.address=192.0.2.1/24 ipv4.nat=true ipv6.address=none
      lxc profile device add default eth0 nic network=o1 name=eth0 ipv4.address=192.0.2.9
      lxc init -q busybox c1 -s p
      lxc project create shop`;
    await lab.on(host, "sh", "-ec", script);
  });
});

describe("acl", () => {
  const rules = [tcp("allow", [80, 443]), tcp("allow", 22, { source: ["192.0.2.0/24", "2001:db8::/32"] })];
  const kept = [enabled(tcp("allow", "80,443")), enabled(tcp("allow", "22", { source: "192.0.2.0/24,2001:db8::/32" }))];

  test("is created, and then neither order nor spelling is drift", async () => {
    await expectToConverge(lab, [{ acl: { name: "web", description: "it's <a> & b", ingress: rules } }]);
    await expectEverywhere("network-acls/web", { description: "it's <a> & b", ingress: kept, egress: [] });
    const respelt = { name: "web", ingress: [rules[1], tcp("allow", "443, 80")] };
    expect(changesOf(expectSuccess(await lab.play("plan", [{ acl: respelt }])))).toEqual([]);
  });

  test("a name with a leading digit is refused in the plan only where the server refuses it", async () => {
    const tasks = (state) => [{ acl: { name: "2nd", state } }];
    expect(errorsOf(await lab.play("plan", tasks()))).toEqual([expect.stringContaining("digit on LXD 5.0.2")]);
    await expect(lab.lxc("lxd1", "network", "acl", "create", "2nd")).rejects.toThrow("must not start with a number");
    for (const state of ["present", "absent"]) {
      expect(changesOf(expectSuccess(await lab.play("apply", tasks(state), { limit: "incus*" })))).toHaveLength(2);
    }
  });

  test("keeps description and rules when only config is set, also through a project that shares it", async () => {
    await expectToConverge(lab, [{ acl: { name: "web", project: "shop", config: { "user.team": "ops" } } }]);
    await expectEverywhere("network-acls/web", {
      description: "it's <a> & b",
      ingress: kept,
      config: { "user.team": "ops" },
    });
  });

  const naming = (name, source) => ({ name, ingress: [{ action: "allow", source }] });

  test("a loop creates ACLs that name each other and themselves", async () => {
    await expectToConverge(lab, [
      { acl: "{{ item }}", loop: [naming("a", "b"), naming("b", "a,c"), naming("c", "c")] },
    ]);
    await expectEverywhere("network-acls/b", { ingress: [{ source: "a,c" }] });
  });

  test("a loop deletes them, whatever names them later in it", async () => {
    const loop = [
      { name: "c", state: "absent" },
      { name: "a", state: "absent" },
      { name: "b", ingress: [] },
    ];
    await expectToConverge(lab, [{ acl: "{{ item }}", loop }]);
    for (const names of await onEach(namesOn)) expect(names.sort()).toEqual(["b", "web"]);
  });

  test("a rename leaves no self-reference dangling", async () => {
    expectSuccess(await lab.play("apply", [{ acl: naming("b", "b") }]));
    await expectToConverge(lab, [{ acl: { name: "mesh", renamed_from: "b" } }]);
    await expectEverywhere("network-acls/mesh", { ingress: [{ source: "mesh" }] });
  });
});

test("acl_rule adds, changes and removes its own rules only", async () => {
  await onEach((host) =>
    lab.lxc(host, "network", "acl", "rule", "add", "web", "egress", "action=allow", "protocol=udp"),
  );
  const theirs = enabled({ action: "allow", protocol: "udp" });
  const task = (rule, state) => ({ acl_rule: { acl: "web", direction: "egress", rule, state } });
  await expectToConverge(lab, [{ ...task(tcp("allow", "{{ item }}")), loop: [25, 53] }]);
  await expectToConverge(lab, [task(tcp("allow", 25, { state: "logged" })), task(tcp("allow", 53), "absent")]);
  await expectEverywhere("network-acls/web", { egress: [theirs, tcp("allow", "25", { state: "logged" })] });
});

describe("acl_assignment", () => {
  test("on networks and a profile, with the traffic that the plan showed", async () => {
    const tasks = [
      { acl_assignment: { network: "br0", acls: ["web"], default: { ingress: "drop", ingress_logged: true } } },
      { acl_assignment: { network: "o1", acls: ["web"] } },
      { acl_assignment: { profile: "default", nic: "eth0", default: { egress: "allow" } } },
    ];
    const traffic = ({ json }) => HOSTS.map((host) => json.hosts[host].traffic);
    const planned = traffic(await lab.play("plan", tasks));
    expect(traffic(await expectToConverge(lab, tasks))).toEqual(planned);
    expect(planned[0].map(({ target }) => target)).toContain("network/br0");
    const config = {
      "ipv4.address": "10.7.0.1/24",
      "security.acls": "web",
      "security.acls.default.ingress.action": "drop",
      "security.acls.default.ingress.logged": "true",
    };
    await expectEverywhere("networks/br0", { config });
  });

  test("a NIC from a profile keeps every key, and the diff shows the override", async () => {
    const apply = await expectToConverge(lab, [{ acl_assignment: { instance: "c1", nic: "eth0", acls: "mesh" } }]);
    const { devices } = await lab.query("lxd1", "profiles/default");
    const eth0 = { ...devices.eth0, "security.acls": "mesh" };
    await expectEverywhere("instances/c1", { devices: { eth0 } });
    const [{ before, after }] = changesOf(apply, "lxd1");
    expect([before.devices.eth0, after.devices.eth0]).toEqual([undefined, eth0]);
  });

  test.each([
    [{ acl: { name: "mesh", state: "absent" } }, /used by eth0 of instance c1/],
    [{ acl: { name: "www", renamed_from: "web" } }, /used by network br0 and network o1/],
    [
      { acl_rule: { acl: "web", direction: "ingress", rule: { action: "allow", source: "@internal" } } },
      /bridge cannot/,
    ],
    [{ acl: { name: "mesh", ingress: [{ action: "allow", source: "@o1/far" }] } }, /has no peer "far"/],
    [
      { acl_test: { network: "br0", expect: [{ direction: "ingress", source: "10.7.0.5", action: "drop" }] } },
      /not filtered/,
    ],
  ])("%j stops the apply before any write", async (task, expected) => {
    const run = await lab.play("apply", [{ acl: { name: "early" } }, task]);
    expect([run.exitCode, errorsOf(run)]).toEqual([2, HOSTS.map(() => expect.stringMatching(expected))]);
    for (const names of await onEach(namesOn)) expect(names).not.toContain("early");
  });

  test("a bridged NIC takes ACLs on Incus only", async () => {
    await onEach((host) => lab.lxc(host, "config", "device", "add", "c1", "eth1", "nic", "network=br0"));
    const tasks = [{ acl_assignment: { instance: "c1", nic: "eth1", acls: "web" } }];
    expect(errorsOf(await lab.play("plan", tasks, { limit: "lxd1" }))).toEqual([expect.stringMatching(/need Incus/)]);
    await expectToConverge(lab, tasks, { limit: "incus*" });
    for (const host of ["incus1", "incus7-1"]) {
      expect((await lab.query(host, "instances/c1")).devices.eth1["security.acls"]).toBe("web");
    }
  });

  test("a refused update of an ACL in use warns that filtering may be off, and lists the users", async () => {
    const failingNft = "/usr/local/sbin/nft";
    await onEach((host) => lab.on(host, "ln", "-s", "/bin/false", failingNft));
    const run = await lab.play("apply", [{ acl: { name: "web", ingress: [] } }]);
    await onEach((host) => lab.on(host, "rm", failingNft));
    const warning = expect.stringMatching(/filtering may now be off on .*network br0/);
    expect([run.exitCode, errorsOf(run)]).toEqual([2, HOSTS.map(() => warning)]);
  });

  test("ACLs are unassigned and deleted in one run", async () => {
    const places = [
      { network: "br0" },
      { network: "o1" },
      { instance: "c1", nic: "eth0" },
      { instance: "c1", nic: "eth1" },
    ];
    await expectToConverge(lab, [
      ...places.map((place) => ({ acl_assignment: { ...place, acls: ["web", "mesh"], state: "absent" } })),
      { acl: { name: "{{ item }}", state: "absent" }, loop: ["web", "mesh"] },
    ]);
    expect(await onEach(namesOn)).toEqual(HOSTS.map(() => []));
  });
});

test("playbooks/firewall.yml converges", async () => {
  await expectToConverge(lab, readFileSync(new URL("../../playbooks/firewall.yml", import.meta.url), "utf8"));
  await expectEverywhere("networks/webbr0", { config: { "security.acls": "base,services" } });
});
