import { expect, test } from "vitest";
import { expectSuccess } from "../support/converge.js";
import { errorsOf } from "../support/cli.js";
import { PASSWORD, useSshLab } from "../support/ssh.js";

// lxplay runs inside incus1, so that is the local machine.
const ssh = useSshLab();
const LOCAL = { ansible_connection: "local" };
const tasks = (name) => [{ pool: { name, driver: "dir" } }, { command: "id -un" }];
const whoRan = (run) => expectSuccess(run).json.hosts.web.tasks[1].result.stdout;

test("finds this machine's daemon and runs commands here", async () => {
  expect(whoRan(await ssh.apply(LOCAL, tasks("here")))).toBe("root");
  expect(await ssh.lab.query("incus1", "storage-pools/here")).toMatchObject({ driver: "dir" });
});

test.each([
  ["LXD_DIR", ""],
  ["LXD_SOCKET", "/unix.socket"],
  ["INCUS_DIR", ""],
  ["INCUS_SOCKET", "/unix.socket"],
])("%s names the daemon", async (name, suffix) => {
  // Hosts share the lab's folder, where lxd1 keeps its socket.
  await ssh.expectToWork(LOCAL, { env: { [name]: `${ssh.lab.dir}/lxd1/lib/lxd${suffix}` } });
});

test("a daemon that the environment names is not replaced by another", async () => {
  const message = await ssh.expectToFail(LOCAL, { env: { LXD_DIR: "/run/none" } });
  expect(message).toContain("there is no socket at /run/none/unix.socket");
});

test("a user without access is told so, and gets it by become", async () => {
  // The right to read is kept only to load the build and the playbook, which are root's.
  const rights = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"];
  const through = ["setpriv", "--reuid=pat", "--regid=65534", "--clear-groups", ...rights];
  const denied = await ssh.apply(LOCAL, tasks("never"), { through });
  expect(errorsOf(denied)).toEqual([expect.stringMatching(/pat on localhost may not open.*group incus-admin/)]);
  const vars = { ...LOCAL, ansible_become: true, ansible_become_password: PASSWORD };
  expect(whoRan(await ssh.apply(vars, tasks("sudo"), { through }))).toBe("root");
  await ssh.expectNone("incus1", /^(perl|sudo) /);
});
