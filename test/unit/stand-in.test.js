/**
 * Holds the stand-in to the recording of LXD 6.9. Each recorded request goes to a stand-in of its own, which is first
 * given, through its API, what the request presupposes.
 */
import { once } from "node:events";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { workspace } from "../support/cli.js";
import { standIn } from "../support/stand-in.js";
import { EXCHANGES, MEMBERS } from "../support/stand-in-recording.js";

async function send(server, { method = "GET", path, headers, body }) {
  const [, size] = /^<(\d+) bytes>$/.exec(body) ?? [];
  const request = http.request({ socketPath: server.socket, agent: false, method, path, headers });
  const [response] = await once(request.end(size ? Buffer.alloc(Number(size)) : JSON.stringify(body)), "response");
  const reply = await text(response);
  return { status: response.statusCode, etag: response.headers.etag, reply: reply ? JSON.parse(reply) : undefined };
}

/** Sends a write that must succeed. */
async function write(server, request) {
  let { reply } = await send(server, { method: "POST", ...request });
  if (reply.operation) ({ reply } = await send(server, { path: `${reply.operation}/wait` }));
  expect(reply.error, request.path).toBe("");
}

const split = (url) => ({ path: url.replace(/\?.*/, ""), query: new URLSearchParams(url.split("?")[1]) });
const nameIn = (path) => decodeURIComponent(path.split("/").at(-1));
const FIRST_CLUSTERED = EXCHANGES.findIndex(({ reply }) => reply?.metadata?.environment?.server_clustered);
const AFTER_CLUSTERED = EXCHANGES.findIndex(({ path }) => path.includes("/s3/"));

/** The request that made the object at `path` in the recording, if one did so from nothing. */
function recordedCreation(path) {
  return EXCHANGES.find(({ method, path: url, headers, body, status }) => {
    const name = headers?.["x-lxd-name"] ?? body?.name;
    return method === "POST" && status < 300 && !body.source && `${split(url).path}/${name}` === path;
  });
}

const OBJECT = /^\/1\.0\/([\w-]+\/[^/]+)(\/(?:volumes\/custom|buckets)\/[^/]+)?(\/(?:snapshots|keys)\/[^/]+)?/;

/** The objects along a path, outermost first. */
function objectsAlong(path) {
  const parts = (OBJECT.exec(path)?.slice(1) ?? []).filter(Boolean);
  return /^\/1\.0\/(cluster|operations)/.test(path)
    ? []
    : parts.map((_, i) => `/1.0/${parts.slice(0, i + 1).join("")}`);
}

class Scene {
  constructor(server, isClustered) {
    Object.assign(this, { server, members: isClustered ? Object.keys(MEMBERS) : [] });
  }

  /** Makes one object unless it is there: as `like`, else as the recording did, else as plainly as can be. */
  async make(path, query, like) {
    const url = `${path}?${query}`;
    if ((await send(this.server, { path: url })).status === 200) return;
    const list = path.replace(/\/[^/]+$/, "");
    const plain = { "/1.0/storage-pools": { driver: "dir" }, "/1.0/networks": { type: "ovn" } }[list];
    const { headers, body = { name: nameIn(path), ...plain } } = (like ? { body: like } : recordedCreation(path)) ?? {};
    if (!plain) return write(this.server, { path: `${list}?${query}`, headers, body });
    await this.define(list, body);
    await write(this.server, { path: list, body });
  }

  async define(list, body, memberConfig = {}) {
    for (const member of this.members) {
      await write(this.server, { path: `${list}?target=${member}`, body: { ...body, config: memberConfig[member] } });
    }
  }

  /** Makes the project of a URL and the objects along it, but for those that `isWanted` turns down. */
  async provide(url, { isWanted = () => true, like } = {}) {
    const { path, query } = split(url);
    const project = `/1.0/projects/${encodeURIComponent(query.get("project") ?? "default")}`;
    if (isWanted(project)) await this.make(project, "");
    for (const object of objectsAlong(path).filter(isWanted)) {
      await this.make(object, object.split("/").length > 4 ? query : "", object === path ? like : undefined);
    }
  }

