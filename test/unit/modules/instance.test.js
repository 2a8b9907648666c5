import { describe, expect, test } from "vitest";
import { aclAssignment } from "../../../src/modules/acl_assignment.js";
import { instance } from "../../../src/modules/instance/index.js";
import { profile } from "../../../src/modules/profile.js";
import { project } from "../../../src/modules/project.js";
import { findingsOf, planner } from "../../support/planner.js";

const root = { type: "disk", path: "/", pool: "p" };
const eth0 = { type: "nic", network: "br0", name: "lan" };
const data = { type: "disk", pool: "p", source: "data", path: "/data" };
const container = (name, more) => ({ name, type: "container", status: "Running", profiles: ["web"], ...more });
const vm = (name, more) => container(name, { type: "virtual-machine", ...more });

function host({ instances = [container("c1")], web, server, learn } = {}) {
  const facts = {
    server,
    pools: ["p", "q"].map((name) => ({ name, driver: "dir" })),
    volumes: Object.entries({ data: "filesystem", raw: "block" }).map(([name, content_type]) => ({
      pool: "p",
      name,
      content_type,
    })),
    networks: [{ name: "br0", type: "bridge", managed: true, config: { "ipv4.address": "10.0.0.1/24" } }],
    acls: [{ name: "web" }, { name: "ovn", ingress: [{ action: "allow", source: "@internal", state: "enabled" }] }],
    profiles: [{ name: "default" }, { name: "web", devices: { root, eth0 }, ...web }],
    instances,
  };
  const { check } = planner(facts, { learn });
  return {
    check,
    instance: (args) => check(instance, { name: "c1", ...args }),
    profile: (args) => check(profile, { name: "web", ...args }),
  };
}

const devicesAfter = ({ changes }) => changes.map(({ after }) => after.devices);
const notesOf = ({ changes }) => changes.flatMap(({ notes = [] }) => notes);

function refusalOf(check) {
  try {
    check();
  } catch ({ message, fix, at }) {
    return { words: `${message}. ${fix}`, at: at?.join(" ") };
  }
  throw new Error("it was not refused");
}

describe("validate", () => {
  test.each([
    [{ config: { "limits.memroy": "1GiB" } }, "config limits.memroy", 'Did you mean "limits.memory"?'],
    [{ config: { "limits.memory": "1G" } }, "config limits.memory", 'Did you mean "1G'],
    [{ config: { "volatile.uuid": null } }, "config volatile.uuid", "the server's own"],
    [{ config: { "volatile.eth0.hwaddr": null } }, "config volatile.eth0.hwaddr", "the server's own"],
    [{ config: { "snapshots.schedule": "@dayly" } }, "config snapshots.schedule", 'Did you mean "@daily"?'],
    [{ config: { "snapshots.pattern": "%Y-%d" } }, "config snapshots.pattern", "Go layout"],
    [{ config: { "snapshots.expiry": "0d" } }, "config snapshots.expiry", "expires at once"],
    [{ devices: { d: { type: "dsik" } } }, "devices d type", 'Did you mean "disk"?'],
    [{ devices: { d: { type: "disk", pth: "/x" } } }, "devices d pth", 'Did you mean "path"?'],
    [{ devices: { d: { "ipv4.adress": "10.0.0.2" } } }, "devices d ipv4.adress", 'Did you mean "ipv4.address"?'],
    [{ devices: { d: { type: "nic", nictype: "bridge" } } }, "devices d nictype", 'Did you mean "bridged"?'],
    [
      { devices: { d: { type: "nic", nictype: "p2p", parent: "x" } } },
      "devices d parent",
      "it belongs to a bridged NIC",
    ],
    [{ devices: { d: { type: "proxy", listen: "80" } } }, "devices d listen", 'Did you mean "tcp:0.0.0.0:80"?'],
    [{ devices: { d: { type: null } } }, "devices d type", "write d: null"],
    [{ devices: { "my disk": { type: "none" } } }, "devices my disk", "cannot be the name of a device"],
    [{ image: "a", empty: true }, "empty", "exclude each other"],
    [{ state: "stopped", wait_for: "ipv4" }, "wait_for", "nothing to wait for"],
    [{ profiles: ["a", "b", "a"] }, "profiles 2", "listed twice"],
  ])("refuses %j", (args, at, words) => {
    const errors = findingsOf(instance, { name: "c1", ...args }).filter(({ severity }) => severity === "error");
    expect(errors.map((error) => [error.at.join(" "), `${error.message} ${error.fix}`])).toEqual([
      [at, expect.stringContaining(words)],
    ]);
  });

  test("a name that repeats harms no instance, so it is only a warning", () => {
    const config = { "snapshots.schedule": "@startup, @daily", "snapshots.pattern": "auto" };
    expect(findingsOf(instance, { name: "c1", config })).toMatchObject([{ severity: "warning", message: /auto-0/ }]);
  });

  test.each([[{ state: "absent" }], [{ renamed_from: "old" }]])("the default profile stays: %j", (args) => {
    expect(findingsOf(profile, { name: "default", ...args })).toMatchObject([{ severity: "error" }]);
  });
});

