import { connect } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { Api } from "../../../src/daemon/api.js";
import { isSecretKey } from "../../../src/support/secrets.js";
import { SERVER_KEYS } from "../../../src/drivers/server-keys.js";
import { secret } from "../../../src/drivers/values.js";
import { server } from "../../../src/modules/server/index.js";
import { volume } from "../../../src/modules/volume/index.js";
import { factsOf, stateFrom } from "../../../src/state/facts.js";
import { serverConfig } from "../../../src/state/server.js";
import { standIn } from "../../support/stand-in.js";
import { findingsOf, planner } from "../../support/planner.js";

const LXD_5 = { flavour: "lxd", version: "5.0.2", extensions: [] };
const STORAGE = {
  pools: [{ name: "p", driver: "dir" }],
  volumes: [
    { pool: "p", name: "files", content_type: "filesystem" },
    { pool: "p", name: "old", content_type: "filesystem" },
    { pool: "p", name: "disk", content_type: "block" },
  ],
  snapshots: [{ pool: "p", volume: "old", name: "s" }],
};
const CLUSTER = {
  server: { clustered: true, name: "m1", config: { "cluster.https_address": "192.0.2.1:8443" } },
  members: [{ name: "m1" }, { name: "m2" }, { name: "m3", status: "Offline" }],
};

test.each([
  [{ config: { "core.https_adress": ":8443" } }, 'Did you mean "core.https_address"?'],
  [{ config: { "core.https_address": "8443" } }, 'Did you mean ":8443"?'],
  [{ config: { "core.https_address": "https://192.0.2.1:8443" } }, 'Did you mean "192.0.2.1:8443"?'],
  [{ config: { "cluster.https_address": ":8443" } }, "one address of the host"],
  [{ config: { "cluster.max_voters": "4" } }, "an odd number"],
  [{ config: { "cluster.join_token_expiry": "3h" } }, "a length of time"],
  [{ config: { "storage.images_volume": "images" } }, "POOL/VOLUME"],
  [{ config: { "user.a": "b" }, target: "m1" }, "is the same on every member"],
])("validation refuses %j", (args, words) => {
  expect(findingsOf(server, args).map(({ message, fix }) => `${message} ${fix}`)).toEqual([
    expect.stringContaining(words),
  ]);
});

test.each([
  [{ server: LXD_5 }, { "oidc.issuer": "x" }, 'LXD 5.0.2 has no key "oidc.issuer"'],
  [{ server: { flavour: "incus", version: "6.0.4" } }, { "core.trust_password": "x" }, "has no key"],
  [{ server: LXD_5 }, { "cluster.offline_threshold": "30" }, "is for clusters"],
  [{ server: { config: { "volatile.uuid": "a" } } }, { "volatile.uuid": null }, "cannot be unset"],
  [STORAGE, { "storage.images_volume": "q/files" }, 'there is no pool "q"'],
  [STORAGE, { "storage.images_volume": "p/file" }, 'there is no volume "file"'],
  [STORAGE, { "storage.images_volume": "p/disk" }, "needs a filesystem volume"],
  [STORAGE, { "storage.backups_volume": "p/old" }, "has snapshots"],
  [CLUSTER, { "core.https_address": "192.0.2.1:8443" }, "without target it would hold for every member"],
  [CLUSTER, { "cluster.https_address": null }, "cannot be unset"],
])("the plan refuses, at its key: %#", (facts, config, message) => {
  const at = ["config", Object.keys(config)[0]];
  expect(() => planner(facts).check(server, { config })).toThrow(
    expect.objectContaining({ message: expect.stringContaining(message), at }),
  );
});

test("a default, and a password that the server hides, are no change", () => {
  const { check } = planner({ server: { ...LXD_5, config: { "core.trust_password": "********" } } });
  const config = { "core.trust_password": "any", "images.auto_update_cached": "yes", "core.shutdown_timeout": "5" };
  expect(check(server, { config }).changes).toEqual([]);
});

test("a later task sees the volume that an earlier one has given to the server", () => {
  const { check } = planner(STORAGE);
  check(server, { config: { "storage.images_volume": "p/files" } });
  expect(() => check(volume, { pool: "p", name: "files", state: "absent" })).toThrow("storage.images_volume");
});

