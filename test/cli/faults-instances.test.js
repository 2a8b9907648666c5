/** Instances and images on a stand-in that loses answers, garbles them, or has another client. */
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf } from "../support/cli.js";
import { expectExit, gate } from "../support/faults.js";
import { unifiedImage } from "../support/images.js";
import { failure, standIn, sync } from "../support/stand-in.js";

const FINGERPRINT = "ab".repeat(32);
const IMAGE = { fingerprint: FINGERPRINT, type: "container", properties: {}, profiles: ["default"] };
const C1 = { name: "c1", type: "container", location: "none", profiles: ["default"], config: {}, devices: {} };
const c1 = (state, more) => [{ instance: { name: "c1", image: "base", state, ...more } }];

/** It has the image `base`, and the instance c1 if that is given a `status`. */
async function daemon(status) {
  const host = await standIn();
  const { objects } = host;
  objects.set("storage-pools/p", { name: "p", driver: "dir", status: "Created", config: {} });
  objects.get("profiles/default").devices = { root: { type: "disk", path: "/", pool: "p" } };
  objects.set(`images/${FINGERPRINT}`, { ...IMAGE });
  objects.set("images/aliases/base", { name: "base", target: FINGERPRINT });
  if (status) objects.set("instances/c1", { ...structuredClone(C1), status });
  return host;
}

const stepOf = ({ method, path, body }) =>
  path.endsWith("/state")
    ? body?.action
    : { "POST instances": "create", "DELETE instances/c1": "delete" }[`${method} ${path}`];
const stepsOf = (host) => host.writes().map(stepOf);
const statusOf = ({ objects }) => objects.get("instances/c1")?.status;

/** Drops the connection of the first request for `step`, which the daemon has then carried out or not. */
function loseAnswer(host, step, happens) {
  let isLost = false;
  host.intercept((request, { proceed, response }) => {
    if (isLost || stepOf(request) !== step) return;
    isLost = true;
    if (happens) host.operations.finish(proceed().body.metadata.id);
    response.destroy();
  });
}

describe.each([
  ["create", undefined, "started", ["create", "start"], "Running"],
  ["start", undefined, "started", ["create", "start"], "Running"],
  ["start", "Stopped", "started", ["start"], "Running"],
  ["stop", "Running", "stopped", ["stop"], "Stopped"],
  ["restart", "Running", "restarted", ["restart"], "Running"],
  ["stop", "Running", "absent", ["stop", "delete"], undefined],
  ["delete", "Running", "absent", ["stop", "delete"], undefined],
])("the lost answer to %s, from %s to %s,", (step, before, state, steps, after) => {
  test.each([
    ["is not followed by another request if it happened", true],
    ["is followed by another request if it did not", false],
  ])("%s", async (_title, happens) => {
    const host = await daemon(before);
    loseAnswer(host, step, happens);
    expect(changesOf(expectExit(await host.play("apply", c1(state)), 0))).toHaveLength(1);
    const sent = steps.flatMap((own) => (own === step && !happens ? [own, own] : own));
    expect([stepsOf(host), statusOf(host)]).toEqual([sent, after]);
  });
});

test("a creation whose answer is lost, and that ends only after it was asked for again, is started", async () => {
  const host = await daemon();
  let first;
  host.intercept((request, { proceed, response }) => {
    if (stepOf(request) !== "create") return undefined;
    const reply = proceed();
    if (first) host.operations.finish(first);
    else response.destroy();
    first = reply.body.metadata.id;
    return reply;
  });
  expect(changesOf(expectExit(await host.play("apply", c1("started")), 0))).toHaveLength(1);
  expect([stepsOf(host), statusOf(host)]).toEqual([["create", "create", "start"], "Running"]);
});

test("a start that is never answered is no success, and a rerun only starts the instance", async () => {
  const host = await daemon();
  host.intercept((request, { response }) => void (stepOf(request) === "start" && response.destroy()));
  const run = expectExit(await host.play("apply", c1("started")), 2);
  expect([changesOf(run), errorsOf(run)]).toEqual([[], [expect.stringContaining("no usable answer")]]);
  host.intercept(undefined);
  expect(changesOf(expectExit(await host.play("apply", c1("started")), 0))).toMatchObject([{ action: "update" }]);
  expect([stepsOf(host).filter((step) => step === "create"), statusOf(host)]).toEqual([["create"], "Running"]);
});