describe("a key that lxplay does not know", () => {
  const listing = {
    instance: { misc: { keys: [{ "tomorrow.NAME.on": {} }] } },
    devices: { disk: { keys: [{ zeal: {} }] } },
  };

  test("passes if the server lists it", () => {
    const { changes } = host({ learn: () => listing }).instance({
      config: { "tomorrow.x.on": "1" },
      devices: { root: { zeal: "1" } },
    });
    expect(changes[0].after).toMatchObject({ config: { "tomorrow.x.on": "1" }, devices: { root: { zeal: "1" } } });
  });

  test("is refused if it does not", () => {
    const check = () => host({ learn: () => listing }).instance({ config: { "tomorrow.on": "1" } });
    expect(refusalOf(check)).toEqual({
      words: expect.stringContaining('has no key "tomorrow.on"'),
      at: "config tomorrow.on",
    });
  });
});

describe("devices", () => {
  const withData = () => host({ instances: [container("c1", { devices: { data } })] });

  test("merge option by option, and null unsets an option or removes the device", () => {
    const { instance } = withData();
    expect(devicesAfter(instance({ devices: { data: { readonly: "true" } } }))).toEqual([
      { data: { ...data, readonly: "true" } },
    ]);
    expect(instance({ devices: { data: { readonly: "yes", path: "/data/" } } }).changes).toEqual([]);
    expect(devicesAfter(instance({ devices: { data: { readonly: null } } }))).toEqual([{ data }]);
    expect(devicesAfter(instance({ devices: { data: null } }))).toEqual([{}]);
  });

  test("of another type are replaced whole", () => {
    expect(devicesAfter(withData().instance({ devices: { data: { type: "none" } } }))).toEqual([
      { data: { type: "none" } },
    ]);
  });

  test("that are inherited are overridden only where they differ", () => {
    const { instance, profile } = host();
    expect(instance({ devices: { eth0: { name: "lan" } } }).changes).toEqual([]);
    const overridden = instance({ devices: { eth0: { "ipv4.address": "10.0.0.9" } } });
    expect(devicesAfter(overridden)).toEqual([{ eth0: { ...eth0, "ipv4.address": "10.0.0.9" } }]);
    expect(notesOf(overridden)).toContain(
      "overrides device eth0 of profile web, whose later changes will not reach it",
    );
    expect(profile({ devices: { eth0: { "security.acls": "web" } } }).warnings).toEqual([
      expect.stringContaining("instance c1 does not get device eth0"),
    ]);
    expect(instance({ devices: { eth0: null } }).warnings).toEqual([
      expect.stringContaining("still gets device eth0 of profile web"),
    ]);
  });

  test("change between network and nictype, and lose what no longer fits", () => {
    const { instance } = host({ web: { devices: { root, eth0: { ...eth0, "limits.max": "1Mbit" } } } });
    const macvlan = { devices: { eth0: { type: "nic", nictype: "macvlan", parent: "enp1" } } };
    expect(devicesAfter(instance(macvlan))).toEqual([{ eth0: { ...macvlan.devices.eth0, name: "lan" } }]);
    expect(instance(macvlan).changes).toEqual([]);
    expect(devicesAfter(instance({ devices: { eth0: { network: "br0" } } }))).toEqual([{ eth0 }]);
  });

  test("of a copy may not keep the original from starting", () => {
    const devices = { eth0: { ...eth0, "ipv4.address": "10.0.0.9" } };
    const { instance } = host({ instances: [container("c1", { devices })] });
    const copy = { name: "c2", empty: true, profiles: ["web"], devices };
    expect(() => instance({ ...copy, state: "stopped" })).toThrow("instance c1 could no longer start");
    const twins = host({ instances: [container("c1", { devices }), container("c2", { devices, status: "Stopped" })] });
    expect(() => twins.instance({ name: "c2" })).toThrow("eth0 of instance c1 has it");
  });

  test("of two running instances cannot listen on one port", () => {
    const devices = { web: { type: "proxy", listen: "tcp:0.0.0.0:80", connect: "tcp:127.0.0.1:80" } };
    const { instance } = host({ instances: [container("c1"), container("c2", { devices })] });
    expect(() => instance({ devices })).toThrow("web of instance c2 does");
  });

  test("share a profile with acl_assignment, and neither undoes the other", () => {
    const { check, profile } = host();
    check(aclAssignment, { profile: "web", nic: "eth0", acls: ["web"] });
    expect(profile({ devices: { eth0 } }).changes).toEqual([]);
  });

  test.each([
    [{ eht0: { mtu: "1400" } }, "devices eht0", 'Did you mean "eth0"?'],
    [{ d: { ...data, source: "dta" } }, "devices d source", 'Did you mean "data"?'],
    [{ d: { ...data, source: "raw", path: null } }, "devices d", /only a VM can use|lacks security.shared/],
    [{ d: data, e: data }, "devices d path", "is taken by device e"],
    [{ eth0: { "security.acls": "ovn" } }, "devices eth0 security.acls", "a bridge cannot use the selector @internal"],
    [{ eth0: { "security.acls": "wbe" } }, "devices eth0 security.acls", 'Did you mean "web"?'],
    [{ eth0: { mtu: "1400" } }, "devices eth0 mtu", "cannot have both network and mtu"],
    [{ root: { pool: "q" } }, "devices root pool", "is in pool p, and cannot change to q"],
    [{ root: { type: "none" } }, "devices root", "would have no root disk"],
    [
      { tpm: { type: "tpm", path: "/dev/tpm0", pathrm: "/dev/tpmrm0" } },
      "devices tpm",
      "cannot change while the instance runs",
    ],
  ])("%j is refused on an instance and through its profile alike", (devices, at, words) => {
    for (const module of ["instance", "profile"]) {
      const refusal = refusalOf(() => host()[module]({ devices }));
      expect(refusal.at).toBe(at);
      expect(refusal.words).toMatch(words);
    }
  });

  test("a profile cannot give two instances one address", () => {
    const { profile } = host({ instances: [container("c1"), container("c2")] });
    expect(() => profile({ devices: { eth0: { "ipv4.address": "10.0.0.9" } } })).toThrow("eth0 of instance c2 has it");
  });
});

