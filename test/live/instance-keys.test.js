/** Holds what lxplay knows of instances' keys and devices to what the servers really accept. */
import { beforeAll, describe, expect, test } from "vitest";
import { possibleTypes } from "../../src/drivers/instance/devices.js";
import { INSTANCE_KEYS, PROFILE_KEYS } from "../../src/drivers/instance/keys.js";
import { findKey } from "../../src/drivers/keys.js";
import { instance } from "../../src/modules/instance/index.js";
import { TaskError } from "../../src/support/errors.js";
import { bareApi } from "../support/bare-api.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";
import { findingsOf, planner } from "../support/planner.js";

const lab = useLab(EVERY_SERVER);

const SET_UP = `lxc storage create p dir; lxc storage volume create p files; lxc storage volume create p raw --type block
  lxc network create br0 ipv4.address=10.9.0.1/24 ipv6.address=fd42::1/64
  lxc network create mute ipv4.address=10.8.0.1/24 ipv4.dhcp=false ipv6.address=none
  lxc network acl create web; lxc profile create probe
  lxc profile device add default root disk path=/ pool=p
  lxc init --empty other; lxc config device add other eth0 nic network=br0 ipv4.address=10.9.0.5 hwaddr=00:16:3e:00:00:05`;

/** The least of each type of device that a profile takes. */
const BARE_DEVICES = [
  { type: "disk", path: "/x", source: "/tmp" },
  ...["physical", "sriov"].map((gputype) => ({ type: "gpu", gputype })),
  { type: "gpu", gputype: "mdev", mdev: "x" },
  { type: "pci", address: "0000:01:00.0" },
  { type: "proxy", listen: "tcp:0.0.0.0:80", connect: "tcp:127.0.0.1:80" },
  { type: "tpm", path: "/dev/tpm0", pathrm: "/dev/tpmrm0" },
  { type: "unix-block", path: "/dev/x" },
  { type: "unix-hotplug", vendorid: "1234" },
  { type: "usb" },
  { type: "nic", nictype: "p2p" },
  ...["bridged", "ipvlan", "macvlan", "physical", "routed", "sriov"].map((nictype) => ({
    type: "nic",
    nictype,
    parent: "br0",
  })),
];

const UEFI_GUID = "8be4df61-93ca-11d2-aa0d-00e098032b8c";

const nic = (more) => ({ devices: { eth0: { type: "nic", network: "br0", ...more } } });
const device = (type, more) => ({ devices: { d: { type, ...more } } });
const volume = (more) => device("disk", { pool: "p", source: "files", path: "/data", ...more });
const proxy = (more) => device("proxy", { listen: "tcp:0.0.0.0:80", connect: "tcp:127.0.0.1:80", ...more });
const key = (name, value) => ({ config: { [name]: value } });

