import { execa } from "execa";
import { createHash, randomBytes } from "node:crypto";
import { readdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { download } from "../../../src/resources/uploads/download.js";
import { hostFile } from "../../../src/modules/iso/host-file.js";
import { imageOnController } from "../../../src/modules/iso/image.js";
import { SharedHash } from "../../../src/resources/uploads/shared-hash.js";
import { localFile } from "../../../src/resources/uploads/local-file.js";
import { Secrets } from "../../../src/support/secrets.js";
import { workspace } from "../../support/cli.js";

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const BYTES = randomBytes(9_000_001);
const volume = { project: "default", pool: "p", location: "", name: "é" };
const tools = { progress() {}, onExit: (clean) => onTestFinished(clean) };

/** A host that keeps what it is sent, and runs commands here with no client of its own. */
function receiver({ flavour = "incus", onPart = () => {} } = {}) {
  const parts = [];
  const host = {
    server: { flavour, name: "h", fingerprint: "f" },
    progress() {},
    received: () => Buffer.concat(parts),
    async shell(command) {
      if (command.includes("--force-local")) return { code: 127, stdout: "", stderr: "not found" };
      const { exitCode, stdout, stderr } = await execa("sh", ["-c", command], { reject: false });
      return { code: exitCode, stdout, stderr };
    },
    api: {
      async upload(_path, body, { headers }) {
        host.headers = headers;
        for await (const part of body) onPart(parts.push(part));
      },
    },
  };
  return host;
}

afterEach(() => {
  vi.unstubAllEnvs();
});

test("readers that overlap hash each byte once", () => {
  const hash = new SharedHash();
  for (const [from, to] of [
    [0, 4],
    [0, 2],
    [2, 7],
    [4, 8],
    [7, 8],
  ])
    hash.add(from, BYTES.subarray(from, to));
  expect(hash.digest).toBe(sha256(BYTES.subarray(0, 8)));
});

describe.each([
  ["on the controller", (src) => localFile.fetch({ src, searchPath: [] }, tools).then(imageOnController)],
  ["on a host without a client", (src) => hostFile.fetch(src, { ...tools, host: receiver() })],
])("a file %s", (_, open) => {
  const file = () => join(workspace({ "it's $(a) file.iso": BYTES }), "it's $(a) file.iso");

  test("reaches two hosts whole, with its hash", async () => {
    const image = await open(file());
    const hosts = [receiver(), receiver({ flavour: "lxd" })];
    expect(await Promise.all(hosts.map((host) => image.importAs(volume, host)))).toEqual([
      sha256(BYTES),
      sha256(BYTES),
    ]);
    expect(await image.hashed.fetch(null, tools)).toBe(sha256(BYTES));
    expect(hosts.map((host) => host.received().equals(BYTES))).toEqual([true, true]);
    expect(hosts[1].headers).toEqual({ "Content-Length": "9000001", "X-LXD-type": "iso", "X-LXD-name": "Ã©" });
  });

  test.each([0, 1])("that changes after %i parts were sent is never sent to its end", async (parts) => {
    const path = file();
    const image = await open(path);
    const change = (sent) => sent === parts && writeFileSync(path, "other", { flag: "r+" });
    const host = receiver({ onPart: change });
    change(0);
    await expect(image.importAs(volume, host)).rejects.toThrow("changed after it was planned");
    expect(host.received().length).toBeLessThan(BYTES.length);
  });

  test("that is missing or a folder is named", async () => {
    await expect(open(join(workspace(), "gone.iso"))).rejects.toThrow(/cannot read .*gone.iso.*: no such file/);
    await expect(open(workspace())).rejects.toThrow(/is a folder|not a regular file/);
  });
});

test("a relative file is taken from the first folder that has it", async () => {
  const searchPath = [{}, { "a.iso": "22" }, { "a.iso": "333" }].map(workspace);
  expect((await localFile.fetch({ src: "a.iso", searchPath }, tools)).size).toBe(2);
});

describe("a download", () => {
  async function serve(handler) {
    const server = createServer(handler);
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    onTestFinished(() => server.close().closeAllConnections());
    return `127.0.0.1:${server.address().port}`;
  }

  test("logs in, follows a redirect without its login, and leaves no file", async () => {
    const logins = [];
    const mirror = await serve(
      (request, response) => (logins.push(request.headers.authorization), response.end(BYTES)),
    );
    const origin = await serve((request, response) => {
      logins.push(request.headers.authorization);
      response.writeHead(302, { Location: `http://${mirror}/real.iso` }).end();
    });
    const folder = workspace();
    vi.stubEnv("TMPDIR", folder);
    const image = await download.fetch({ url: `http://me:p%40ss@${origin}/a.iso?token=t`, patience: 30 }, tools);
    const host = receiver();
    expect(await imageOnController(image).importAs(volume, host)).toBe(sha256(BYTES));
    expect(host.received().equals(BYTES)).toBe(true);
    expect(logins).toEqual([`Basic ${btoa("me:p@ss")}`, undefined]);
    expect(image.label).toBe(`http://${origin}/a.iso`);
    expect(readdirSync(folder)).toEqual([]);
  });

  test.each([
    ["is refused", (response) => response.writeHead(404).end("no"), "the web server answered with HTTP 404"],
    ["never starts", () => {}, "it was silent for 0.3 s"],
    ["stalls", (response) => response.write("part"), "it was silent for 0.3 s"],
    [
      "is cut",
      (response) => response.writeHead(200, { "Content-Length": 9 }).write("part", () => response.destroy()),
      "other side closed",
    ],
    [
      "goes round in circles",
      (response) => response.writeHead(302, { Location: "/a.iso" }).end(),
      "redirect count exceeded",
    ],
  ])("that %s fails without its credentials", async (_, answer, reason) => {
    const origin = await serve((_request, response) => answer(response));
    const patience = reason.includes("silent") ? 0.3 : 30;
    const fetching = download.fetch({ url: `http://me:hunter2@${origin}/a.iso?token=t`, patience }, tools);
    await expect(fetching).rejects.toHaveProperty("message", `cannot download http://${origin}/a.iso: ${reason}`);
  });

  test("has its login masked where a playbook's line is quoted", () => {
    const line = "iso: { url: https://me:p@ss@h:8443/a.iso, description: see https://h:8443/a@b }";
    expect(new Secrets().maskText(line)).toBe(line.replace("me:p@ss", "********"));
  });
});
