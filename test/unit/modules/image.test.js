import { describe, expect, test } from "vitest";
import { image } from "../../../src/modules/image/index.js";
import { Declarer } from "../../../src/resources/export/draft.js";
import { exportedImageOf, findImageSource } from "../../../src/resources/images/source.js";
import { Secrets } from "../../../src/support/secrets.js";
import { findingsOf, planner } from "../../support/planner.js";

const [A, B] = ["aaaaaaaaaaaa1", "aaaaaaaaaaaa2"].map((start) => start.padEnd(64, "0"));
const DEBIAN = { server: "https://images.linuxcontainers.org", protocol: "simplestreams", alias: "debian/12" };
const alias = (name, target = A) => ({ name, target });
const stored = (fingerprint, more) => ({ fingerprint, type: "container", profiles: ["default"], ...more });

function host({ flavour = "incus", version = "6.0.4", remotes, ...facts } = {}) {
  const learn = () => remotes;
  const { state, check } = planner({ server: { flavour, version, extensions: [] }, ...facts }, { learn });
  const run = (args) => check(image, args);
  const steps = (args) => run(args).changes.map(({ action, kind }) => `${action} ${kind}`);
  const find = (name, more) => findImageSource({ image: name, project: "default", ...more }, state, { learn });
  return { state, run, steps, find };
}

test.each([
  [{ src: "a" }, /needs "alias"/],
  [{ alias: "a" }, /no image to import/],
  [{ alias: "a", src: "a", from: "images:a" }, /src and from exclude/],
  [{ alias: "a", src: ["a", "b", "c"] }, /lists 3 files/],
  [{ alias: "a", src: "https://h/a" }, /is a path/],
  [{ alias: "a", url: "https://h/a" }, /every run downloads it/],
  [{ alias: "a", from: "debian/12" }, /not REMOTE:ALIAS/],
  [{ alias: "a", from: "https://h/a" }, /not REMOTE:ALIAS/],
  [{ alias: "a", from: { server: "https://me:pw@h", alias: "a" } }, /cannot hold a login/],
  [{ alias: "a", from: { server: "https://h", alias: "a", certificate: "h.crt" } }, /not PEM/],
  [{ alias: "a", src: "a", auto_update: true }, /only an image from a remote/],
  [{ alias: "a", fingerprint: `sha256:${A}` }, /hexadecimal digits/],
  [{ alias: "a/../b", src: "a" }, /an alias cannot hold/],
  [{ fingerprint: A, description: "x" }, /description is for an alias/],
])("%j is faulted", (args, message) => {
  expect(findingsOf(image, args).map((finding) => finding.message)).toEqual([expect.stringMatching(message)]);
});

describe("absent", () => {
  const facts = { images: [stored(A)], image_aliases: [alias("a"), alias("b")] };

  test("removes an alias, and the image with the last", () => {
    const { run } = host(facts);
    expect(run({ alias: "a", state: "absent" }).changes).toMatchObject([
      { kind: "image_alias", notes: ["the image stays, as b"] },
    ]);
    const [{ kind, destroys }] = run({ alias: "b", state: "absent" }).changes;
    expect([kind, destroys.map(({ object }) => object.name)]).toEqual(["image", [A, "b"]]);
  });

  test("refuses an alias and a fingerprint that disagree", () => {
    expect(() => host(facts).run({ alias: "a", fingerprint: B, state: "absent" })).toThrow(/alias a names image/);
  });
});

