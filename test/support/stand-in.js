/**
 * A stand-in for a daemon: the LXD API, in memory, on a unix socket. It is for faults, and for the drivers and
 * versions that the lab cannot run. It shares no code with lxplay, and its replies are held to a recording of LXD 6.9.
 */
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { lxplay, workspace } from "./cli.js";
import { Daemon } from "./stand-in-daemon.js";
import { EXTENSIONS, LOCAL_DRIVERS } from "./stand-in-rules.js";

/** Replies, for `intercept`. */
export { failure, sync } from "./stand-in-replies.js";

async function parse(incoming) {
  const url = new URL(incoming.url, "http://daemon");
  const bytes = await buffer(incoming);
  const isJson = bytes.length > 0 && !/^(application\/octet-stream|multipart\/)/.test(incoming.headers["content-type"]);
  return {
    method: incoming.method,
    url: incoming.url,
    path: url.pathname.replace(/^\/(1\.0\/?)?/, ""),
    project: url.searchParams.get("project") ?? "default",
    target: url.searchParams.get("target") ?? undefined,
    headers: incoming.headers,
    data: isJson ? undefined : bytes,
    body: isJson ? JSON.parse(bytes) : undefined,
  };
}

/**
 * Starts a stand-in for the current test. By default it is LXD 6.9 with asynchronous writes; `flavour`, `version`,
 * `extensions`, `drivers`, `config` and `async` say otherwise. With `members`, an address for each name, it is
 * a cluster that answers through the first. `remoteImages` has the bytes that it finds under an alias of any remote, and
 * `listedKeys` is what it lists at `metadata/configuration`. The inventory calls it `h`.
 */
export async function standIn(options = {}) {
  // Short, because socket paths are.
  const folder = mkdtempSync(join(tmpdir(), "lxd-"));
  const daemon = new Daemon({
    folder,
    members: {},
    flavour: "lxd",
    version: "6.9",
    extensions: EXTENSIONS,
    drivers: [...LOCAL_DRIVERS, "ceph", "cephfs", "cephobject", "powerflex", "alletra"],
    config: {},
    remoteImages: {},
    listedKeys: {},
    async: true,
    ...options,
  });
  const requests = [];
  let hook;

  const http = createServer(async (incoming, response) => {
    const request = await parse(incoming).catch(() => undefined);
    if (!request) return response.destroy();
    requests.push(request);
    const proceed = () => daemon.answer(request);
    const reply = (await hook?.(request, { proceed, response })) ?? (response.destroyed ? undefined : proceed());
    if (!reply || response.destroyed) return;
    response.writeHead(reply.status, { "Content-Type": "application/json", ...reply.headers });
    response.end(typeof reply.body === "string" ? reply.body : JSON.stringify(reply.body));
  });
  const socket = join(folder, "socket");
  await once(http.listen(socket), "listening");
  onTestFinished(() => {
    http.closeAllConnections();
    http.close();
    rmSync(folder, { recursive: true, force: true });
  });

  const variables = `ansible_connection=local lxplay_socket=${socket}`;
  const cwd = workspace({ "hosts.ini": `h ${variables}\n` });
  return {
    socket,
    /** What an inventory line needs to reach it. */
    variables,
    cwd,
    /** By id, to read or change behind lxplay's back. */
    objects: daemon.store.objects,
    /** The server's own keys, as one member has them. */
    configOf: (member) => daemon.settings.of(member),
    /** While `operations.areSlow` is set, every wait times out. */
    operations: daemon.operations,
    /** The daemon's own folder, which is LXD_DIR to a real one. */
    folder,
    /** Every request so far: `{method, url, path, project, target, headers, body}`. */
    requests,
    writes: () => requests.filter(({ method }) => method !== "GET"),
    /**
     * `handler(request, {proceed, response})` sees every request first, and may be async. It returns a reply
     * (`{status, headers, body}`, `sync(…)`, `failure(…)`), or nothing to let the request through. `proceed()` does the
     * normal work and gives its reply; `response.destroy()` drops the connection.
     */
    intercept(handler) {
      hook = handler;
    },
    /** The same `play` as a lab's. */
    play(mode, playbook, { args = [], files = {}, format = "json" } = {}) {
      const text = typeof playbook === "string" ? playbook : JSON.stringify([{ hosts: "all", tasks: playbook }]);
      for (const [name, content] of Object.entries({ "site.yml": text, ...files }))
        writeFileSync(join(cwd, name), content);
      return lxplay([mode, "site.yml", "-i", "hosts.ini", "--format", format, ...args], { cwd });
    },
  };
}