test("members keep their own keys through a state file, and one that is offline is passed over", () => {
  const { check, state } = planner(CLUSTER);
  const { warnings } = check(server, { config: { "core.dns_address": ":53", "user.a": "b" } });
  expect(warnings).toEqual([expect.stringContaining("m3 is offline")]);
  check(server, { target: "m2", config: { "core.dns_address": ":5353" } });
  const saved = stateFrom(JSON.parse(JSON.stringify(factsOf(state))));
  expect(serverConfig(saved, "m1")).toMatchObject({ "core.dns_address": ":53", "user.a": "b" });
  expect(serverConfig(saved, "m2")).toEqual({ "core.dns_address": ":5353", "user.a": "b" });
});

test("every key that holds a secret is masked by its name", () => {
  const secrets = Object.keys(SERVER_KEYS).filter((key) => SERVER_KEYS[key].type === secret);
  expect(secrets.filter((key) => !isSecretKey(key))).toEqual(["core.proxy_http", "core.proxy_https"]);
});

test("a write sends back the UUID and the hidden password, and repeats nothing that has happened", async () => {
  const config = { "volatile.uuid": "u", "core.trust_password": true };
  const daemon = await standIn({ config });
  const api = new Api({ open: async () => connect(daemon.socket) }, { patience: 30 });
  onTestFinished(() => api.close());
  const host = { api, server: await api.greet() };
  const [change] = planner({ server: host.server }).check(server, { config: { "user.a": "b" } }).changes;
  await server.apply(change, host);
  await server.apply(change, host);
  expect(daemon.writes().map(({ url, body }) => [url, body])).toEqual([
    ["/1.0", { config: { "volatile.uuid": "u", "core.trust_password": true, "user.a": "b" } }],
  ]);
});

test.each([
  ["lxd", "5.0.2", ":8443", null, true],
  ["incus", "6.0.4", "192.0.2.1:8443", ":9443", true],
  ["lxd", "6.9", "0.0.0.0", "127.0.0.1", true],
  ["lxd", "6.9", ":8443", null, false],
  ["incus", "7.0.2", ":8443", ":9443", false],
  ["lxd", "5.0.2", "192.0.2.1", "[::]:8443", false],
  ["lxd", "5.0.2", ":9443", null, false],
])("on %s %s, moving from %s to %s cuts a member off its cluster: %s", (flavour, version, before, after, isCutOff) => {
  const config = { ...CLUSTER.server.config, "core.https_address": before };
  const { check } = planner({ ...CLUSTER, server: { ...CLUSTER.server, flavour, version, config } });
  const plan = () => check(server, { target: "m1", config: { "core.https_address": after } });
  if (isCutOff) expect(plan).toThrow("would cut m1 off from its cluster");
  else expect(plan().changes).toHaveLength(1);
});

describe("over HTTPS", () => {
  const login = {
    url: "https://[2001:db8::1]:8443",
    address: "2001:db8::1",
    port: 8443,
    member: "m1",
    fingerprint: "f",
  };
  const connected = (config, more) => {
    const facts = { server: { name: "m1", config, ...more }, members: more && [{ name: "m1" }, { name: "m2" }] };
    return planner(facts, { learn: (_, input) => (input ? undefined : [login]) }).check;
  };
  const LISTENING = { "core.https_address": ":8443", "core.trust_ca_certificates": "true" };

  test.each([
    { "core.https_address": "0.0.0.0:8443" },
    { "core.https_address": "[2001:db8::2]:8443" },
    { "core.trust_ca_certificates": null },
    { "authorization.client.default": "deny" },
  ])("%j is refused", (config) => {
    expect(() => connected(LISTENING)(server, { config })).toThrow("would close lxplay's own connection");
  });

  test.each(["[::]", "2001:db8::1"])("the address %s is no danger", (address) => {
    const [change] = connected(LISTENING)(server, { config: { "core.https_address": address } }).changes;
    expect(change.notes).toEqual([expect.stringContaining("stays open")]);
  });

  test("a member that is reached by its cluster address may stop listening elsewhere", () => {
    const check = connected({ ...LISTENING, "cluster.https_address": "[2001:db8::1]:8443" }, { clustered: true });
    expect(check(server, { target: "m1", config: { "core.https_address": null } }).changes).toHaveLength(1);
  });
});