describe("a remote image", () => {
  test.each([
    ["incus", "images:debian/12", "https://images.linuxcontainers.org"],
    ["lxd", "images:debian/12", "https://images.lxd.canonical.com"],
    ["lxd", "ubuntu:24.04", "https://cloud-images.ubuntu.com/releases"],
  ])("on %s, %s is at %s", (flavour, name, server) => {
    expect(host({ flavour }).find(name).source).toMatchObject({ server, protocol: "simplestreams" });
  });

  test("is found in the user's config, where one client's built-in remotes do not reach the other's server", () => {
    const own = (server) => ({ server, protocol: "lxd" });
    const remotes = {
      lxc: [
        ["images", own("https://old")],
        ["lab", own("https://lab:8443")],
      ],
      incus: [],
    };
    expect(host({ remotes }).find("lab:a").source).toMatchObject({ server: "https://lab:8443", protocol: "incus" });
    for (const flavour of ["lxd", "incus"])
      expect(host({ flavour, remotes }).find("images:a").source.server).toMatch(/images\./);
  });

  const restricted = {
    name: "p",
    config: { "features.images": "true", restricted: "true", "restricted.images.servers": "h" },
  };
  test.each([
    [{ from: "ubuntu:24.04" }, /no remote "ubuntu" for Incus/, /Only LXD/],
    [{ from: "imags:a" }, /no remote "imags"/, /Did you mean "images"/],
    [{ from: { server: "https://h", protocol: "oci", alias: "a" } }, /OCI registry/, /instance_oci/],
    [{ from: "images:a", project: "p" }, /may not fetch images from images\./, /restricted.images.servers/],
    [{ from: "images:a", alias: "my image" }, /refuses the alias/, /white space/],
  ])("%j is refused", (args, message, fix) => {
    const { run } = host({ version: "7.0.2", projects: [{ name: "default" }, restricted] });
    const error = { message: expect.stringMatching(message), fix: expect.stringMatching(fix) };
    expect(() => run({ alias: "a", ...args })).toThrow(expect.objectContaining(error));
  });

  test("is met by whatever the server has updated it to, but not by a cached one or one of another type", () => {
    const task = { alias: "a", from: "images:debian/12" };
    const updated = host({ images: [stored(B, { update_source: DEBIAN })], image_aliases: [alias("a", B)] });
    expect(updated.steps(task)).toEqual([]);
    expect(() => updated.run({ ...task, type: "virtual-machine" })).toThrow(/names another image/);
    const { changes } = host({ images: [stored(B, { update_source: DEBIAN, cached: true })] }).run(task);
    expect(changes[0].detail.fetch).toBeDefined();
  });
});

describe("an instance's image", () => {
  const facts = { images: [stored(A), stored(B, { type: "virtual-machine" })], image_aliases: [alias("base")] };

  test.each(["base", "local:base", A, "aaaaaaaaaaaa1"])("is found as %s", (name) => {
    expect(host(facts).find(name)).toMatchObject({
      source: { fingerprint: A },
      type: "container",
      profiles: ["default"],
    });
  });

  test("may be one that an earlier task fetches", () => {
    const { run, find } = host();
    run({ alias: "vm", from: "images:debian/12", type: "virtual-machine" });
    expect(find("vm")).toMatchObject({ source: { alias: "vm" }, type: "virtual-machine" });
  });

  test("is refused if it is misspelt, ambiguous or of another type", () => {
    const { find } = host(facts);
    expect(() => find("bsae")).toThrow(expect.objectContaining({ fix: 'Did you mean "base"?' }));
    expect(() => find("aaaa")).toThrow(/2 images start with/);
    expect(() => find("base", { type: "virtual-machine" })).toThrow(/is for a container, not a virtual-machine/);
  });

  test.each([
    ["none", undefined, {}, { empty: true }],
    [
      "a fetched one",
      A,
      { images: [stored(A, { update_source: DEBIAN })], image_aliases: [alias("d")] },
      { image: "d" },
    ],
    [
      "a cached one",
      A,
      { images: [stored(A, { update_source: DEBIAN, cached: true })] },
      { image: "images:debian/12" },
    ],
    ["a file", A, { images: [stored(A)] }, { image: A }, /^image_aaaaaaaaaaaa_src is defined or /],
    [
      "one that is gone",
      A,
      {},
      { image: { text: expect.stringContaining("instance_c_image") } },
      /^instance_c_image is/,
    ],
  ])("is exported if it is %s", (_, base, facts, args, condition) => {
    const { state } = host(facts);
    const instance = { name: "c", project: "default", config: { "volatile.base_image": base } };
    const exported = exportedImageOf(instance, state, new Declarer(state.server, new Secrets()));
    expect(exported).toEqual({ args, when: condition && { text: expect.stringMatching(condition) } });
  });
});
