/** Holds what the plan says of a project's keys, limits and restrictions to what the servers say. */
import { beforeAll, describe, expect, test } from "vitest";
import { PROJECT_KEYS } from "../../src/drivers/project.js";
import { instance } from "../../src/modules/instance/index.js";
import { profile } from "../../src/modules/profile.js";
import { project } from "../../src/modules/project.js";
import { volume } from "../../src/modules/volume/index.js";
import { bareApi } from "../support/bare-api.js";
import { plannerOn } from "../support/host-verdicts.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";

const lab = useLab(EVERY_SERVER);

const SET_UP = `lxc storage create p dir; lxc storage create q dir; mkdir -p /var/tmp/a/in /var/tmp/ab
  lxc network create br0 ipv4.address=10.9.0.1/24 ipv6.address=none ipv4.routes=192.0.2.0/24`;

const ROOT = { type: "disk", path: "/", pool: "p" };
const values = (key, ...all) => all.map((value) => ({ [key]: value }));

const CONFIGS = [
  ...values("images.remote_cache_expiry", "10", "10d", "-1"),
  ...values("images.auto_update_interval", "6", "6h"),
  ...values("images.default_architecture", "x86_64", "amd64"),
  ...values("backups.compression_algorithm", "none", "gzip", "xz -3", "xz -T0", "zip9", "cat"),
  ...values("images.compression_algorithm", "zstd", "lz77"),
  ...values("limits.cpu", "4", "-1", "0-3", "4294967296"),
  ...values("limits.memory", "1GiB", "50%"),
  ...["p", "nosuch"].map((pool) => ({ [`limits.disk.pool.${pool}`]: "1GiB" })),
  ...values("restricted.networks.subnets", "10.0.0.0/24", "br0:192.0.2.0/25", "br0:192.0.2.1/25"),
  ...values("restricted.idmap.uid", "1000", "1000-1999, 3000", "1000:1000", "1000-1000", "9-1"),
  ...values("restricted.devices.disk.paths", "srv", "/srv, /opt", "/srv,"),
  ...values("restricted.cluster.groups", "default", "nosuch"),
  ...values("network.hwaddr_pattern", "10:66:6a:xx:xx:xx", "10:66:6a"),
  { restricted: "true", "features.profiles": "false" },
  { "features.networks": "true" },
];

const key = (name, value = "true") => ({ config: { [name]: value } });
const device = (type, options) => ({ devices: { d: { type, ...options } } });
const folder = (source) => device("disk", { source, path: "/mnt" });
const attached = device("disk", { pool: "p", source: "v", path: "/mnt" });
const intercept = (call) => key(`security.syscalls.intercept.${call}`);
const root = (size, pool = "p") => ({ devices: { root: { ...ROOT, pool, size } } });

