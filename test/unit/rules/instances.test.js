import { describe, expect, test } from "vitest";
import { attachment } from "../../../src/modules/attachment/index.js";
import { instance } from "../../../src/modules/instance/index.js";
import { profile } from "../../../src/modules/profile.js";
import { volume } from "../../../src/modules/volume/index.js";
import { planner } from "../../support/planner.js";

const root = { type: "disk", path: "/", pool: "p" };
const disk = (source) => ({ type: "disk", pool: "p", source, path: "/v" });
const proxy = (listen) => ({ type: "proxy", listen, connect: "tcp:127.0.0.1:80" });
const c = (name, more) => ({ name, type: "container", status: "Stopped", profiles: ["default"], ...more });
const RUNNING = { status: "Running" };

/** `answer` is what the host's shell says to every question. */
function host({ instances = [c("c1")], shared, answer, server = { flavour: "incus", version: "6.0.4" } } = {}) {
  const asked = [];
  const facts = {
    server,
    pools: [{ name: "p", driver: "dir" }],
    volumes: ["v", "w", "raw"].map((name) => ({
      pool: "p",
      name,
      content_type: name === "raw" ? "block" : "filesystem",
    })),
    profiles: [{ name: "default", ...shared, devices: { root, ...shared?.devices } }],
    instances,
  };
  const learn = (_, input) => (input?.script ? (asked.push(input.script), answer) : undefined);
  const planned = planner(facts, { learn });
  const check = (module, args) => {
    try {
      const { warnings, changes } = planned.check(module, args);
      return { warnings, notes: changes.flatMap(({ notes = [] }) => notes) };
    } catch (error) {
      if (!error.fix) throw error;
      return { at: error.at?.join(" "), words: `${error.message}. ${error.fix}` };
    }
  };
  return { asked, check, c1: (args) => check(instance, { name: "c1", state: "present", ...args }) };
}

const refusal = (at, words) => ({ at, words: expect.stringContaining(words) });

describe.each([
  [{ config: { "raw.lxc": "lxc.aa_profile = x" } }, undefined, "config raw.lxc", "LXC has no key lxc.aa_profile"],
  [{ config: { "limits.kernel.nofiles": "1" } }, undefined, "config limits.kernel.nofiles", 'Did you mean "nofile"?'],
  [
    { devices: { a: proxy("tcp:0.0.0.0:80-90"), b: proxy("tcp:127.0.0.1:85") } },
    undefined,
    "devices b listen",
    "port 85",
  ],
  [{ config: { "linux.kernel_modules": "nosuch" } }, "no", "config linux.kernel_modules", "kernel module nosuch"],
  [{ config: { "raw.idmap": "both 1000 1000" } }, "root:1000000:65536", "config raw.idmap", "root:1000:1"],
  [{ devices: { d: { type: "unix-char", path: "/dev/sda" } } }, "block", "devices d path", "type: unix-block"],
])("%j", (settings, answer, at, words) => {
  test("is refused for a stopped instance, through its profile too", () => {
    expect(host({ answer }).c1(settings)).toEqual(refusal(at, words));
    expect(host({ answer }).check(profile, { name: "default", ...settings })).toEqual(
      refusal(at, "could no longer start"),
    );
  });

  test("is a warning for a new one that stays stopped", () => {
    const { warnings } = host({ answer }).c1({ name: "c2", empty: true, ...settings });
    expect(warnings).toContainEqual(expect.stringContaining("c2 will not start"));
  });

  test("keeps one that has it from starting, but not from other changes", () => {
    const { c1 } = host({ answer, instances: [c("c1", settings)] });
    expect(c1({ description: "x", config: { "user.a": "b" } }).warnings).toEqual([]);
    expect(c1({ state: "started" })).toEqual(refusal(at, "cannot start"));
  });
});

test.each([
  ["missing", refusal("devices outer readonly", "the host has no /srv/in")],
  ["folder", { warnings: [], notes: [] }],
])("a folder of the host that becomes read-only, with the mount point of another disk: %s", (answer, verdict) => {
  const outer = { type: "disk", source: "/srv", path: "/srv", required: "false" };
  const { c1 } = host({
    answer,
    instances: [c("c1", { devices: { outer, inner: { ...disk("v"), path: "/srv/in" } } })],
  });
  expect(c1({ devices: { outer: { readonly: "true" } } })).toEqual(verdict);
});

test("a start is refused for a block volume that a profile has long had", () => {
  const { c1 } = host({ shared: { devices: { d: { type: "disk", pool: "p", source: "raw" } } } });
  expect(c1({ state: "started" })).toEqual(refusal("devices d source", "only a VM can use"));
});

test("a VM whose image cannot boot securely starts only without secure boot", () => {
  const { c1 } = host({
    instances: [c("c1", { type: "virtual-machine", config: { "image.requirements.secureboot": "false" } })],
  });
  expect(c1({ state: "started" })).toEqual(refusal("config security.secureboot", "cannot boot securely"));
  expect(c1({ state: "started", config: { "security.secureboot": "false" } }).warnings).toEqual([]);
});

