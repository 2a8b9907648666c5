/** The stand-in's reply to a request. */
import { createHash, randomUUID } from "node:crypto";
import { Folders } from "./stand-in-folders.js";
import { changePower, INSTANCE_DETAILS } from "./stand-in-instances.js";
import { Operations } from "./stand-in-operations.js";
import { RECORDED_SERVER } from "./stand-in-recording.js";
import { failure, Refusal, sync } from "./stand-in-replies.js";
import { bytes, isLocal } from "./stand-in-rules.js";
import { Settings } from "./stand-in-settings.js";
import { folderOf, kindListedAt, Store } from "./stand-in-store.js";
import { etagOf, view, viewList } from "./stand-in-views.js";
import { jobFor } from "./stand-in-writes.js";

const tagged = (metadata, etag) => sync(metadata, { ETag: `"${etag}"` });

const DETAILS = {
  "pool/resources": ({ config }) =>
    sync({ space: { used: 0, total: bytes(config.size ?? "100GiB") }, inodes: { used: 0, total: 2 ** 24 } }),
  "volume/state": ({ config }) => sync({ usage: { used: 0, total: bytes(config.size ?? "0") } }),
  "acl/log": () => ({ status: 200, body: "" }),
  ...INSTANCE_DETAILS,
};

export class Daemon {
  operations = new Operations();
  /** The volumes that wait to be fetched by another member, by their secret. */
  offers = new Map();
  #fingerprint = createHash("sha256").update(randomUUID()).digest("hex");

  constructor(server) {
    this.server = server;
    this.store = new Store(server.members);
    this.settings = new Settings(server);
    this.folders = new Folders(server.folder);
  }

  answer(request) {
    try {
      return request.method === "GET" ? this.#read(request) : this.#write(request);
    } catch (error) {
      if (error instanceof Refusal) return failure(error.status, error.message);
      throw error;
    }
  }

  #describe(member) {
    const { flavour, version, extensions, drivers } = this.server;
    const environment = {
      ...RECORDED_SERVER.environment,
      server: flavour,
      server_version: version,
      server_pid: process.pid,
      server_name: member ?? this.store.members[0] ?? "stand-in",
      server_clustered: this.store.members.length > 0,
      certificate_fingerprint: this.#fingerprint,
      storage_supported_drivers: drivers.map((driver) => ({
        Name: driver,
        Version: "1",
        Remote: !isLocal({ driver }),
      })),
    };
    return { ...RECORDED_SERVER, api_extensions: extensions, config: this.settings.of(member), environment };
  }

  #read(request) {
    const { url, path, project, target } = request;
    if (url === "/") return sync(["/1.0"]);
    if (path === "") return tagged(this.#describe(target), this.settings.etagOf(target));
    if (path === "metadata/configuration") return sync({ configs: this.server.listedKeys });
    const [first, id, wait] = path.split("/");
    if (first === "operations") {
      if (!id) return sync(this.operations.list(project));
      return wait ? this.operations.wait(id) : sync(this.operations.show(id));
    }
    const detail = this.#readDetail(request);
    if (detail) return detail;
    const ref = this.store.resolve(request);
    if (kindListedAt(path)) return sync(viewList(this.store, ref));
    return tagged(view(this.store, ref, { member: target }), etagOf(this.store, ref, target));
  }

  /** What lies below an object and is no list. */
  #readDetail(request) {
    const path = folderOf(request.path.replace(/(?<=^instances\/[^/]+\/logs)\/.*/, ""));
    const detail = DETAILS[`${kindListedAt(folderOf(path))}${request.path.slice(path.length)}`];
    return detail?.(this.store.get(this.store.resolve({ ...request, path })));
  }

  #jobFor(request) {
    const { method, path, target } = request;
    if (method === "PUT" && path === "") return { work: () => this.settings.replace(request), reply: sync({}) };
    if (method === "PUT" && /^instances\/[^/]+\/state$/.test(path))
      return changePower(this.store, this.store.resolve({ ...request, path: folderOf(path) }), request.body);
    // Only a new instance may go to a group.
    const isForGroup = path === "instances" && target?.startsWith("@");
    return jobFor(this, this.store.resolve({ ...request, target: isForGroup ? undefined : target }), request);
  }

  #write(request) {
    const job = this.#jobFor(request);
    if (job.reply || !(this.server.async || job.isMigration || job.isAlwaysAsync)) {
      job.work();
      return job.reply ?? sync({});
    }
    const location = request.target ?? this.store.members[0] ?? "none";
    return this.operations.start({ ...job, location, project: request.project });
  }
}
