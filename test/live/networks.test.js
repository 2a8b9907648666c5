/** Forwards, load balancers, peerings, DNS records, address sets and networks on an interface, on every server. */
import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { changesOf, errorsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";
import { offlineHost } from "../support/offline.js";

const subnet = (n) => ({ "ipv4.address": `10.${n}.0.1/24`, "ipv4.nat": true, "ipv6.address": "none" });
const ovn = (name, n, more) => ({
  network: { name, type: "ovn", config: { network: "uplink", ...subnet(n) }, ...more },
});
const forward = (network, listen_address, more) => ({ network_forward: { network, listen_address, ...more } });
const peer = (network, name, more) => ({ network_peer: { network, name, ...more } });
const record = (name, entries) => ({ network_zone_record: { zone: "lab.example", name, entries } });
const tcp = (listen_port, more) => ({ protocol: "tcp", listen_port, ...more });
const from = (source) => [{ action: "allow", source }];

function tasksFor(host) {
  const balancer = {
    network: "hub",
    listen_address: "192.0.2.21",
    backends: ["a", "b"].map((name, n) => ({ name, target_address: `10.1.0.1${n}`, target_port: 8080 })),
    ports: [tcp([80, "90-91"], { target_backend: ["a", "b"] })],
  };
  const ofIncus7 = [
    { network: { name: "child", type: "ovn", project: "shop", config: { parent: "far", ...subnet(4) } } },
    { address_set: { name: "office", addresses: ["198.18.0.0/24", "198.18.1.1-198.18.1.9", "2001:DB8::1"] } },
    { acl: { name: "staff", ingress: from("$office") } },
    forward("br0", "198.18.9.2", { ports: [tcp(25, { target_address: "10.7.0.5", snat: true })] }),
  ];
  return [
    { network: { name: "uplink", config: { "ipv4.routes": "192.0.2.0/24" } } },
    { network: { name: "br0", config: { ...subnet(7), "ipv6.address": "fd00:7::1/64" } } },
    { network: { name: "bare", config: { "ipv4.address": null, "ipv4.nat": null, "ipv6.address": "none" } } },
    { network: { name: "wan", type: "physical", config: { parent: "wire0", "ipv4.gateway": "198.18.5.1/24" } } },
    { network: { name: "lan", type: "macvlan", config: { parent: "wire1", mtu: 1400 } } },
    { project: { name: "shop", config: { "features.networks": true } } },
    ovn("hub", 1),
    ovn("near", 2),
    ovn("far", 3, { project: "shop" }),
    peer("hub", "near", { target_network: "near", description: "next door", config: { "user.note": "kept" } }),
    peer("near", "hub", { target_network: "hub" }),
    peer("far", "hub", { project: "shop", target_network: "hub", target_project: "default" }),
    peer("hub", "far", { target_network: "far", target_project: "shop" }),
    { acl: { name: "peers", ingress: from("@hub/far") } },
    { acl_assignment: { network: "hub", acls: "peers" } },
    forward("br0", "198.18.9.1", {
      description: " web ",
      ports: [
        tcp("80, 443", { target_address: "10.7.0.5" }),
        tcp(2222, { target_address: "10.7.0.6", target_port: 22 }),
      ],
    }),
    forward("br0", "2001:DB8:0::9", { config: { target_address: "FD00:7::0005" } }),
    forward("hub", "192.0.2.20", { ports: [tcp([80, 443], { target_address: "10.1.0.5" })] }),
    ...(host === "lxd1" ? [] : [{ network_load_balancer: balancer }]),
    { network_zone: { name: "lab.example" } },
    record("www", [
      { type: "A", value: "192.0.2.20", ttl: 60 },
      { type: "TXT", value: '"v=spf1; -all"' },
    ]),
    ...(host === "incus7-1" ? ofIncus7 : []),
  ];
}

describe.each(EVERY_SERVER)("on %s", (host) => {
  const twin = host.replace(/1$/, "2");
  const lab = useLab([host, twin]);
  const options = { limit: host };
  const query = (path, on = host) => lab.query(on, path);
  const TASKS = tasksFor(host);

  beforeAll(async () => {
    for (const name of [host, twin]) {
      await lab.tool("ovn", [name]);
      // The export carries this key, and two servers must not share one OVN database.
      await lab.lxc(name, "config", "set", "network.ovn.northbound_connection=tcp:127.0.0.1:6641");
      await lab.on(name, "ip", "link", "add", "wire0", "type", "veth", "peer", "name", "wire1");
    }
    await expectToConverge(lab, TASKS, options);
  });

  async function expectObjects(on) {
    expect(await query("networks/br0/forwards/198.18.9.1", on)).toMatchObject({
      description: "web",
      ports: [{ listen_port: "80,443" }, { listen_port: "2222", target_port: "22", target_address: "10.7.0.6" }],
    });
    expect((await query("networks/br0/forwards/2001:db8::9", on)).config).toEqual({ target_address: "fd00:7::5" });
    expect((await query("networks/hub/forwards/192.0.2.20", on)).ports).toHaveLength(1);
    expect((await query("networks/hub/peers?recursion=1", on)).map(({ status }) => status)).toEqual([
      "Created",
      "Created",
    ]);
    expect((await query("network-zones/lab.example/records/www", on)).entries[0]).toMatchObject({ type: "A", ttl: 60 });
    expect((await query("networks/bare", on)).config).toEqual({ "ipv6.address": "none" });
    expect((await query("networks/lan", on)).config).toEqual({ parent: "wire1", mtu: "1400" });
    if (host !== "lxd1")
      expect((await query("networks/hub/load-balancers/192.0.2.21", on)).ports[0].listen_port).toBe("80,90-91");
    if (host !== "incus7-1") return;
    expect((await query("network-address-sets/office", on)).addresses).toHaveLength(3);
    expect((await query("networks/child?project=shop", on)).config.parent).toBe("far");
  }

  test("the server has what was declared", () => expectObjects(host));

  test("the export plans as no change, and rebuilds the host", async () => {
    const playbook = expectSuccess(await lab.lxplay(["export", "-i", lab.inventory, "-l", host])).stdout;
    expect(changesOf(expectSuccess(await lab.play("plan", playbook)))).toEqual([]);
    await lab.lxc(twin, "network", "delete", "uplink");
    const [line] = readFileSync(lab.inventory, "utf8").match(new RegExp(`^${twin} .*`, "m"));
    const cwd = workspace({ hosts: line.replace(twin, host), "site.yml": playbook });
    expectSuccess(await lab.lxplay(["apply", "site.yml", "-i", "hosts"], { cwd }));
    await expectObjects(twin);
  });

  test("an offline host made of its facts needs no change, and an empty one takes it all", async () => {
    const { json } = await lab.lxplay(["facts", "-i", lab.inventory, "-l", host]);
    expect(changesOf(expectSuccess(await offlineHost(json.hosts[host]).play("plan", TASKS)))).toEqual([]);
    await expectToConverge(offlineHost(), TASKS);
  });

  test("the plan refuses what the server refuses", async () => {
    const to = (target_address) => ({ config: { target_address } });
    const cases = [
      [forward("br0", "198.18.9.3", to("10.8.0.5")), "not in the subnet"],
      [forward("hub", "2001:db8::7"), "ipv6.address: none"],
      [forward("near", "192.0.2.20"), "taken by network_forward hub/192.0.2.20"],
      [forward("near", "198.18.9.4"), "routes of the uplink"],
      [forward("near", "203.0.113.1"), host === "lxd1" ? "routes of the uplink" : "gateway"],
      [forward("br0", "192.0.2.99"), "taken by ipv4.routes of network uplink"],
      [forward("lan", "198.18.9.4"), "cannot hold forwards"],
      [peer("hub", "again", { target_network: "near" }), "has that target already"],
      [{ network: { name: "wan2", type: "physical", config: { parent: "wire0" } } }, "uses the interface wire0"],
      [{ network: { name: "lan2", type: "macvlan", config: { parent: "wire9" } } }, 'no interface "wire9"'],
    ];
    const others = [
      [peer("hub", "far", { state: "absent" }), "named by the rules of ACL peers"],
      [{ network: { name: "near", state: "absent" } }, "the peering hub"],
      [{ network: { name: "br0", config: subnet(8) } }, "create it again with new targets"],
      host === "incus7-1"
        ? [{ network: { name: "far", project: "shop", state: "absent" } }, "network child"]
        : [{ address_set: { name: "office" } }, "has no address sets"],
    ];
    const all = [...cases, ...others];
    const run = await lab.play(
      "plan",
      all.map(([task]) => ({ ...task, ignore_errors: true })),
      options,
    );
    expect(errorsOf(run)).toEqual(all.map(([, message]) => expect.stringContaining(message)));
    for (const [task] of cases) {
      const [[module, args]] = Object.entries(task);
      const path = module === "network" ? "" : `/${args.network}/${module.replace("network_", "")}s`;
      const request = lab.lxc(host, "query", "-X", "POST", "-d", JSON.stringify(args), `/1.0/networks${path}`);
      await expect(request, JSON.stringify(task)).rejects.toThrow("Error");
    }
  });

  test("each is changed and deleted", async () => {
    const balancer = { network: "hub", listen_address: "192.0.2.21" };
    const changes = [
      forward("br0", "198.18.9.1", { ports: [{ protocol: "udp", listen_port: 53, target_address: "10.7.0.9" }] }),
      forward("hub", "192.0.2.20", { description: "ovn", config: { "user.a": "b" } }),
      peer("hub", "near", { description: "changed" }),
      record("www", [{ type: "CNAME", value: "web.example.org." }]),
      ...(host === "lxd1"
        ? []
        : [{ network_load_balancer: { ...balancer, ports: [tcp(81, { target_backend: "b" })] } }]),
    ];
    await expectToConverge(lab, changes, options);
    expect((await query("networks/br0/forwards/198.18.9.1")).ports).toMatchObject([{ protocol: "udp" }]);
    expect(await query("networks/hub/peers/near")).toMatchObject({ description: "changed", status: "Created" });

    const absent = (task) =>
      Object.fromEntries(Object.entries(task).map(([name, args]) => [name, { ...args, state: "absent" }]));
    await expectToConverge(lab, changes.map(absent), options);
    expect(await query("networks/hub/forwards")).toEqual([]);
    expect(await query("network-zones/lab.example/records")).toEqual([]);
    expect((await query("networks/near/peers/hub")).status).toBe("Errored");
    expect((await query("networks/hub/peers/far")).status).toBe("Created");
    expect(errorsOf(await lab.play("plan", [peer("near", "hub")], options))).toEqual([
      expect.stringContaining("is Errored"),
    ]);
    await expectToConverge(lab, [{ network: { name: "near", state: "absent" } }], options);
  });
});

describe.each([[["lxd1", "lxd2"]], [["incus7-1", "incus7-2"]]])("on the cluster %j", (members) => {
  const [first, second] = members;
  const lab = useLab(members);

  test("each member has its own forwards and its own parent", async () => {
    await lab.tool("lab", ["cluster", ...members]);
    for (const name of members)
      await lab.on(name, "ip", "link", "add", "wire0", "type", "veth", "peer", "name", "wire1");
    const on = (target, host) => forward("br0", "198.18.9.1", { target, config: { target_address: `10.7.0.${host}` } });
    const member_config = { [second]: { parent: "wire1" } };
    const tunnel = { "tunnel.t.protocol": "vxlan", "tunnel.t.interface": "wire0" };
    const tasks = [
      { network: { name: "br0", config: { ...subnet(7), ...(first === "lxd1" ? {} : tunnel) } } },
      { network: { name: "wan", type: "physical", config: { parent: "wire0" }, member_config } },
      on(first, 5),
      on(second, 6),
    ];
    const options = { limit: first };
    await expectToConverge(lab, tasks, options);
    await expectToConverge(
      lab,
      [on(second, 7), forward("br0", "198.18.9.1", { target: first, state: "absent" })],
      options,
    );
    expect(await lab.query(first, "networks/br0/forwards?recursion=1")).toMatchObject([
      { location: second, config: { target_address: "10.7.0.7" } },
    ]);
    expect((await lab.query(first, `networks/wan?target=${second}`)).config.parent).toBe("wire1");
    const playbook = expectSuccess(await lab.lxplay(["export", "-i", lab.inventory, "-l", first])).stdout;
    expect(changesOf(expectSuccess(await lab.play("plan", playbook)))).toEqual([]);
  });
});
