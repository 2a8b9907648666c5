/** A connection that reaches the daemon and has no shell. */
import { connect } from "node:net";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { apply, plan } from "../../../src/operations/playbook.js";
import { UnreachableError } from "../../../src/support/errors.js";
import * as transport from "../../../src/transport/index.js";
import { workspace } from "../../support/cli.js";
import { standIn } from "../../support/stand-in.js";

vi.mock("../../../src/transport/index.js", { spy: true });

const ACL = { acl: { name: "web" } };

/** `isRefused` says for each new stream whether the daemon turns it away. */
async function run(operation, tasks, { isRefused = () => false, isHostUp = true } = {}) {
  const host = await standIn();
  const open = async () => {
    if (isRefused(host)) throw new UnreachableError("the daemon does not answer");
    return connect(host.socket);
  };
  vi.mocked(transport.connect).mockResolvedValue({ daemon: { open, isHostUp: async () => isHostUp }, close() {} });
  const folder = workspace({ "site.yml": JSON.stringify([{ hosts: "all", tasks }]), "hosts.ini": "h" });
  const { hosts } = await operation(join(folder, "site.yml"), { inventory: [join(folder, "hosts.ini")] });
  return { ...hosts.h, host };
}

test("resource tasks are applied", async () => {
  const { recap, host } = await run(apply, [ACL]);
  expect(recap).toMatchObject({ changed: 1, failed: 0, unreachable: 0 });
  expect(host.objects.has("network-acls/web")).toBe(true);
});

test.each([
  ["a daemon that restarts is waited for", true, { changed: 1, unreachable: 0 }],
  ["a host that is lost is not waited for", false, { changed: 0, unreachable: 1 }],
])("%s", async (_title, isHostUp, expected) => {
  let refusals = 6;
  const isRefused = (host) => {
    // Each answer ends its stream, so that every request needs a new one.
    host.intercept((_request, { response }) => void response.setHeader("Connection", "close"));
    return host.requests.length > 0 && refusals-- > 0;
  };
  expect((await run(apply, [ACL], { isRefused, isHostUp })).recap).toMatchObject(expected);
});

test.each(["command", "shell"])("%s fails in the plan, so an apply writes nothing", async (module) => {
  for (const operation of [plan, apply]) {
    const { tasks, host } = await run(operation, [ACL, { [module]: "uptime" }]);
    expect(tasks.at(-1).status).toBe("failed");
    expect(tasks.at(-1).error.message).toContain(`${module} needs a shell, but the connection to h reaches only its`);
    expect(host.requests.filter(({ method }) => method !== "GET")).toEqual([]);
  }
});
