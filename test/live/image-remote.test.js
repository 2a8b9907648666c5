import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { changesOf, errorsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { fingerprintOf, simplestreamsFiles, splitImage, unifiedImage } from "../support/images.js";
import { EVERY_SERVER as HOSTS, useLab } from "../support/lab.js";

/** It serves its own public images, and a simplestreams tree. */
const ORIGIN = "lxd-origin";
const [PUBLIC, KNOWN, STREAMED] = [unifiedImage("public"), unifiedImage("known"), splitImage("streamed")];

const lab = useLab([...HOSTS, ORIGIN]);
const limit = HOSTS.join();
const images = (...all) => all.map((image) => ({ image }));
const onEach = (work) => Promise.all(HOSTS.map(work));
const imageAs = async (host, alias) =>
  lab.query(host, `images/${(await lab.query(host, `images/aliases/${alias}`)).target}`);

const fromDaemon = (alias) => ({ ...daemon, alias });
let daemon, streams, configured;

/** Serves the folder in its first argument with the host's own certificate, in the background. */
const SERVE = `
  const { readFile, readFileSync } = require("node:fs");
  const [key, cert] = ["key", "crt"].map((end) => readFileSync("/var/lib/lxd/server." + end));
  require("node:https").createServer({ key, cert }, (request, response) =>
    readFile(process.argv[1] + request.url, (error, bytes) => response.writeHead(error ? 404 : 200).end(bytes)),
  ).listen(9443, () => { console.log("up"); require("node:fs").closeSync(1); });`;

beforeAll(async () => {
  const address = readFileSync(join(lab.dir, ORIGIN, "address"), "utf8").trim();
  const published = images(
    { alias: "pub", src: "a", public: true },
    { alias: "known", src: "b", public: true },
    { alias: "also-known", src: "b" },
  );
  const tasks = [{ server: { config: { "core.https_address": ":8443" } } }, ...published];
  expectSuccess(await lab.play("apply", tasks, { limit: ORIGIN, files: { a: PUBLIC, b: KNOWN } }));
  const certificate = await lab.on(ORIGIN, "cat", "/var/lib/lxd/server.crt");
  const tree = workspace(simplestreamsFiles(["tiny/1", "tiny/one"], STREAMED));
  await lab.on(ORIGIN, "sh", "-c", '"$0" -e "$1" "$2" 2>/dev/null &', process.execPath, SERVE, tree);
  daemon = { server: `https://${address}:8443`, protocol: "incus", certificate };
  streams = { server: `https://${address}:9443`, certificate };
  const remotes = { mirror: { addr: streams.server, protocol: "simplestreams", public: true } };
  configured = workspace({ "config.yml": JSON.stringify({ remotes }), "servercerts/mirror.crt": certificate });
});

/** As `lab`, for a user whose client has the remote `mirror`. */
const withMirror = {
  play(mode, tasks) {
    const cwd = workspace({ "site.yml": JSON.stringify([{ hosts: limit, tasks }]) });
    const env = { INCUS_CONF: configured, LXD_CONF: workspace() };
    return lab.lxplay([mode, "site.yml", "-i", lab.inventory, "--format", "json"], { cwd, env });
  },
};

test("an instance is created from an image that the same run fetches, and from a remote itself", async () => {
  const empty = { devices: { root: { type: "disk", path: "/", pool: "p" } }, state: "stopped" };
  const applied = await expectToConverge(withMirror, [
    { pool: { name: "p", driver: "dir" } },
    { image: { alias: "pub", from: fromDaemon("pub"), auto_update: true, description: "Theirs" } },
    { image: { alias: "pub2", from: fromDaemon("pub"), public: true } },
    { instance: { name: "c1", image: "pub", ...empty } },
    { project: { name: "apart", config: { "features.profiles": "false" } } },
    { instance: { name: "c2", project: "apart", image: "mirror:tiny/1", ...empty } },
  ]);
  const notes = changesOf(applied, "lxd1").flatMap((change) => change.notes ?? []);
  expect(notes.filter((note) => /fingerprint is known only after/.test(note))).toHaveLength(1);
  for (const host of HOSTS) {
    const aliases = [{ name: "pub", description: "Theirs" }, { name: "pub2" }];
    expect(await imageAs(host, "pub")).toMatchObject({
      fingerprint: fingerprintOf(PUBLIC),
      auto_update: true,
      aliases,
    });
    const baseOf = async (path) => (await lab.query(host, `instances/${path}`)).config["volatile.base_image"];
    expect(await baseOf("c1")).toBe(fingerprintOf(PUBLIC));
    expect(await baseOf("c2?project=apart")).toBe(fingerprintOf(...STREAMED));
  }
});

test("a loop gives several aliases to the image that it fetches, but not several settings", async () => {
  const project = { project: { name: "looped" } };
  const aliases = (more) => ({
    image: { alias: "{{ item }}", project: "looped", from: fromDaemon("pub"), ...more },
    loop: ["first", "second"],
  });
  const refused = await withMirror.play("plan", [project, aliases({ public: "{{ item == 'second' }}" })]);
  expect(errorsOf(refused)).toEqual(HOSTS.map(() => expect.stringContaining("differ in its public")));
  await expectToConverge(withMirror, [project, aliases({ public: true })]);
  for (const host of HOSTS)
    expect((await lab.query(host, "images/aliases/second?project=looped")).target).toBe(fingerprintOf(PUBLIC));
});

test("an image that the host has already keeps its settings, whatever it is fetched as", async () => {
  const files = { b: KNOWN };
  expectSuccess(await lab.play("apply", images({ alias: "mine", src: "b", public: true }), { limit, files }));
  const byFingerprint = fromDaemon(fingerprintOf(PUBLIC).slice(0, 12));
  await expectToConverge(
    withMirror,
    images(
      { alias: "theirs", from: fromDaemon("known") },
      { alias: "pinned", from: byFingerprint },
      { alias: "tiny", from: "mirror:tiny/1", public: true },
      { alias: "one", from: { ...streams, alias: "tiny/one" } },
    ),
  );
  for (const host of HOSTS) {
    expect(await imageAs(host, "theirs")).toMatchObject({ fingerprint: fingerprintOf(KNOWN), public: true });
    expect(await imageAs(host, "pinned")).toMatchObject({ fingerprint: fingerprintOf(PUBLIC), auto_update: true });
    expect(await imageAs(host, "one")).toMatchObject({ fingerprint: fingerprintOf(...STREAMED), public: true });
  }
});

test("another remote image needs replace, and one that is missing leaves nothing", async () => {
  const moved = { alias: "pub2", from: { ...streams, alias: "tiny/1" } };
  const refused = await lab.play("plan", images(moved), { limit });
  expect(errorsOf(refused)).toEqual(HOSTS.map(() => expect.stringContaining("replace: true")));
  await expectToConverge(lab, images({ ...moved, replace: true }), { limit });
  expect((await imageAs("lxd1", "pub2")).fingerprint).toBe(fingerprintOf(...STREAMED));
  await expectToConverge(lab, images({ alias: "pub2", from: fromDaemon("also-known"), replace: true }), { limit });
  for (const host of HOSTS) {
    const { aliases } = await imageAs(host, "pub2");
    expect(aliases.map(({ name }) => name).sort()).toEqual(["mine", "pub2", "theirs"]);
  }

  const failed = await lab.play("apply", images({ alias: "vm", from: fromDaemon("pub"), type: "virtual-machine" }), {
    limit,
  });
  expect(errorsOf(failed)).toEqual(HOSTS.map(() => expect.stringContaining("could not fetch pub from https://")));
  for (const host of HOSTS) expect(await lab.query(host, "images/aliases")).not.toContain("/1.0/images/aliases/vm");
});

test("an export rebuilds remote images, and with the remote gone it still plans as no change", async () => {
  const { stdout: playbook } = expectSuccess(await lab.lxplay(["export", "-i", lab.inventory, "-l", limit]));
  expect(playbook).toMatch(/instance_c2_image: .*tiny\/1 from https:/);
  await onEach((host) => lab.on(host, "sh", "-ec", "lxc delete c1; lxc image delete pub"));
  await expectToConverge(lab, playbook);
  for (const host of HOSTS) expect(await lab.query(host, "instances")).toEqual(["/1.0/instances/c1"]);

  await lab.lxc(ORIGIN, "config", "unset", "core.https_address");
  const marked = images({ alias: "theirs", from: fromDaemon("known") });
  expect(changesOf(expectSuccess(await lab.play("apply", marked, { limit })))).toEqual([]);
  expect(changesOf(expectSuccess(await lab.play("apply", playbook)))).toEqual([]);
});

test("a cached image keeps its project from being deleted, until it is deleted by its fingerprint", async () => {
  await onEach((host) => lab.lxc(host, "delete", "c2", "--project", "apart"));
  const absent = { project: { name: "apart", state: "absent" } };
  const refused = await lab.play("plan", [absent], { limit });
  expect(errorsOf(refused)).toEqual(HOSTS.map(() => expect.stringContaining("holds image")));
  await expect(lab.lxc("lxd1", "project", "delete", "apart")).rejects.toThrow(/Only empty projects/);
  const cached = { fingerprint: fingerprintOf(...STREAMED), project: "apart", state: "absent" };
  await expectToConverge(lab, [...images(cached), absent], { limit });
});