  /** Fills a list with what the recording has in it. */
  async fill({ path: url, reply }) {
    const { path, query } = split(url);
    for (const item of reply.metadata.filter(({ name, managed }) => name && managed !== false)) {
      const [name, snapshot] = item.name.split("/");
      const tail = path.endsWith("/snapshots") ? snapshot : [name, snapshot].filter(Boolean).join("/snapshots/");
      const { source: _source, ...config } = item.config ?? {};
      const like = { ...item, name: snapshot ?? name, config, content_type: undefined };
      await this.provide(`${path}/${tail}?${query}`, { like });
    }
  }

  /** Gives the `source` to send, which for a migration is an offer that this server made. */
  async provideSource({ path, body }) {
    const { source, content_type } = body;
    const { query } = split(path);
    const from = source.secrets?.entity_url;
    if (from) {
      await this.provide(from);
      const { reply } = await send(this.server, { method: "POST", path: from, body: { migration: true } });
      return { ...source, operation: reply.operation, secrets: reply.metadata.metadata };
    }
    if (source.project) query.set("project", source.project);
    if (source.location) query.set("target", source.location);
    const like = content_type === "block" ? { name: source.name, content_type } : undefined;
    await this.provide(`/1.0/storage-pools/${source.pool}/volumes/custom/${source.name}?${query}`, { like });
    return source;
  }

  /** Gives the request to send. `outcome` is the last reply that it led to. */
  async prepare(exchange, outcome) {
    const { method, path: url, body, status, reply } = exchange;
    const { path, query } = split(url);
    const lacking = { pool: /storage-pools/, Project: /projects/ }[/(pool|Project) not found/.exec(reply?.error)?.[1]];
    const isWanted = (object) => status !== 404 || !(lacking ? lacking.test(object) : object === path);
    await this.provide(url, {
      isWanted,
      like: path.includes("/instances/") ? { ...body, ...reply.metadata, name: nameIn(path) } : undefined,
    });
    // A bucket comes with this key.
    if (status === 404 && path.endsWith("/keys/admin")) await write(this.server, { method: "DELETE", path });
    if (Array.isArray(reply?.metadata)) await this.fill(exchange);
    if (path === "/1.0/operations") {
      await this.provide("/1.0/storage-pools/p");
      await send(this.server, { method: "DELETE", path: "/1.0/storage-pools/p" });
    }
    if (body?.restore) await this.provide(`${path}/snapshots/${body.restore}`);
    if (body?.source) return { ...exchange, body: { ...body, source: await this.provideSource(exchange) } };
    if (method === "POST" && body.driver && !query.has("target")) {
      const [, member, source] = /member "(\w+)".*Source path "(.*)"/.exec(outcome.error) ?? [];
      await this.define(path, body, { [member]: { source } });
    }
    return exchange.headers?.["if-match"] && status !== 412 ? this.rebase(exchange) : exchange;
  }

  /** A recorded update, with this server's ETag and the keys that it made up. */
  async rebase(exchange) {
    const { etag, reply } = await send(this.server, { path: exchange.path });
    const { config = {}, content_type } = reply.metadata;
    const made = Object.entries(config).filter(([key]) => content_type === "iso" || /^(volatile\.|source$)/.test(key));
    const body = { ...exchange.body, config: { ...exchange.body.config, ...Object.fromEntries(made) } };
    return { ...exchange, headers: { "if-match": etag }, body };
  }
}

/** Fields whose values must be the same, and not only their types. */
const ENVELOPE = ["type", "status", "status_code", "operation", "error_code", "error"];
const OPERATION = ["class", "description", "status", "status_code", "may_cancel", "err", "err_code", "location"];
const MAPS = ["config", "expanded_config"];
const DEVICES = ["devices", "expanded_devices"];

const masked = (value) => JSON.stringify(value).replace(/[\da-f]{64}|[\da-f-]{36}/g, "ID");
const distinct = (shapes) =>
  [...new Map(shapes.map((shape) => [JSON.stringify(shape), shape]))].sort().map(([, shape]) => shape);

/** The fields and their types. Lists of words, and maps whose keys are the user's, have one shape whatever they hold. */
function shapeOf(value, field) {
  if (value === null || typeof value !== "object") return value === null ? "null" : typeof value;
  if (Array.isArray(value))
    return distinct(value.filter((item) => typeof item !== "string").map((item) => shapeOf(item)));
  if (MAPS.includes(field)) return { other: Object.values(value).filter((item) => typeof item !== "string") };
  if (DEVICES.includes(field)) return { other: Object.values(value).filter((device) => !device.type) };
  return Object.fromEntries(
    Object.keys(value)
      .sort()
      .map((key) => [key, shapeOf(value[key], key)]),
  );
}

