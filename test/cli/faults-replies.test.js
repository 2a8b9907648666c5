/** Answers that no healthy daemon gives, from a stand-in. */
import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf, lxplay } from "../support/cli.js";
import { expectExit } from "../support/faults.js";
import { failure, standIn, sync } from "../support/stand-in.js";

const RULE = { action: "allow", protocol: "tcp", destination_port: "22", state: "enabled" };
const THEIRS = { name: "web", description: "Theirs", config: { "user.a": "1" }, ingress: [], egress: [RULE] };
const CREATE = [{ acl: { name: "new", ingress: [RULE] } }];
const ADD_RULE = [{ acl_rule: { acl: "web", direction: "ingress", rule: RULE } }];

async function daemon(options) {
  const host = await standIn(options);
  host.objects.set("network-acls/web", structuredClone(THEIRS));
  return host;
}

/** Gives `answer` in place of the daemon to the first `times` requests that match. */
function spoil(host, pattern, answer, times = Infinity) {
  host.intercept((request, tools) =>
    pattern.test(`${request.method} ${request.path}`) && times-- > 0 ? answer(tools) : undefined,
  );
}

const text =
  (body, status = 200) =>
  () => ({ status, body });
const raw =
  (bytes) =>
  ({ response }) => (response.socket.end(bytes), new Promise(() => {}));
const never = () => new Promise(() => {});

describe("a malformed reply", () => {
  test.each([
    ["GET ", "holds no server", () => sync({}), 2],
    ["GET ", "is a web page", text("<h1>Bad gateway</h1>", 502), 4],
    ["GET network-acls", "is cut short", raw('HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"type"'), 4],
    ["GET network-acls", "holds nothing", text({ type: "sync" }), 4],
    ["GET network-acls", "is no list", () => sync({ web: THEIRS }), 2],
    ["GET network-acls", "has a rule that is a number", () => sync([{ ...THEIRS, egress: [1] }]), 2],
    ["GET network-acls/web", "is null", () => sync(null), 2],
    ["GET network-acls/web", "is an empty object", () => sync({}), 2],
  ])("to %s that %s stops the task, and nothing is written", async (line, _title, answer, code) => {
    const host = await daemon();
    spoil(host, new RegExp(`^${line}$`), answer);
    const run = expectExit(await host.play("apply", ADD_RULE), code);
    expect(errorsOf(run)).toEqual([expect.stringMatching(/malformed|no usable answer/)]);
    expect(host.writes()).toEqual([]);
  });

  test("to the reading back does not hide the change that was made", async () => {
    const host = await daemon();
    spoil(host, /^GET network-acls\/new$/, () => sync([]));
    const run = expectExit(await host.play("apply", CREATE), 2);
    expect([changesOf(run).length, errorsOf(run)]).toEqual([1, [expect.stringContaining("malformed")]]);
  });

  test("to a list is not waited for again by each item of a loop", async () => {
    const host = await daemon();
    spoil(host, /^GET network-acls$/, () => sync("junk"));
    expectExit(await host.play("plan", [{ acl: { name: "a{{ item }}" }, loop: "{{ range(200) | list }}" }]), 2);
    expect(host.requests.length).toBeLessThan(50);
  });
});

describe.each([
  ["creation", CREATE, "network-acls/new"],
  ["update", ADD_RULE, "network-acls/web"],
])("the lost answer to a %s", (_title, tasks, id) => {
  test.each([
    ["that happened is not followed by another", true, 1],
    ["that did not happen is followed by another", false, 2],
  ])("%s", async (_case, happens, writes) => {
    const host = await daemon({ async: false });
    spoil(host, /^P/, ({ proceed, response }) => void (happens && proceed(), response.destroy()), 1);
    expect(changesOf(expectExit(await host.play("apply", tasks), 0))).toHaveLength(1);
    expect([host.writes().length, host.objects.get(id).ingress]).toEqual([writes, [RULE]]);
    const next = host.requests[host.requests.indexOf(host.writes()[0]) + 1];
    expect(next).toMatchObject({ method: "GET", path: id });
  });

  test("is an error if it never comes, and a rerun converges", async () => {
    const host = await daemon();
    spoil(host, /^P/, text("{"));
    const run = expectExit(await host.play("apply", tasks), 2);
    expect([changesOf(run), errorsOf(run)]).toEqual([[], [expect.stringContaining("no usable answer")]]);
    host.intercept(undefined);
    expect(changesOf(expectExit(await host.play("apply", tasks), 0))).toHaveLength(1);
  });
});

