/** The client against each shape of answer that LXD and Incus give, and against broken ones. */
import { connect } from "node:net";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { Api, ApiError } from "../../../src/daemon/api.js";
import { NoAnswer } from "../../../src/daemon/http.js";
import { revise } from "../../../src/daemon/write.js";
import { UnreachableError } from "../../../src/support/errors.js";
import { failure, standIn, sync } from "../../support/stand-in.js";

const never = () => new Promise(() => {});
const raw =
  (bytes) =>
  ({ response }) => (response.socket.end(bytes), never());
const late = (code, words) => ({ ...failure(code, words), status: 200 });
const started = (operation = "/1.0/operations/x-1?project=p") => ({ status: 202, body: { type: "async", operation } });
const DONE = sync({ status_code: 200, metadata: { key: "k" } });

/** A client whose daemon gives these answers in turn, and the last for ever. */
async function answering(answers, patience = 30) {
  const host = await standIn();
  const daemon = { open: async () => connect(host.socket), isHostUp: async () => true };
  const api = new Api(daemon, { patience });
  onTestFinished(() => api.close());
  const sent = [];
  host.intercept(({ method, url }, tools) => {
    if (url === "/") return sync(["/1.0"]);
    const answer = answers[Math.min(sent.push(`${method} ${url}`), answers.length) - 1];
    return typeof answer === "function" ? answer(tools) : answer;
  });
  return { api, sent };
}

const GARBLED = [
  ["empty", { status: 200, body: "" }],
  ["not JSON", { status: 200, body: "{" }],
  ["JSON of another kind", { status: 200, body: "[null]" }],
  ["of no known type", { status: 200, body: { type: "other", metadata: [] } }],
  ["a success with the status of a failure", { ...sync([]), status: 500 }],
  ["an operation at no usable path", started("/1.0/operations/a b\n")],
  ["not HTTP", raw("SSH-2.0-OpenSSH\r\n")],
  ["a switch of protocols", raw("HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\n")],
  ["cut short", raw("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\n{")],
  ["missing", raw("")],
];

describe.each(GARBLED)("an answer that is %s", (_title, answer) => {
  test("is asked for again by a read", async () => {
    const { api } = await answering([answer, sync(["ok"])]);
    expect((await api.get("projects")).metadata).toEqual(["ok"]);
  });

  test("is left to the caller of a write", async () => {
    const { api, sent } = await answering([answer]);
    await expect(api.write("POST", "projects", {})).rejects.toThrow(NoAnswer);
    expect(sent).toHaveLength(1);
  });
});

describe("an operation", () => {
  const timedOut = late(500, "context deadline exceeded");

  test.each([
    ["LXD 5.0 and Incus 7", [sync({ status_code: 103 }), DONE]],
    ["LXD 6 and Incus 6.0", [timedOut, sync({ status_code: 103 }), DONE]],
    ["one that ends just after the wait", [timedOut, DONE]],
  ])("outlasts a wait that times out: %s", async (_title, answers) => {
    const { api, sent } = await answering([started(), ...answers]);
    expect(await api.write("POST", "projects", {})).toEqual({ key: "k" });
    expect(sent[1]).toBe("GET /1.0/operations/x-1/wait?timeout=15");
  });

  test.each([
    ["disk full", [sync({ status_code: 400, err: "disk full" })]],
    ["disk full", [late(500, "disk full")]],
    ["disk full", [timedOut, sync({ status_code: 400, err: "disk full" })]],
    ["context deadline exceeded", [timedOut, sync({ status_code: 400, err: "context deadline exceeded" })]],
    ["Not Found", [late(404, "Not Found")]],
    ["Storage pool is unavailable", [late(503, "Storage pool is unavailable")]],
    ["the operation was cancelled", [sync({ status_code: 401, err: "" })]],
  ])("fails with %s (%#)", async (reason, answers) => {
    const { api } = await answering([started(), ...answers]);
    const error = await api.write("POST", "projects", {}).catch((thrown) => thrown);
    expect([error.constructor, error.reason]).toEqual([ApiError, reason]);
  });

  test.each([
    ["is forgotten", failure(404, "Operation not found")],
    ["is ended by a shutdown", late(500, "Failed to begin transaction: sql: database is closed")],
  ])("that %s has no known outcome", async (_title, answer) => {
    const { api } = await answering([started(), answer]);
    await expect(api.write("POST", "projects", {})).rejects.toThrow(NoAnswer);
  });

  test.each([{}, null, { status_code: "200" }, { status_code: 0 }])(
    "reported as %j is not waited for",
    async (report) => {
      const { api } = await answering([started(), sync(report)]);
      await expect(api.write("POST", "projects", {})).rejects.toThrow(/report of the operation is malformed/);
    },
  );
});

