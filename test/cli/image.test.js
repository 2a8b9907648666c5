import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { errorsOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { fingerprintOf, metadata, splitImage, tarball, unifiedImage } from "../support/images.js";
import { offlineHost } from "../support/offline.js";

const images = (...all) => all.map((image) => ({ image }));

test("an offline host gets images from files and remotes, and loses them again", async () => {
  const host = offlineHost();
  const long = { ...metadata("long"), [`rootfs/${"deep/".repeat(60)}file`]: "x" };
  const files = {
    gnu: tarball(long, "--format=gnu"),
    posix: tarball(long, "--format=posix", "--gzip"),
    vm: tarball({ "./metadata.yaml": metadata("vm")["metadata.yaml"], "./rootfs.img": "QFI" }),
  };
  const tasks = images(...Object.keys(files).map((src) => ({ alias: src, src })), {
    alias: "far",
    from: { server: "https://images.invalid", alias: "a" },
  });
  await expectToConverge(host, tasks, { files });
  expect(host.facts().images.map(({ name, type }) => [name, type])).toEqual([
    [fingerprintOf(files.gnu), "container"],
    [fingerprintOf(files.posix), "container"],
    [fingerprintOf(files.vm), "virtual-machine"],
    [expect.stringMatching(/^pending-/), "container"],
  ]);
  await expectToConverge(
    host,
    tasks.map(({ image }) => ({ image: { ...image, state: "absent" } })),
  );
  expect(host.facts()).toMatchObject({ images: [], image_aliases: [] });
});

test("a damaged image is refused in the plan, at its file", async () => {
  const whole = (...flags) => tarball({ ...metadata("a"), "rootfs/big": randomBytes(100_000) }, ...flags);
  const [meta, rootfs] = splitImage("a");
  const flipped = (bytes, at) => bytes.fill(bytes[at] ^ 1, at, at + 1);
  const squashfs = Buffer.alloc(200, "hsqs");
  const cases = [
    [[Buffer.alloc(0)], "is empty"],
    [["<html>Not found</html>"], "is neither a tarball nor a squashfs"],
    [[whole().subarray(0, 50_000)], "ends too early"],
    [[whole("--gzip").subarray(0, 50_000)], "cannot be unpacked (gzip"],
    [[flipped(whole("--gzip"), 50_000)], "cannot be unpacked (gzip"],
    [[whole("--xz").subarray(0, 50_000)], "cannot be unpacked (xz"],
    [[flipped(whole(), 1030)], "has a damaged entry"],
    [[gzipSync(randomBytes(2000))], "holds no tar archive"],
    [[rootfs], "has no metadata.yaml"],
    [[meta], "has no root file system"],
    [[tarball({ "metadata.yaml": "creation_date: 1", "rootfs/a": "" })], "has no architecture"],
    [[tarball({ "metadata.yaml": "[", "rootfs/a": "" })], "has a metadata.yaml that is no YAML mapping"],
    [[meta, squashfs], "ends too early"],
  ];
  const namesOf = (parts, index) => parts.map((_, part) => `f${index}-${part}`);
  const files = Object.fromEntries(
    cases.flatMap(([parts], i) => namesOf(parts, i).map((name, part) => [name, parts[part]])),
  );
  const lines = cases.map(
    ([parts], i) => `  - { ignore_errors: true, image: { src: [${namesOf(parts, i)}], alias: a } }`,
  );
  const run = await offlineHost().play("plan", ["- hosts: all", "  tasks:", ...lines].join("\n"), { files });
  expect(run.json.hosts.h.tasks.map(({ error }) => error)).toEqual(
    cases.map(([parts, fault], i) => {
      const name = namesOf(parts, i).at(-1);
      const message = expect.stringContaining(`${name} is no usable image: it ${fault}`);
      return { message, location: `site.yml:${i + 3}:${lines[i].indexOf(name) + 1}` };
    }),
  );
});

test("an image that would not fit its project's disk limit is refused", async () => {
  const project = { project: { name: "p", config: { "limits.disk": "1KiB" } } };
  const run = await offlineHost().play("plan", [project, ...images({ alias: "a", src: "a", project: "p" })], {
    files: { a: unifiedImage("a") },
  });
  expect(errorsOf(run)).toEqual([expect.stringMatching(/a takes 10.*limits.disk of project p leaves 1/)]);
});

test("with a fingerprint, an address is verified, and not asked again once the host has the image", async () => {
  const parts = splitImage("a");
  const asked = [];
  const server = createServer(({ url }, response) => response.end(parts[(asked.push(url), url.slice(1))]));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  const url = [0, 1].map((part) => `http://127.0.0.1:${server.address().port}/${part}`);
  const host = offlineHost();

  const wrong = await host.play("apply", images({ alias: "a", url, fingerprint: "0".repeat(64) }));
  expect(errorsOf(wrong)).toEqual([expect.stringContaining(`is ${fingerprintOf(...parts)}`)]);
  const task = images({ alias: "a", url, fingerprint: fingerprintOf(...parts) });
  expectSuccess(await host.play("apply", task));
  expect(asked.splice(0)).toEqual(["/0", "/1", "/0", "/1"]);
  expectSuccess(await host.play("apply", task));
  expect(asked).toEqual([]);
});
