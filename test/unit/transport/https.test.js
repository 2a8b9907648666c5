/** The HTTPS connection, to a stand-in behind a TLS listener on loopback. */
import { createPrivateKey } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { apply, plan } from "../../../src/operations/playbook.js";
import { newCertificate } from "../../support/certificates.js";
import { workspace } from "../../support/cli.js";
import { standIn } from "../../support/stand-in.js";

const client = newCertificate("client");
const other = newCertificate("other");
const unnamed = newCertificate("server");
const named = newCertificate("server", { names: "IP:127.0.0.1" });

afterEach(() => vi.unstubAllEnvs());

async function listener(identity = unnamed, options = {}) {
  const daemon = await standIn(options);
  const sockets = new Set();
  const seen = { bytes: 0 };
  const server = createServer({ cert: identity.pem, key: identity.keyPem }, (socket) => {
    const inner = connect(daemon.socket).on("error", () => socket.destroy());
    sockets.add(socket.on("error", () => inner.destroy()).on("data", (data) => (seen.bytes += data.length)));
    socket.pipe(inner).pipe(socket);
  });
  const start = (port) => once(server.listen(port, "127.0.0.1"), "listening");
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  await start(0);
  onTestFinished(stop);
  const { port } = server.address();
  return { daemon, seen, stop, restart: () => start(port), url: `https://127.0.0.1:${port}` };
}

const filesFor = ({ url }) => ({
  lxplay_url: url,
  lxplay_client_cert: client.crt,
  lxplay_client_key: client.key,
  lxplay_server_cert: unnamed.crt,
});

async function run(variables, { tasks = [{ ping: null }], operation = plan } = {}) {
  const hosts = { all: { hosts: { h: { ansible_connection: "https", ...variables } } } };
  const folder = workspace({ "site.yml": JSON.stringify([{ hosts: "h", tasks }]), "hosts.yml": JSON.stringify(hosts) });
  const result = await operation(join(folder, "site.yml"), { inventory: [join(folder, "hosts.yml")] });
  return { ...result.hosts.h.tasks.at(-1), runWarnings: result.warnings };
}

describe("no byte is sent to a server", () => {
  test.each([
    ["that shows another certificate than the pinned one", other, {}, "pins"],
    ["whose certificate has only the pinned one's name", named, {}, "pins"],
    ["that no authority vouches for", named, { lxplay_server_cert: null }, "self-signed"],
  ])("%s, whatever the environment says", async (_title, identity, variables, message) => {
    vi.stubEnv("NODE_TLS_REJECT_UNAUTHORIZED", "0");
    const server = await listener(identity);
    const { status, error } = await run({ ...filesFor(server), ...variables });
    expect([status, error.message]).toEqual(["unreachable", expect.stringContaining(message)]);
    expect(server.seen.bytes).toBe(0);
  });

  test("whose certificate an authority has given for another name", async () => {
    vi.stubEnv("SSL_CERT_FILE", unnamed.crt);
    const server = await listener();
    const { error } = await run({ ...filesFor(server), lxplay_server_cert: null });
    expect(error.message).toContain("its certificate is not for 127.0.0.1");
    expect(server.seen.bytes).toBe(0);
  });
});

test("without a pin, the system's authorities decide", async () => {
  vi.stubEnv("SSL_CERT_FILE", named.crt);
  const { result } = await run({ ...filesFor(await listener(named)), lxplay_server_cert: null });
  expect(result.ping).toBe("pong");
});

test("a daemon that restarts is waited for", async () => {
  const server = await listener(unnamed, { async: false });
  server.daemon.intercept(({ method }, { proceed }) => {
    if (method !== "POST") return undefined;
    const reply = proceed();
    server.stop();
    setTimeout(server.restart, 200);
    return reply;
  });
  const { status } = await run(filesFor(server), { operation: apply, tasks: [{ acl: { name: "web" } }] });
  expect(status).toBe("changed");
  expect(server.daemon.writes()).toHaveLength(1);
});

test("deleting a pool says that its folder was not looked into", async () => {
  const server = await listener();
  await run(filesFor(server), { operation: apply, tasks: [{ pool: { name: "p", driver: "dir" } }] });
  const { warnings } = await run(filesFor(server), { tasks: [{ pool: { name: "p", state: "absent" } }] });
  expect(warnings).toEqual([expect.stringContaining("has no shell, so the plan has not looked for other files")]);
});