/** Containers that people might declare. Which of them a server takes is for that server to say. */
const CONTAINERS = [
  ...["web-1", "1web", "123", "web_1", "web-", "a.b"].map((name) => ({ name })),
  ...["1GiB", "50%", "0", "1G", "1.5GiB"].map((value) => key("limits.memory", value)),
  ...["2", "0-3,8", "two", "1.5"].map((value) => key("limits.cpu", value)),
  ...["50%", "25ms/100ms", "half"].map((value) => key("limits.cpu.allowance", value)),
  ...["@daily", "@startup, @daily", "@never", "daily", "0 6 * *"].map((value) => key("snapshots.schedule", value)),
  ...["#cloud-config\npackages: [a]\n", "#cloud-config\na: [\n", "#!/bin/sh\na: [\n"].map((value) =>
    key("cloud-init.user-data", value),
  ),
  ...[
    "#cloud-config\nx:\n  y: [\n  1\n  ]\n",
    '#cloud-config\nruncmd:\n- "a\nb"\n',
    '#cloud-config\na: "b\nc: d\n',
    "#cloud-config\na:\n  b: 1\n c: 2\n",
  ].map((value) => key("cloud-init.user-data", value)),
  ...["both 1000 1000\nuid 50-60 500-510\n", "both 1000"].map((value) => key("raw.idmap", value)),
  ...["0", "sockets=1,cores=2"].map((value) => key("limits.cpu", value)),
  key("boot.autostart", "last-state"),
  key("limits.memory.swap", "1GiB"),
  key("cluster.evacuate", "stateful-stop"),
  key("limits.disk.priority", "11"),
  key("security.nesting", "maybe"),
  key("security.secureboot", "false"),
  key("security.devlxd", "false"),
  key("security.guestapi", "false"),
  key("volatile.eth0.hwaddr", "00:16:3e:00:00:01"),
  { config: { "raw.seccomp": "2", "security.syscalls.deny": "mount" } },
  { profiles: [] },
  { profiles: ["nope"] },
  nic({}),
  ...["10.9.0.9", "10.9.0.1", "10.7.0.9", "ten", "none", "10.9.0.9/24"].map((address) =>
    nic({ "ipv4.address": address }),
  ),
  nic({ "ipv6.address": "fd42::9" }),
  nic({ network: "mute", "ipv4.address": "10.8.0.9" }),
  nic({ network: "nope" }),
  nic({ network: "lo" }),
  nic({ hwaddr: "00:16:3e:00:00:06", name: "lan", "limits.max": "10Mbit" }),
  nic({ mtu: "1400" }),
  nic({ nictype: "bridged" }),
  nic({ "security.acls": "web" }),
  nic({ "security.acls": "nope" }),
  { devices: { ...nic({ name: "lan" }).devices, eth1: { type: "nic", nictype: "p2p", name: "lan" } } },
  device("nic", {}),
  device("nic", { nictype: "macvlan" }),
  device("nic", { nictype: "macvlan", parent: "eth0", mtu: "1400" }),
  device("nic", { nictype: "macvlan", parent: "eth0", "ipv4.address": "10.9.0.9" }),
  device("nic", { nictype: "bridged", parent: "hostbr", "ipv4.address": "10.9.0.9" }),
  volume({}),
  volume({ readonly: "true", "limits.max": "30MB" }),
  ...[
    { source: "nope" },
    { source: "raw" },
    { source: "/tmp" },
    { pool: "nope" },
    { size: "1GiB" },
    { shift: "true" },
  ].map(volume),
  device("disk", { pool: "p", source: "files" }),
  ...[{}, { source: "tmp" }, { recursive: "true", readonly: "true" }].map((more) =>
    device("disk", { source: "/tmp", path: "/t", ...more }),
  ),
  device("disk", { path: "/", pool: "p" }),
  { devices: { root: { type: "disk", path: "/", pool: "p", size: "1GiB" } } },
  { devices: { root: { type: "none" } } },
  proxy({}),
  ...[{ listen: "80" }, { listen: "tcp:0.0.0.0:80-81" }, { connect: "tcp:127.0.0.1:80-81" }, { uid: "1" }].map(proxy),
  {
    devices: {
      ...nic({ "ipv4.address": "10.9.0.9" }).devices,
      ...proxy({ nat: "true", connect: "tcp:0.0.0.0:80" }).devices,
    },
  },
  proxy({ nat: "true", bind: "instance" }),
  proxy({ proxy_protocol: "true", connect: "unix:/run/a" }),
  device("proxy", { listen: "tcp:0.0.0.0:80" }),
  device("pci", { address: "0000:01:00.0" }),
  device("unix-char", {}),
  device("unix-char", { source: "/dev/null", mode: "0660" }),
  device("none", { path: "/x" }),
  device("floppy", {}),
];

/** The servers create these, and then cannot start them. */
const UNSTARTABLE = [
  nic({ "ipv4.address": "10.9.0.5" }),
  nic({ hwaddr: "00:16:3E:00:00:05" }),
  { devices: { ...nic({}).devices, eth1: { type: "nic", nictype: "bridged", parent: "br0" } } },
  device("disk", { source: "/tmp" }),
  proxy({ nat: "true", listen: "tcp:10.9.0.1:80", connect: "tcp:10.9.0.77:80" }),
  { ...nic({}), name: "OTHER" },
];