describe("a daemon that is stopping or starting", () => {
  const WORDS = [
    "LXD is shutting down",
    "Incus is shutting down",
    "LXD daemon setup in progress",
    "Daemon is starting up",
  ];

  test.each([
    ["read", (api) => api.get("projects")],
    ["write", (api) => api.write("POST", "projects", {})],
  ])("is waited for by a %s", async (_title, call) => {
    const { api, sent } = await answering([...WORDS.map((words) => failure(503, words)), sync({})]);
    await call(api);
    expect(sent).toHaveLength(5);
  });

  test("is not waited for beyond the patience", async () => {
    const { api } = await answering([failure(503, WORDS[0])], 1);
    await expect(api.write("POST", "projects", {})).rejects.toThrow(WORDS[0]);
  });

  test("has used up an upload, which its caller must start again", async () => {
    const { api } = await answering([failure(503, WORDS[0])]);
    await expect(api.upload("x", Readable.from(["bytes"]), {})).rejects.toThrow(NoAnswer);
  });

  test("is not what a member that is down looks like", async () => {
    const { api, sent } = await answering([failure(503, "Missing event connection with target cluster member")]);
    await expect(api.get("projects")).rejects.toThrow(ApiError);
    expect(sent).toHaveLength(4);
  });
});

describe("a daemon that answers others", () => {
  test("may take longer than the patience over a write", async () => {
    const { api } = await answering([() => sleep(2500, sync("done"))], 2);
    expect(await api.write("POST", "projects", {})).toBe("done");
  });

  test.each([
    ["read", (api) => api.get("projects")],
    ["write", (api) => api.write("POST", "projects", {})],
  ])("may not take for ever over a %s", async (_title, call) => {
    const { api } = await answering([never], 0.03);
    await expect(call(api)).rejects.toThrow(UnreachableError);
  });
});

test("a reply that announces more than the limit is refused unread", async () => {
  const { api } = await answering([raw("HTTP/1.1 200 OK\r\nContent-Length: 99999999999\r\n\r\n")]);
  await expect(api.get("projects")).rejects.toThrow(/larger than the limit/);
});

describe("revise", () => {
  const object = sync({ name: "a", config: {} }, { ETag: '"1"' });
  const describeIt = (api) => revise(api, "profiles/a", (current) => ({ ...current, description: "new" }));

  test.each([
    ["at once", [failure(412, "ETag doesn't match: 1 vs 2")]],
    ["by the operation", [started(), late(412, "ETag does not match: 1 vs 2")]],
  ])("starts again when it is told %s that the object has changed", async (_title, refusal) => {
    const { api, sent } = await answering([object, ...refusal, object, sync({})]);
    await describeIt(api);
    expect(sent.slice(-2)).toEqual(["GET /1.0/profiles/a", "PUT /1.0/profiles/a"]);
    expect(sent).toHaveLength(refusal.length + 3);
  });

  test.each([null, {}, [], { name: "a", config: "x" }])("puts nothing back for the reply %j", async (metadata) => {
    const { api, sent } = await answering([sync(metadata)]);
    await expect(describeIt(api)).rejects.toThrow(/malformed/);
    expect(sent).toHaveLength(1);
  });
});

test("slow writes leave the request slots free while their operations run", async () => {
  let finish;
  const finished = new Promise((resolve) => (finish = resolve));
  const host = await standIn();
  const api = new Api({ open: async () => connect(host.socket), isHostUp: async () => true }, { patience: 30 });
  onTestFinished(() => api.close());
  host.intercept(({ method, url }) => {
    if (method === "PUT") return started();
    return url.includes("/wait") ? finished : sync(["read meanwhile"]);
  });
  const writes = Array.from({ length: 8 }, (_, n) => api.write("PUT", `instances/c${n}/state`, {}, { isSlow: true }));
  expect((await api.get("projects")).metadata).toEqual(["read meanwhile"]);
  finish(DONE);
  expect(await Promise.all(writes)).toEqual(Array(8).fill({ key: "k" }));
});