describe("the host", () => {
  const devices = { d: { type: "disk", source: "/srv/data", path: "/d" } };

  test("is asked only of what changes", () => {
    const { c1, asked } = host({ instances: [c("c1", { ...RUNNING, devices })] });
    c1({ devices, config: { "limits.cpu": "2" } });
    expect(asked).toEqual([]);
  });

  test("must have a disk's source, and the plan says when it cannot look", () => {
    expect(host({ answer: "missing" }).c1({ devices })).toEqual(refusal("devices d source", "/srv/data"));
    expect(host({ answer: null }).c1({ devices }).warnings).toEqual([
      "the plan has not looked for /srv/data on the host",
    ]);
  });

  test.each([
    ["tcp:0.0.0.0:22", "devices d listen"],
    ["tcp:127.0.0.1:22", "devices d listen"],
    ["tcp:127.0.0.2:22", undefined],
    ["tcp:0.0.0.0:23", undefined],
  ])("with a program on 127.0.0.1:22, a proxy on %s", (listen, at) => {
    const { c1 } = host({
      instances: [c("c1", RUNNING)],
      answer: "0: 0100007F:0016 00000000:0000 0A 00000000:00000000",
    });
    expect(c1({ devices: { d: proxy(listen) } }).at).toBe(at);
  });
});

describe("detaching a disk that hides a profile's", () => {
  const detach = (config) =>
    host({
      shared: { devices: { v: disk("w") } },
      instances: [c("c1", { ...RUNNING, devices: { v: disk("v") } }), c("c2", { ...RUNNING, config })],
    }).check(attachment, { pool: "p", volume: "v", instance: "c1", state: "absent" });

  test("says what takes its place", () => {
    expect(detach({}).notes).toContain(
      "device v of profile default, which attaches volume w of pool p, takes its place",
    );
  });

  test("is refused if a running container cannot mount that", () => {
    expect(detach({ "security.idmap.isolated": "true" })).toEqual(refusal("state", "different ID maps"));
  });
});

test.each([
  [{ flavour: "lxd", version: "6.9", extensions: [] }, { options: { attached: "false" } }, "options attached"],
  [{ flavour: "lxd", version: "6.9", extensions: [] }, { options: { wwn: "0x1" } }, "options wwn"],
  [{ flavour: "incus", version: "7.0.2" }, { device: "data-" }, "device"],
  [{ flavour: "incus", version: "6.0.4" }, { device: "data-" }, undefined],
])("on %j, an attachment with %j", (server, more, at) => {
  expect(host({ server }).check(attachment, { pool: "p", volume: "v", instance: "c1", path: "/v", ...more }).at).toBe(
    at,
  );
});

describe("idle settings", () => {
  const MOUNT = "security.syscalls.intercept.mount";

  test.each([
    [
      { config: { "security.privileged": "true", "security.idmap.isolated": "true" } },
      "isolated does nothing with security.privileged",
    ],
    [{ config: { [`${MOUNT}.allowed`]: "ext4" } }, `does nothing without ${MOUNT}: true`],
    [{ config: { "boot.autostart": "false", "boot.autostart.delay": "5" } }, "does nothing with boot.autostart: false"],
    [{ config: { "limits.memory": "512" } }, "less than 1MiB"],
    [{ devices: { d: { ...disk("v"), "limits.max": "1MB", "limits.read": "2MB" } } }, "does nothing beside limits.max"],
    [{ devices: { d: { ...disk("v"), "boot.priority": "1" } } }, "does nothing in a container"],
  ])("%j is warned of", (settings, words) => {
    expect(host().c1(settings).warnings).toEqual([expect.stringContaining(words)]);
  });

  test("a key may get what it needs from a profile, and a profile's from an instance", () => {
    const config = { [`${MOUNT}.allowed`]: "ext4" };
    const enabled = { config: { [MOUNT]: "true" } };
    expect(host({ shared: enabled }).c1({ config }).warnings).toEqual([]);
    expect(
      host({ instances: [c("c1", enabled), c("c2")] }).check(profile, { name: "default", config }).warnings,
    ).toEqual([]);
  });

  test("a profile without instances is warned of only if it contradicts itself", () => {
    const warningsOf = (config) => host().check(profile, { name: "extra", config }).warnings;
    expect(warningsOf({ "limits.memory.enforce": "soft" })).toEqual([]);
    expect(warningsOf({ "boot.autostart": "false", "boot.autostart.delay": "5" })).toHaveLength(1);
  });

  test("a container passes over a profile's PCI device", () => {
    const devices = { d: { type: "pci", address: "0000:01:00.0" } };
    const { warnings } = host({ instances: [c("c1", RUNNING)], answer: "no" }).check(profile, {
      name: "default",
      devices,
    });
    expect(warnings).toEqual([expect.stringContaining("does nothing in instance c1")]);
  });
});

test.each([
  ["5.0.2", "6.12.9+bpo-amd64", "config security.shifted"],
  ["5.21.1", "7.0.0", "config security.shifted"],
  ["5.0.2", "6.1.0-28-amd64", undefined],
  ["5.0.4", "6.12.9", undefined],
])("shifting a container's volume on LXD %s and Linux %s is refused at %s", (version, kernel, at) => {
  const instances = [c("c1", { devices: { v: disk("v") } })];
  const { check } = host({ instances, server: { flavour: "lxd", version, kernel } });
  expect(check(volume, { pool: "p", name: "v", config: { "security.shifted": "true" } }).at).toBe(at);
});