test("a start that fails is told with the end of the instance's log", async () => {
  const host = await daemon("Stopped");
  host.objects.get("instances/c1").log = "lxc c1 1.0 INFO start - chatter\nlxc c1 1.1 ERROR start - no init\n";
  host.intercept(({ path }) =>
    path.endsWith("/wait") ? { ...failure(500, "exit status 1"), status: 200 } : undefined,
  );
  const [error] = errorsOf(expectExit(await host.play("apply", c1("started")), 2));
  expect(error).toMatch(/c1 did not start: exit status 1.*no init/s);
  expect(error).not.toContain("chatter");
});

describe("an instance that somebody else creates between the plan and the write", () => {
  const theirs = () => ({ ...structuredClone(C1), status: "Stopped", config: { "user.owner": "them" } });

  test.each([
    ["is not started", () => undefined],
    ["is not started although the refusal is lost", (response) => void response.destroy()],
  ])("%s", async (_title, spoil) => {
    const host = await daemon();
    host.intercept((request, { response }) => {
      if (stepOf(request) !== "create" || statusOf(host)) return;
      host.objects.set("instances/c1", theirs());
      spoil(response);
    });
    const run = expectExit(await host.play("apply", c1("started", { config: { "user.owner": "us" } })), 2);
    expect([changesOf(run), errorsOf(run)]).toEqual([[], [expect.stringMatching(/already exists.*run again/)]]);
    expect([stepsOf(host).includes("start"), host.objects.get("instances/c1")]).toEqual([false, theirs()]);
  });
});

test("a loop starts ten instances at a time", async () => {
  const host = await daemon();
  const tenUnderWay = gate();
  let [underWay, most] = [0, 0];
  // No start ends before ten are waited for, so fewer would never finish.
  host.intercept(async ({ path }) => {
    const [, id] = /^operations\/(.+)\/wait$/.exec(path) ?? [];
    if (!id || host.operations.show(id).description !== "Starting instance") return;
    most = Math.max(most, ++underWay);
    if (underWay === 10) tenUnderWay.open();
    await tenUnderWay.opened;
    underWay--;
  });
  const tasks = [{ instance: { name: "c{{ item }}", image: "base" }, loop: "{{ range(14) | list }}" }];
  expect(changesOf(expectExit(await host.play("apply", tasks), 0))).toHaveLength(14);
  const running = [...host.objects.values()].filter(({ status }) => status === "Running");
  expect([most, running.length]).toEqual([10, 14]);
});

describe("a malformed reply", () => {
  const stopped = { ...C1, status: "Stopped" };
  const UPLOAD = [{ image: { alias: "new", src: "a.tar" } }];
  const files = { "a.tar": unifiedImage("a") };

  async function expectMalformed(host, wanted, metadata, tasks) {
    host.intercept(({ method, path }) => (method === "GET" && path === wanted ? sync(metadata) : undefined));
    const run = expectExit(await host.play("apply", tasks, { files }), 2);
    expect([errorsOf(run), host.writes()]).toEqual([[expect.stringContaining("malformed")], []]);
  }

  test.each([
    ["instances", "is no list", { c1: stopped }],
    ["instances", "has one without a name", [{ ...stopped, name: undefined }]],
    ["instances", "has a status that is a number", [{ ...stopped, status: 102 }]],
    ["instances", "has profiles that are text", [{ ...stopped, profiles: "default" }]],
    ["instances", "has a device that is a list", [{ ...stopped, devices: { eth0: [] } }]],
    ["instances/c1", "is an empty object", {}],
  ])("to %s that %s stops the task, and nothing is written", async (path, _title, metadata) => {
    await expectMalformed(await daemon("Stopped"), path, metadata, c1("started", { description: "Web" }));
  });

  test.each([
    ["images", "has one without a fingerprint", [{ ...IMAGE, fingerprint: undefined }]],
    ["images", "has a source that is text", [{ ...IMAGE, update_source: "there" }]],
    ["images/aliases", "holds only URLs", ["/1.0/images/aliases/base"]],
  ])("to %s that %s stops the task, and nothing is written", async (path, _title, metadata) => {
    await expectMalformed(await daemon(), path, metadata, UPLOAD);
  });

  test("to the state of an instance ends the wait for its address", async () => {
    const waiting = c1("started", { wait_for: "ipv4" });
    await expectMalformed(await daemon("Running"), "instances/c1/state", { status: "Running", network: [] }, waiting);
  });
});