describe.each(EVERY_SERVER)("%s", (host) => {
  let api, facts;
  beforeAll(async () => {
    await lab.on(host, "sh", "-ec", SET_UP);
    await lab.tool("lab", ["image", host]);
    api = bareApi(lab, host);
    facts = (await lab.lxplay(["facts", "-i", lab.inventory, "-l", host])).json.hosts[host];
  });

  /** The keys of which lxplay says other than the server whether it has them. */
  async function misjudged(keys, bodyWith) {
    const wrong = [];
    for (const [pattern, { only }] of Object.entries(keys)) {
      const name = pattern.replace(/(?<=nvram.*)\*/, `${UEFI_GUID}.x`).replace("*", "x");
      const refusal = await api("PUT", "profiles/probe", bodyWith(name));
      const isThere = !/Unknown configuration key|Invalid device option/.test(refusal ?? "");
      if (isThere !== (only?.on(facts.server) ?? true)) wrong.push(name);
    }
    await api("PUT", "profiles/probe", {});
    return wrong;
  }

  test("has the keys that lxplay expects it to have, and no other", async () => {
    expect(await misjudged(PROFILE_KEYS, (name) => ({ config: { [name]: "1" } }))).toEqual([]);
  });

  test("has the options of each device that lxplay expects it to have, and no other", async () => {
    const wrong = [];
    for (const bare of BARE_DEVICES) {
      const [{ what, options }] = possibleTypes(bare);
      // These are refused for their value, or by the firewall's own check, before their name is looked at.
      const probed = Object.entries(options).filter(([name]) => !/^(network|pool|size.*|security\.acls.*)$/.test(name));
      const names = await misjudged(Object.fromEntries(probed), (name) => ({
        devices: { d: { [name]: "1", ...bare } },
      }));
      wrong.push(...names.map((name) => `${name} of ${what}`));
    }
    expect(wrong).toEqual([]);
  });

  test("takes just those containers that the plan passes", async () => {
    const disagreements = [];
    let taken = 0;
    for (const declared of CONTAINERS) {
      const body = { name: "c1", ...declared };
      const args = { ...body, empty: true, state: "stopped" };
      let plan = findingsOf(instance, args).find(({ severity }) => severity === "error")?.message;
      try {
        if (!plan) planner(facts).check(instance, args);
      } catch (error) {
        if (!(error instanceof TaskError)) throw error;
        plan = error.message;
      }
      const server = await api("POST", "instances", { ...body, source: { type: "none" } });
      if (!server) await api("DELETE", `instances/${body.name}`);
      if (!server) taken++;
      if (!plan !== !server) disagreements.push({ declared, plan, server });
    }
    expect(disagreements).toEqual([]);
    expect(taken).toBeGreaterThan(20);
  });

  test("cannot start those that it creates although the plan refuses them", async () => {
    for (const [index, declared] of UNSTARTABLE.entries()) {
      const body = { name: `doomed${index}`, ...declared };
      expect(() => planner(facts).check(instance, { ...body, image: "busybox" })).toThrow(/^device /);
      expect(await api("POST", "instances", { ...body, source: { type: "image", alias: "busybox" } })).toBeUndefined();
      expect(
        await api("PUT", `instances/${body.name}/state`, { action: "start" }),
        JSON.stringify(declared),
      ).toBeDefined();
    }
  });
});

test("every key and option that Incus 7 lists is known", async () => {
  const { configs } = await lab.query("incus7-1", "metadata/configuration");
  const namesIn = ({ keys }) => keys.flatMap(Object.keys).filter((name) => !name.startsWith("volatile."));
  const unknown = Object.values(configs.instance)
    .flatMap(namesIn)
    .filter((name) => !findKey(INSTANCE_KEYS, name));
  for (const [group, listed] of Object.entries(configs.devices)) {
    const { options = {} } = possibleTypes({}).find(({ listedAs }) => listedAs.includes(`devices/${group}`)) ?? {};
    unknown.push(...namesIn(listed).flatMap((name) => (findKey(options, name) ? [] : `${group} ${name}`)));
  }
  expect(unknown).toEqual([]);
});