describe("a file that is wrong is named before anything is sent", () => {
  const cut = (pem) => pem.replace(/\n.{20}/, "\n");
  const locked = createPrivateKey(client.keyPem).export({
    type: "pkcs8",
    format: "pem",
    cipher: "aes-128-cbc",
    passphrase: "secret",
  });
  test.each([
    ["lxplay_client_cert", "is damaged", cut(client.pem)],
    ["lxplay_client_cert", "is a private key", client.keyPem],
    ["lxplay_server_cert", "is damaged", unnamed.pem.slice(0, 200)],
    ["lxplay_client_key", "is damaged", cut(client.keyPem)],
    ["lxplay_client_key", "is not a private key", client.pem],
    ["lxplay_client_key", "is not the key of the certificate", other.keyPem],
    ["lxplay_client_key", "has a passphrase", locked],
  ])("%s %s", async (variable, message, content) => {
    const server = await listener();
    const file = join(workspace({ file: content }), "file");
    const task = await run({ ...filesFor(server), [variable]: file });
    expect(task.error).toMatchObject({
      message: expect.stringContaining(`${file} ${message}`),
      location: `${file}:1:1`,
    });
    expect(JSON.stringify(task)).not.toContain(content.split("\n")[2]);
    expect(server.seen.bytes).toBe(0);
  });
});

test.each([
  [{ lxplay_url: "http://127.0.0.1:1" }, "lxplay_url of h must be a URL"],
  [{ lxplay_url: "https://127.0.0.1:1/1.0" }, "lxplay_url of h must be a URL"],
  [{ lxplay_client_key: null }, "lacks lxplay_client_key"],
  [{ lxplay_client_key: client.keyPem }, "must be the path of a file, and not its content"],
])("the variables are checked: %#", async (variables, message) => {
  const { error } = await run({ ...filesFor({ url: "https://127.0.0.1:1" }), ...variables });
  expect(error.message).toContain(message);
});

describe("lxplay_remote", () => {
  /** A home with a client's files in each of the folders. */
  function homeWith(folders) {
    const home = workspace();
    for (const [folder, remote] of Object.entries(folders)) {
      mkdirSync(join(home, folder, "servercerts"), { recursive: true });
      const config = JSON.stringify({ remotes: { prod: remote } });
      const files = { "config.yml": config, "client.crt": client.pem, "client.key": client.keyPem };
      for (const [name, text] of Object.entries({ ...files, "servercerts/prod.crt": unnamed.pem }))
        writeFileSync(join(home, folder, name), text);
    }
    vi.stubEnv("HOME", home);
    for (const name of ["LXD_CONF", "INCUS_CONF"]) vi.stubEnv(name, "");
  }

  test.each(["snap/lxd/common/config", ".config/lxc", ".config/incus"])("is found in ~/%s", async (folder) => {
    homeWith({ [folder]: { addr: (await listener()).url } });
    expect((await run({ lxplay_remote: "prod", ansible_connection: null })).status).toBe("ok");
  });

  test("that both clients have must say whose it is", async () => {
    homeWith({ ".config/lxc": { addr: "https://127.0.0.1:1" }, ".config/incus": { addr: (await listener()).url } });
    expect((await run({ lxplay_remote: "prod" })).error.message).toContain("Write lxc:prod or incus:prod");
    expect((await run({ lxplay_remote: "incus:prod" })).status).toBe("ok");
  });

  test("warns that its project is not the tasks'", async () => {
    homeWith({ ".config/lxc": { addr: (await listener()).url, project: "web" } });
    expect((await run({ lxplay_remote: "prod" })).runWarnings).toEqual([expect.stringContaining("the project web")]);
  });

  test.each([
    ["prdo", {}, 'Did you mean "prod"?'],
    ["prod", { addr: "unix://" }, "ansible_connection: local"],
    ["prod", { protocol: "simplestreams" }, "only serves images"],
    ["prod", { auth_type: "oidc" }, "logs in by oidc"],
  ])("%s with %j is refused", async (name, remote, message) => {
    homeWith({ ".config/lxc": { addr: "https://127.0.0.1:1", ...remote } });
    expect((await run({ lxplay_remote: name })).error.message).toContain(message);
  });
});