function essenceOf({ status, etag, reply }) {
  const operation = reply?.metadata?.class && reply.metadata;
  return {
    status,
    etag: etag && masked(etag),
    shape: shapeOf(reply),
    envelope: reply && masked(ENVELOPE.map((field) => reply[field])),
    operation: operation && [...OPERATION.map((field) => operation[field]), operation.metadata.entity_url],
  };
}

/** Each request with the questions that followed about its operation. */
const CASES = EXCHANGES.map((exchange, index) => {
  const operation = exchange.reply?.operation;
  const followers = operation ? EXCHANGES.filter(({ path }) => path.startsWith(operation)) : [];
  return { exchange, followers, line: index + 1, isClustered: index >= FIRST_CLUSTERED && index < AFTER_CLUSTERED };
}).filter(({ exchange }, _, all) => !all.some(({ followers }) => followers.includes(exchange)));

async function sceneFor({ isClustered }) {
  return new Scene(await standIn(isClustered ? { members: MEMBERS } : {}), isClustered);
}

const titled = (cases) => cases.map((each) => [each.line, each.exchange.method, each.exchange.path, each]);

test.each(titled(CASES))("line %i, %s %s, is answered in the recorded shape", async (_line, _method, _path, each) => {
  const { exchange, followers } = each;
  const scene = await sceneFor(each);
  const { server } = scene;
  const answer = await send(server, await scene.prepare(exchange, (followers.at(-1) ?? exchange).reply));
  expect(essenceOf(answer)).toEqual(essenceOf(exchange));
  for (const follower of followers) {
    server.operations.areSlow = follower.reply.error === "context deadline exceeded";
    const path = follower.path.replace(exchange.reply.operation, answer.reply.operation);
    expect(essenceOf(await send(server, { path }))).toEqual(essenceOf(follower));
  }
});

const READ_BACK = CASES.filter(({ exchange, isClustered }) => {
  const { method, path, reply } = exchange;
  return method === "GET" && !isClustered && reply?.metadata?.config && recordedCreation(split(path).path);
});

test.each(titled(READ_BACK))(
  "line %i, %s %s, has the keys that the server added",
  async (_line, _method, _path, each) => {
    const scene = await sceneFor(each);
    const { reply } = await send(scene.server, await scene.prepare(each.exchange));
    const configOf = ({ metadata }) => JSON.parse(masked(metadata.config).replaceAll(scene.server.folder, "$LXD_DIR"));
    expect(configOf(reply)).toEqual(configOf(each.exchange.reply));
  },
);

describe("what the recording lacks, as the source of 6.9 has it", () => {
  test("a bridge has forwards, and only OVN has load balancers and peers", async () => {
    const server = await standIn();
    for (const type of ["bridge", "ovn"]) await write(server, { path: "/1.0/networks", body: { name: type, type } });
    await write(server, { path: "/1.0/networks/bridge/forwards", body: { listen_address: "192.0.2.7" } });
    const answers = ["bridge", "ovn"].flatMap((network) =>
      ["forwards", "load-balancers", "peers"].map(async (list) => {
        const { reply } = await send(server, { path: `/1.0/networks/${network}/${list}?recursion=1` });
        return reply.metadata ?? reply.error;
      }),
    );
    expect(await Promise.all(answers)).toEqual([
      [{ listen_address: "192.0.2.7", location: "none", description: "", config: {}, ports: [] }],
      'Network driver "bridge" does not support load balancers',
      'Network driver "bridge" does not support peering',
      [],
      [],
      [],
    ]);
  });

  test("a dir pool lays out its source, and erases all that is there when it goes", async () => {
    const [server, source] = [await standIn(), workspace()];
    await write(server, { path: "/1.0/storage-pools", body: { name: "p", driver: "dir", config: { source } } });
    expect(existsSync(join(source, "custom-snapshots"))).toBe(true);
    writeFileSync(join(source, "notes"), "");
    await write(server, { method: "DELETE", path: "/1.0/storage-pools/p" });
    expect(readdirSync(source)).toEqual([]);
  });
});