/** Keys of a restricted project, and what an instance or a profile in it may or may not have. */
const RESTRICTIONS = [
  [
    {},
    [
      ...["security.nesting", "security.privileged", "limits.memory.swap", "boot.autostart"].map((name) => key(name)),
      ...[key("security.nesting", "false"), key("raw.lxc", "lxc.cap.drop=mknod"), key("raw.idmap", "both 1000 1000")],
      ...[key("boot.host_shutdown_timeout", "5"), intercept("mknod"), intercept("sched_setscheduler")],
      ...[attached, folder("/var/tmp"), device("usb"), device("gpu"), device("unix-char", { source: "/dev/null" })],
      device("proxy", { listen: "tcp:127.0.0.1:8080", connect: "tcp:127.0.0.1:80" }),
      ...[device("nic", { network: "br0" }), device("nic", { nictype: "bridged", parent: "br0" })],
    ],
  ],
  [{ "devices.disk": "block", "devices.nic": "block" }, [attached, device("nic", { network: "br0" })]],
  [{ "devices.usb": "allow", "devices.nic": "allow" }, [device("usb"), device("nic", { nictype: "p2p" })]],
  [
    { "devices.disk": "allow", "devices.disk.paths": "/opt,/var/tmp/a" },
    [attached, ...["/var/tmp/a", "/var/tmp/a/in", "/var/tmp/ab", "/var/tmp/a/.."].map(folder)],
  ],
  [{ "containers.lowlevel": "allow" }, [key("raw.lxc", "lxc.cap.drop=mknod"), key("raw.idmap", "both 1000 1000")]],
  [{ "containers.interception": "allow" }, [intercept("mknod"), intercept("mount.shift")]],
  [{ "containers.interception": "full" }, [intercept("mknod")]],
  [{ "containers.privilege": "allow" }, [key("security.privileged")]],
  [
    { "containers.privilege": "isolated" },
    [{}, key("security.idmap.isolated"), key("security.idmap.isolated", "false")],
  ],
  [
    { "idmap.uid": "1000-1001" },
    ["uid 1000 5", "uid 1001-1002 5-6", "both 1000 5"].map((map) => key("raw.idmap", map)),
  ],
  [
    { "networks.access": "other", "devices.nic": "allow" },
    [device("nic", { network: "br0" }), device("nic", { nictype: "bridged", parent: "br0" })],
  ],
  [{ "networks.access": "br0" }, [device("nic", { network: "br0" })]],
  [{ "storage-pools.access": "p" }, [attached, root("", "q")]],
];

const restricted = (keys) => ({
  restricted: "true",
  ...Object.fromEntries(Object.entries(keys).map(([name, value]) => [`restricted.${name}`, value])),
});

/** Each step is the project's new keys, or a task in it. */
const STORIES = [
  ...RESTRICTIONS.map(([keys, cases]) => [
    restricted(keys),
    ["volume", "v"],
    ["profile", "spare"],
    ...cases.flatMap((settings) => [
      ["instance", "c", settings],
      ["instance", "c", null],
      ["profile", "spare", settings],
      ["profile", "spare", null],
      ["profile", "spare"],
    ]),
  ]),
  [
    {},
    ["instance", "c", key("security.nesting")],
    restricted({ snapshots: "allow" }),
    { "restricted.backups": "allow" },
  ],
  [
    {},
    ["instance", "c", key("security.nesting")],
    restricted({}),
    ["instance", "d"],
    ["volume", "v"],
    ["instance", "c", key("security.nesting", "false")],
    ["instance", "d"],
  ],
  [restricted({}), ["profile", "loose", key("security.privileged")], ["instance", "c"]],
  [
    restricted({ "containers.nesting": "allow" }),
    ["instance", "c", key("security.nesting")],
    { "restricted.containers.nesting": "block" },
  ],
  [
    restricted({ "storage-pools.access": "p" }),
    ["volume", "v", { pool: "q" }],
    ["volume", "w"],
    { "restricted.storage-pools.access": "q" },
  ],
  [
    { "limits.disk": "10MiB" },
    ["instance", "c"],
    ["instance", "c", root("8MiB")],
    ["volume", "v", key("size", "4MiB")],
    { "limits.disk": "7MiB" },
  ],
  [{}, ["instance", "c"], { "limits.disk": "1GiB" }, { "limits.memory": "1GiB" }, { "limits.containers": "0" }],
  [
    {},
    ["volume", "v"],
    { "limits.disk.pool.p": "1MiB" },
    ["instance", "c", root("", "q")],
    ["volume", "w", { pool: "q" }],
  ],
  [{ "limits.disk.pool.q": "0" }, ["instance", "c"], ["instance", "d", root("1MiB", "q")]],
  [
    { "limits.cpu": "2" },
    ["instance", "c", key("limits.cpu", "0-1")],
    ["instance", "c", key("limits.cpu", "2")],
    ["instance", "d", key("limits.cpu", "1")],
  ],
];