describe("a running VM", () => {
  const running = () => host({ instances: [vm("c1", { devices: { root: { ...root, size: "20GiB" } } })] });

  test("takes only the keys that can change live, unless the task stops it", () => {
    const config = { "security.sev": "true" };
    expect(running().instance({ config: { "limits.memory": "2GiB" } }).changes).toHaveLength(1);
    for (const module of ["instance", "profile"])
      expect(() => running()[module]({ config })).toThrow("a VM, is running");
    expect(running().instance({ config, state: "stopped" }).changes).toMatchObject([{ after: { status: "Stopped" } }]);
  });

  test("keeps its type and the size of its root disk", () => {
    expect(() => running().instance({ type: "container" })).toThrow("cannot change to container");
    expect(() => running().instance({ devices: { root: { size: "10GiB" } } })).toThrow("cannot shrink");
  });
});

test("a profile's change names the instances that wait for a restart, and those that run cloud-init again", () => {
  const instances = [
    container("c1"),
    container("c2", { status: "Stopped" }),
    container("c3", { config: { "raw.lxc": "a=b" } }),
  ];
  const config = { "raw.lxc": "c=d", "cloud-init.user-data": "#cloud-config\n" };
  expect(notesOf(host({ instances }).profile({ config }))).toEqual([
    "raw.lxc takes effect only at the next restart of instance c1",
    "cloud-init runs again, as on a first boot, at the next start of instance c1, instance c2 and instance c3",
    "it is the profile of 3 instances",
  ]);
});

