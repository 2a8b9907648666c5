/**
 * A stand-in for a daemon: the LXD API, in memory, on a unix socket. It is for faults, and for the drivers and
 * versions that the lab cannot run. It shares no code with lxplay, and knows only the rules in stand-in-rules.js.
 */
import { createHash, randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { lxplay, workspace } from "./cli.js";
import { checkUpdate, created, EXTENSIONS, Refusal } from "./stand-in-rules.js";

const COLLECTIONS = {
  project: /^projects$/,
  pool: /^storage-pools$/,
  volume: /^storage-pools\/[^/]+\/volumes\/custom$/,
  snapshot: /^storage-pools\/[^/]+\/volumes\/custom\/[^/]+\/snapshots$/,
  bucket: /^storage-pools\/[^/]+\/buckets$/,
  network: /^networks$/,
  acl: /^network-acls$/,
  profile: /^profiles$/,
  instance: /^instances$/,
};
const WRITABLE = ["description", "config", "devices", "ingress", "egress", "expires_at"];
const LOCAL_DRIVERS = ["dir", "btrfs", "lvm", "zfs"];

const kindOf = (path) => Object.keys(COLLECTIONS).find((kind) => COLLECTIONS[kind].test(path));
const folderOf = (path) => path.slice(0, Math.max(0, path.lastIndexOf("/")));
const etagOf = (object) => `"${createHash("sha256").update(JSON.stringify(object)).digest("hex")}"`;
const withoutEmpty = (config) => Object.fromEntries(Object.entries(config ?? {}).filter(([, value]) => value !== ""));

/** Replies, for `intercept`. */
export const sync = (metadata, headers) => ({ status: 200, headers, body: { type: "sync", metadata } });
export const failure = (status, error) => ({ status, body: { type: "error", error, error_code: status } });

/** Objects by id: `storage-pools/p/volumes/custom/v?project=web`. */
class Store {
  objects = new Map([
    ["projects/default", { name: "default", description: "", config: {} }],
    ["profiles/default", { name: "default", description: "", config: {}, devices: {} }],
  ]);

  idOf(path, project) {
    const isGlobal = ["project", "pool"].includes(kindOf(folderOf(path)));
    return isGlobal || project === "default" ? path : `${path}?project=${project}`;
  }

  get(path, project) {
    const object = this.objects.get(this.idOf(path, project));
    if (!object) throw new Refusal(404, "not found");
    return object;
  }

  /** What holds a collection: a volume's pool, a snapshot's volume. */
  parentOf(path, project) {
    const parent = path.replace(/\/(volumes\/custom|snapshots|buckets)$/, "");
    return parent === path ? undefined : this.get(parent, project);
  }

  list(path, project) {
    const parent = this.parentOf(path, project);
    if (kindOf(path) === "bucket" && parent.driver !== "cephobject") {
      throw new Refusal(400, `Storage pool driver "${parent.driver}" does not support buckets`);
    }
    const isListed = (id) => id === this.idOf(`${path}/${id.replace(/\?.*/, "").split("/").at(-1)}`, project);
    return [...this.objects].filter(([id]) => isListed(id)).map(([, object]) => object);
  }

  create(path, project, body, server) {
    const id = this.idOf(`${path}/${encodeURIComponent(body.name)}`, project);
    if (this.objects.has(id)) throw new Refusal(409, `${body.name} already exists`);
    const object = { description: "", ...body, config: withoutEmpty(body.config) };
    this.objects.set(id, created(kindOf(path), object, this.parentOf(path, project), server));
  }

  update(path, project, body, etag, server) {
    const current = this.get(path, project);
    if (etag && etag !== etagOf(current)) throw new Refusal(412, "ETag does not match");
    const next = { ...current, ...Object.fromEntries(WRITABLE.map((field) => [field, body[field]])) };
    next.config = withoutEmpty(body.config);
    checkUpdate(kindOf(folderOf(path)), current, next, this.parentOf(folderOf(path), project), server);
    this.objects.set(this.idOf(path, project), next);
  }

  /** The object's id and those of all that it holds. */
  #family(path, project) {
    this.get(path, project);
    const isHeld = (id) => id.startsWith(`${path}/`) && id === this.idOf(id.replace(/\?.*/, ""), project);
    return [this.idOf(path, project), ...[...this.objects.keys()].filter(isHeld)];
  }

  rename(path, project, name) {
    const destination = `${folderOf(path)}/${encodeURIComponent(name)}`;
    if (this.objects.has(this.idOf(destination, project))) throw new Refusal(409, `${name} already exists`);
    for (const id of this.#family(path, project)) {
      this.objects.set(destination + id.slice(path.length), this.objects.get(id));
      this.objects.delete(id);
    }
    this.get(destination, project).name = name;
  }

  delete(path, project) {
    const isUsedPool =
      kindOf(folderOf(path)) === "pool" && [...this.objects.keys()].some((id) => id.startsWith(`${path}/`));
    if (isUsedPool) throw new Refusal(400, "The storage pool is currently in use");
    for (const id of this.#family(path, project)) this.objects.delete(id);
  }
}

class Daemon {
  store = new Store();
  #operations = new Map();
  #fingerprint = randomUUID();

  constructor(server) {
    this.server = server;
  }

  answer(request) {
    try {
      if (request.method === "GET") return this.#read(request);
      return this.server.async ? this.#start(() => this.#write(request)) : (this.#write(request), sync({}));
    } catch (error) {
      if (error instanceof Refusal) return failure(error.status, error.message);
      throw error;
    }
  }

  #describe() {
    const { flavour, version, extensions, drivers, config } = this.server;
    const environment = {
      server: flavour,
      server_version: version,
      server_name: "stand-in",
      firewall: "nftables",
      certificate_fingerprint: this.#fingerprint,
      storage_supported_drivers: drivers.map((Name) => ({ Name, Version: "1", Remote: !LOCAL_DRIVERS.includes(Name) })),
    };
    return { auth: "trusted", api_extensions: extensions, config, environment };
  }

  #read({ path, project }) {
    if (path === "") return sync(this.#describe());
    const operation = this.#operations.get(/^operations\/([^/]+)/.exec(path)?.[1]);
    if (operation) return operation();
    if (kindOf(path)) return sync(this.store.list(path, project));
    const object = this.store.get(path, project);
    return sync(object, { ETag: etagOf(object) });
  }

  #write({ method, path, project, body, headers }) {
    if (method === "POST" && kindOf(path)) this.store.create(path, project, body, this.server);
    else if (method === "POST") this.store.rename(path, project, body.name);
    else if (method === "PUT") this.store.update(path, project, body, headers["if-match"], this.server);
    else if (method === "DELETE") this.store.delete(path, project);
    else throw new Refusal(501, "not implemented");
  }

  /** The work is done only when it is waited for, so a client that does not wait is found out. */
  #start(work) {
    const id = randomUUID();
    let outcome;
    this.#operations.set(id, () => {
      try {
        if (!outcome) work();
        return (outcome ??= sync({ id, status: "Success", status_code: 200, err: "" }));
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        return (outcome = { ...failure(error.status, error.message), status: 200 });
      }
    });
    return {
      status: 202,
      body: { type: "async", operation: `/1.0/operations/${id}`, metadata: { id, status_code: 103 } },
    };
  }
}

async function parse(incoming) {
  const url = new URL(incoming.url, "http://daemon");
  const bytes = await buffer(incoming);
  const isJson = bytes.length > 0 && incoming.headers["content-type"] !== "application/octet-stream";
  return {
    method: incoming.method,
    url: incoming.url,
    path: url.pathname.replace(/^\/(1\.0\/?)?/, ""),
    project: url.searchParams.get("project") ?? "default",
    headers: incoming.headers,
    body: isJson ? JSON.parse(bytes) : undefined,
  };
}

/**
 * Starts a stand-in for the current test. By default it is LXD 6.9 with asynchronous writes; `flavour`, `version`,
 * `extensions`, `drivers`, `config` and `async` say otherwise. The inventory calls it `h`.
 */
export async function standIn(options = {}) {
  const daemon = new Daemon({
    flavour: "lxd",
    version: "6.9",
    extensions: EXTENSIONS,
    drivers: [...LOCAL_DRIVERS, "ceph", "cephfs", "cephobject", "powerflex", "alletra"],
    config: {},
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
  // Short, because socket paths are.
  const folder = mkdtempSync(join(tmpdir(), "lxd-"));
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
    /** Every request so far: `{method, url, path, project, headers, body}`. */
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