const MODULES = { instance, profile, volume };
const ARGUMENTS = { instance: { empty: true, state: "stopped" }, profile: {}, volume: { pool: "p" } };

describe.concurrent.each(EVERY_SERVER)("%s", (host) => {
  let api, facts;
  beforeAll(async () => {
    await lab.on(host, "sh", "-ec", SET_UP);
    api = bareApi(lab, host);
    facts = (await lab.lxplay(["facts", "-i", lab.inventory, "-l", host])).json.hosts[host];
  });

  test("has the keys that lxplay expects it to have, and no other", async () => {
    const wrong = [];
    await api("POST", "projects", { name: "probe" });
    for (const [pattern, { only }] of Object.entries(PROJECT_KEYS)) {
      const refusal = await api("PUT", "projects/probe", { config: { [pattern.replace("*", "p")]: "1" } });
      const isThere = !/^Invalid project configuration key "[^"]*"$/.test(refusal ?? "");
      if (isThere !== (only?.on(facts.server) ?? true)) wrong.push(pattern);
    }
    expect(wrong).toEqual([]);
  });

  test("takes just those values that the plan passes", async () => {
    const disagreements = [];
    for (const [index, config] of CONFIGS.entries()) {
      const body = { name: `values${index}`, config };
      const plan = plannerOn(lab, host, facts)(project, body);
      const server = await api("POST", "projects", body);
      if (!plan !== !server) disagreements.push({ config, plan, server });
    }
    expect(disagreements).toEqual([]);
  });

  /** The verdicts on each step, up to the first on which plan and server differ. */
  async function verdictsOn([first, ...steps], name) {
    const refusalOf = plannerOn(lab, host, facts);
    let config = {
      "features.profiles": "true",
      "features.storage.volumes": "true",
      "features.images": "true",
      ...first,
    };
    if (refusalOf(project, { name, config })) return [];
    await api("POST", "projects", { name, config });
    config = (await lab.query(host, `projects/${name}`)).config;
    const existing = new Set(["profile default"]);

    async function send(kind, own, settings = {}) {
      const { pool = "p", ...body } = settings ?? {};
      const list = kind === "volume" ? `storage-pools/${pool}/volumes/custom` : `${kind}s`;
      const id = `${kind} ${own}`;
      if (!settings) return existing.delete(id) ? api("DELETE", `${list}/${own}?project=${name}`) : undefined;
      if (existing.has(id)) return api("PATCH", `${list}/${own}?project=${name}`, body);
      const source = kind === "instance" ? { type: "none" } : undefined;
      const refusal = await api("POST", `${list}?project=${name}`, { name: own, source, ...body });
      if (!refusal) existing.add(id);
      return refusal;
    }

    const verdicts = [];
    for (const step of [["profile", "default", { devices: { root: ROOT } }], ...steps]) {
      let plan, server;
      if (Array.isArray(step)) {
        const [kind, own, settings] = step;
        if (kind === "profile" && settings && Object.keys(settings).length === 0) continue;
        const args = {
          name: own,
          project: name,
          ...(settings === null ? { state: "absent" } : { ...ARGUMENTS[kind], ...settings }),
        };
        [plan, server] = [refusalOf(MODULES[kind], args), await send(...step)];
      } else {
        plan = refusalOf(project, { name, config: step });
        server = await api("PUT", `projects/${name}`, { config: { ...config, ...step } });
        if (!server) config = { ...config, ...step };
      }
      verdicts.push({ first, step: JSON.stringify(step), plan, server });
      if (!plan !== !server) break;
    }
    return verdicts;
  }

  test("refuses just those changes in a project that the plan refuses", async () => {
    const verdicts = [];
    for (const [index, story] of STORIES.entries()) verdicts.push(...(await verdictsOn(story, `story${index}`)));
    expect(verdicts.filter(({ plan, server }) => !plan !== !server)).toEqual([]);
    expect(verdicts.filter(({ server }) => server).length).toBeGreaterThan(50);
  });
});
