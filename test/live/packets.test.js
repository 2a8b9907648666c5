// Real packets through a bridge and an OVN network. Each row of a table is put to lxplay, as an acl_test in the playbook
// that sets the rules, and to the network.
import { beforeAll, describe, expect, test } from "vitest";
import { changesOf } from "../support/cli.js";
import { expectSuccess } from "../support/converge.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";
import { rowsOf, usePackets } from "../support/packets.js";

const rule = (action, protocol, port, more) => ({ action, protocol, destination_port: port, ...more });

describe.each(EVERY_SERVER)("on %s", (host) => {
  const lab = useLab([host]);
  const ends = {
    office: { address: "198.51.100.201", agent: "world" },
    stranger: { address: "198.51.100.202", agent: "world" },
    uplink: { address: "203.0.113.1", agent: "host" },
    b1: { address: "10.7.0.11", network: "br0" },
    b2: { address: "10.7.0.12", network: "br0" },
    app: { address: "192.0.2.11", network: "o1" },
    db: { address: "192.0.2.12", network: "o1" },
    plain: { address: "192.0.2.13", network: "o1" },
    far: { address: "10.2.0.11", network: "o2" },
    // The same instance as a remote end, since a test of one NIC leaves out the filter on a peer's network.
    peer: { address: "10.2.0.11", agent: "far" },
  };
  const { startAgent, launch, testsOf, expectOnTheWire } = usePackets(lab, host, ends);
  const sh = (script) => lab.on(host, "sh", "-ec", script);

  beforeAll(async () => {
    await Promise.all([lab.tool("lab", ["image", host]), lab.tool("ovn", [host])]);
    // Where br_netfilter is loaded, it would send the traffic within a bridge through the host's firewall too.
    const gateway = await sh(`echo 0 >/proc/sys/net/ipv4/icmp_ratelimit
      [ ! -d /proc/sys/net/bridge ] || echo 0 >/proc/sys/net/bridge/bridge-nf-call-iptables
      lxc storage create -q p dir
      lxc network create -q br0 ipv4.address=10.7.0.1/24 ipv6.address=none
      lxc network set uplink ipv4.routes=192.0.2.0/23
      lxc network create -q o1 --type=ovn network=uplink ipv4.address=192.0.2.1/24 ipv6.address=none
      lxc network create -q o2 --type=ovn network=uplink ipv4.address=10.2.0.1/24 ipv4.nat=true ipv6.address=none
      ip route add 192.0.2.0/24 via "$(lxc network get o1 volatile.network.ipv4.address)"
      cat "$LAB/${host}/address"`);
    const outside = [ends.office, ends.stranger].map(({ address }) => `ip addr add ${address}/24 dev sw`);
    await lab.tool("lab", ["run", "sh", "-ec", [...outside, `ip route add 10.7.0.0/24 via ${gateway}`].join("\n")]);
    const instances = Object.keys(ends).filter((name) => ends[name].network);
    await Promise.all([startAgent("world", "run"), startAgent("host", "on", host), ...instances.map(launch)]);
  });

  async function expectVerdicts(tasks, table) {
    const rows = rowsOf(table);
    const apply = expectSuccess(await lab.play("apply", [...tasks, ...rows.flatMap(testsOf)]));
    // The image does not notice that its NIC was plugged in anew.
    for (const { after } of changesOf(apply).filter(({ notes }) => notes?.some((note) => note.includes("unplugs")))) {
      const script = `ip link set eth0 up; ip addr replace ${ends[after.name].address}/24 dev eth0; ip route replace default via 192.0.2.1`;
      await lab.lxc(host, "exec", after.name, "--", "sh", "-ec", script);
    }
    await sh("ovn-nbctl --db=unix:/run/ovn/ovnnb_db.sock --wait=hv sync");
    await expectOnTheWire(rows);
  }

  test("a bridge pools its ACLs by action, and does not filter between its instances", () =>
    expectVerdicts(
      [
        {
          acl: {
            name: "web",
            ingress: [
              rule("allow", "tcp", "80-82"),
              rule("allow", "udp", 80, { source: "198.51.100.190-198.51.100.201" }),
            ],
            egress: [
              rule("allow", "tcp", 80, { destination: ends.office.address }),
              rule("drop", "tcp", 80, { state: "disabled" }),
            ],
          },
        },
        {
          acl: {
            name: "base",
            ingress: [
              rule("reject", "tcp", "81,82"),
              rule("drop", "tcp", 82, { source: ends.stranger.address, state: "logged" }),
            ],
            egress: [rule("drop", "udp", 81)],
          },
        },
        { acl_assignment: { network: "br0", acls: ["web", "base"] } },
      ],
      `office   b1       tcp 80 allow
       office   b1       tcp 81 reject
       office   b1       tcp 82 reject
       stranger b1       tcp 82 drop
       office   b1       tcp 83 reject
       office   b1       udp 80 allow
       stranger b1       udp 80 reject
       b1       office   tcp 80 allow
       b1       stranger tcp 80 reject
       b1       office   udp 81 drop
       b2       b1       tcp 83 allow`,
    ));

  test("a bridge's default actions", () =>
    expectVerdicts(
      [{ acl_assignment: { network: "br0", default: { ingress: "drop", egress: "allow" } } }],
      `office b1       tcp 80 allow
       office b1       tcp 81 reject
       office b1       tcp 83 drop
       b1     stranger tcp 84 allow
       b1     office   udp 81 drop`,
    ));

  test("without its last ACL a bridge lets everything pass", () =>
    expectVerdicts(
      [{ acl_assignment: { network: "br0", acls: [], exclusive: true } }],
      `stranger b1     tcp 82 allow
       office   b1     tcp 83 allow
       b1       office udp 81 allow`,
    ));

  test("OVN follows selectors, and judges two NICs in one pass", () =>
    expectVerdicts(
      [
        {
          acl: "{{ item }}",
          loop: [
            {
              name: "app",
              egress: [
                rule("allow", "tcp", "82,83", { destination: "db" }),
                rule("drop", "udp", 81, { destination: "@internal" }),
                rule("allow", "tcp", 80, { destination: "@external" }),
              ],
            },
            {
              name: "db",
              ingress: [
                rule("allow", "tcp", 80, { source: "app", state: "logged" }),
                rule("allow", "udp", "80,81", { source: "@internal" }),
                rule("allow", "tcp", 81, { source: "@external" }),
                rule("drop", "tcp", 83),
              ],
            },
          ],
        },
        { acl_assignment: { instance: "{{ item }}", nic: "eth0", acls: "{{ item }}" }, loop: ["app", "db"] },
      ],
      `app    db     tcp 80 allow  app
       plain  db     tcp 80 reject
       uplink db     tcp 80 reject @external
       app    db     tcp 81 reject app
       uplink db     tcp 81 allow  @external
       plain  db     udp 80 allow  @internal
       uplink db     udp 80 reject
       app    db     udp 81 drop   app
       app    db     tcp 82 allow  app
       app    db     tcp 83 drop
       app    plain  tcp 82 reject
       app    uplink tcp 80 allow
       app    uplink tcp 81 reject
       plain  uplink tcp 81 allow`,
    ));

  test("acl log shows the packet that a logged rule met, or says why it cannot", async () => {
    const { json } = expectSuccess(await lab.lxplay(["acl", "log", "db", "-i", lab.inventory, "--format", "json"]));
    const entry = { action: "allow", proto: "tcp", src: ends.app.address, dst: ends.db.address, dst_port: "80" };
    const { entries, notes } = json.hosts[host];
    if (host === "incus1") expect(entries).toContainEqual(expect.objectContaining(entry));
    else {
      const reason = host === "lxd1" ? /This LXD skips the lines/ : /Incus 7\S* returns no entries even if OVN/;
      expect([entries, notes]).toEqual([[], [expect.stringMatching(reason)]]);
      const [file] = /\/var\/log\S+/.exec(notes[0]);
      expect(await lab.on(host, "grep", "_acl[0-9]", file)).toMatch(/nw_src=192.0.2.11,nw_dst=192.0.2.12,.*tp_dst=80/);
    }
  });

  // Under a default of allow, Incus 7 tries the allow rules first.
  const allowAgainstReject = host === "incus7-1" ? "allow" : "reject";

  test("on OVN a network's ACLs and defaults join a NIC's, and the sender's default comes first", () =>
    expectVerdicts(
      [
        { acl: { name: "all", ingress: [rule("reject", "tcp", 81)], egress: [rule("reject", "tcp", 83)] } },
        { acl_assignment: { network: "o1", acls: "all", default: { ingress: "drop", egress: "allow" } } },
        { acl_assignment: { instance: "db", nic: "eth0", default: { ingress: "allow", egress: "drop" } } },
      ],
      `uplink db     tcp 81 ${allowAgainstReject}
       uplink db     tcp 84 allow
       uplink plain  tcp 84 drop
       plain  uplink tcp 84 allow
       plain  uplink tcp 83 reject
       plain  app    tcp 84 allow`,
    ));

  test("a peer stands for the subnet of the other network", () =>
    expectVerdicts(
      [
        { network_peer: { network: "o1", name: "far", target_network: "o2" } },
        { network_peer: { network: "o2", name: "back", target_network: "o1" } },
        {
          acl: {
            name: "peered",
            ingress: [rule("allow", "tcp", 80, { source: "@o1/far" })],
            egress: [rule("drop", "tcp", 82, { destination: "@o1/far" })],
          },
        },
        { acl_assignment: { instance: "plain", nic: "eth0", acls: "peered" } },
      ],
      `peer   plain  tcp 80 allow @o1/far
       peer   plain  tcp 80 allow
       peer   plain  tcp 84 drop  @o1/far
       uplink plain  tcp 80 drop
       plain  peer   tcp 82 drop
       plain  peer   tcp 84 allow
       plain  uplink tcp 82 allow`,
    ));

  if (host === "incus7-1")
    test("an address set stands for its addresses, and an edit of it acts at once", async () => {
      const holding = (...addresses) => ({ address_set: { name: "staff", addresses } });
      await expectVerdicts(
        [
          holding(ends.office.address, ends.uplink.address),
          { acl: { name: "staff", ingress: [rule("allow", "udp", 84, { source: "$staff" })] } },
          { acl_assignment: { network: "br0", acls: "staff" } },
          { acl_assignment: { instance: "plain", nic: "eth0", acls: "staff" } },
        ],
        `office   b1    udp 84 allow $staff
       stranger b1    udp 84 drop
       uplink   plain udp 84 allow $staff
       peer     plain udp 84 drop`,
      );
      await expectVerdicts(
        [holding("198.51.100.202-198.51.100.209", "10.2.0.0/24")],
        `office   b1    udp 84 drop
       stranger b1    udp 84 allow
       uplink   plain udp 84 drop
       peer     plain udp 84 allow`,
      );
    });
});