describe("an operation", () => {
  test("that fails late fails its task in the server's words, and a rerun converges", async () => {
    const host = await daemon();
    spoil(host, /\/wait$/, () => ({ ...failure(500, "No space left on device"), status: 200 }));
    const run = expectExit(await host.play("apply", CREATE), 2);
    expect(errorsOf(run)).toEqual(["could not create acl new: the server says: No space left on device"]);
    expect([changesOf(run), host.writes().length]).toEqual([[], 1]);
    host.intercept(undefined);
    expect(changesOf(expectExit(await host.play("apply", CREATE), 0))).toHaveLength(1);
  });

  test("that fails late on an ACL in use warns that filtering may be off, and lists the users", async () => {
    const host = await daemon();
    const bridge = {
      name: "br0",
      type: "bridge",
      managed: true,
      status: "Created",
      config: { "security.acls": "web" },
    };
    host.objects.set("networks/br0", bridge);
    spoil(host, /\/wait$/, () => sync({ status_code: 400, err: "nft failed" }));
    expect(errorsOf(expectExit(await host.play("apply", ADD_RULE), 2))).toEqual([
      expect.stringMatching(/nft failed.*filtering may now be off on network br0/),
    ]);
  });

  test.each([
    [CREATE, "it is not there"],
    [ADD_RULE, "its ingress is []"],
  ])("that claims a success that is none is found out (%#)", async (tasks, words) => {
    const host = await daemon();
    spoil(host, /\/wait$/, () => sync({ status_code: 200 }));
    expect(errorsOf(expectExit(await host.play("apply", tasks), 2))).toEqual([expect.stringContaining(words)]);
  });
});

test("an object of another nature that appears meanwhile is not taken for the planned one", async () => {
  const host = await daemon();
  const theirs = { name: "p", driver: "btrfs", status: "Created", config: {} };
  spoil(host, /^POST/, () => void host.objects.set("storage-pools/p", theirs));
  const run = expectExit(await host.play("apply", [{ pool: { name: "p", driver: "dir" } }]), 2);
  expect(errorsOf(run)).toEqual([expect.stringMatching(/already exists.*run again/)]);
});

test("a daemon that falls silent during a write is unreachable, with the outcome unknown", async () => {
  const host = await daemon();
  host.intercept(() => (host.writes().length ? never() : undefined));
  const run = expectExit(await host.play("apply", CREATE, { args: ["-T", "3"] }), 4);
  expect(errorsOf(run)).toEqual([expect.stringMatching(/stopped answering.*outcome of this task is unknown/)]);
  expect(host.writes()).toHaveLength(1);
});

test("a reply without end is refused under a small heap", async () => {
  const host = await daemon();
  await host.play("validate", CREATE);
  spoil(host, /^GET network-acls$/, ({ response }) => {
    const part = Buffer.alloc(2 ** 20, "[");
    new Readable({
      read() {
        this.push(part);
      },
    }).pipe(response);
    return never();
  });
  const env = { NODE_OPTIONS: "--max-old-space-size=256" };
  const run = await lxplay(["plan", "site.yml", "-i", "hosts.ini"], { cwd: host.cwd, env });
  expect(expectExit(run, 2).stdout).toContain("larger than the limit of 64");
});