test("restarted writes first and restarts then, so that nothing waits", () => {
  const planned = host().instance({ config: { "raw.lxc": "a=b" }, state: "restarted" });
  expect([planned.changes.map(({ action }) => action), notesOf(planned)]).toEqual([["update", "restart"], []]);
});

test.each([
  [{ name: "c9" }, "nothing to create it from"],
  [{ name: "c9", empty: true, profiles: ["web"] }, "an empty container has nothing to start"],
  [{ name: "c9", empty: true, profiles: ["wbe"] }, 'there is no profile "wbe"'],
  [{ name: "c9", empty: true, profiles: ["web"], state: "present", wait_for: "ipv4" }, "nothing to wait for"],
  [{ state: "absent", type: "virtual-machine" }, "is a container, not a virtual-machine"],
  [{ state: "absent", target: "m1" }, "this server is not clustered"],
  [{ ephemeral: true, state: "restarted" }, "is ephemeral"],
  [{ target: "m1" }, "this server is not clustered"],
  [{ config: { "security.protection.start": "true" }, state: "restarted" }, "has security.protection.start"],
])("%j is refused", (args, words) => {
  expect(() => host().instance(args)).toThrow(words);
});

describe("the ID map of containers that share a volume", () => {
  const map = '[{"Isuid":true,"Hostid":1000000,"Nsid":0,"Maprange":65536}]';
  const sharers = (status) =>
    ["c1", "c2"].map((name) => container(name, { status, devices: { data }, config: { "volatile.idmap.next": map } }));
  const privileged = { config: { "security.privileged": "true" } };

  test("cannot change for one of them, although the server has worked out equal maps", () => {
    const check = () => host({ instances: sharers("Stopped") }).instance({ ...privileged, state: "stopped" });
    expect(refusalOf(check)).toEqual({
      words: expect.stringContaining("different ID maps"),
      at: "config security.privileged",
    });
  });

  test("can change for all of them at once, but only while none runs", () => {
    expect(host({ instances: sharers("Stopped") }).profile(privileged).changes).toHaveLength(1);
    expect(() => host({ instances: sharers("Running") }).profile(privileged)).toThrow("cannot change while they share");
  });
});

describe("a project's limits", () => {
  const c2 = { name: "c2", empty: true, state: "stopped", profiles: ["web"] };

  function limitedTo(config) {
    const own = host({ instances: [container("c1", { config: { "limits.memory": "1GiB" } })] });
    own.check(project, { name: "default", config });
    return own;
  }

  test.each([
    [{ "limits.containers": "1" }, {}, "has a limits.containers of 1: it would have 2"],
    [{ "limits.memory": "2GiB" }, {}, "instance c2 has no limits.memory"],
    [{ "limits.memory": "2GiB" }, { "limits.memory": "2GiB" }, "its instances would come to 3GiB"],
  ])("%j refuses an instance with %j", (limits, config, words) => {
    expect(() => limitedTo(limits).instance({ ...c2, config })).toThrow(words);
  });

  test("hold from the project's side too, and pass what fits", () => {
    expect(() => limitedTo({ "limits.instances": "0" })).toThrow("cannot have a limits.instances of 0");
    const { instance } = limitedTo({ "limits.memory": "2GiB", "limits.virtual-machines": "0" });
    expect(instance({ ...c2, config: { "limits.memory": "1GiB" } }).changes).toHaveLength(1);
  });
});
