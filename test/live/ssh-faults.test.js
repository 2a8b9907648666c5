/* global execSync, failure, finished, randomBytes, serverOn -- helpers of ssh-scenario.js */
import { readdirSync } from "node:fs";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { CLIENTS, SYSTEM_SSH, useSshLab } from "../support/ssh.js";

const ssh = useSshLab();
const ROOT = { user: "root" };

async function expectNothingLeft() {
  await ssh.expectNone("incus1", /^ssh[ :]|^sleep 600|lxplay-\w{6}\b/);
  await expect.poll(() => readdirSync(ssh.temporary), { timeout: 20_000 }).toEqual([]);
}

/** Stand-ins for a daemon that stalls, one that echoes, and an sshd that never speaks. */
const SERVERS = `
  const { createServer } = require("node:net");
  const quiet = (socket) => socket.on("error", () => {});
  createServer({ pauseOnConnect: true }, quiet).listen("/run/stalls");
  createServer((socket) => quiet(socket).pipe(socket)).listen("/run/echoes");
  createServer(quiet).listen(2199);`;

beforeAll(async () => {
  await ssh.lab.on("lxd1", "sh", "-c", '"$@" >/dev/null 2>&1 &', "sh", process.execPath, "-e", SERVERS);
  await vi.waitFor(() => ssh.lab.on("lxd1", "test", "-S", "/run/echoes"), { timeout: 20_000 });
});

describe.each(CLIENTS)("$client", ({ sshArgs, env }) => {
  const drive = (more, scenario, input) =>
    ssh.drive(ssh.vars({ ansible_ssh_args: sshArgs, ...more }), scenario, { input, env });

  test.each([
    ["cut", "KILL", "root"],
    ["cut", "KILL", "ops"],
    ["silent", "STOP", "root"],
  ])("a %s connection (%s, as %s) ends streams, commands and later calls", async (_name, signal, ansible_user) => {
    const scenario = async (transport, signal) => {
      const stream = await transport.daemon.open({ user: "root" });
      await serverOn(stream);
      const ended = failure(finished(stream.resume()));
      // A command's parent is the sshd process of this connection.
      const command = await failure(transport.shell(`kill -${signal} $PPID; cat`));
      return [await ended, command, await failure(transport.daemon.open()), await failure(transport.shell("true"))];
    };
    const errors = await drive({ ansible_user, ansible_timeout: 4 }, scenario, signal);
    expect(errors).toEqual(Array(4).fill(expect.stringMatching(/^UnreachableError: the connection .* was lost/)));
    await expectNothingLeft();
  });

  test("keep-alives from both sides carry a command that is quiet for longer than the timeout", async () => {
    const ansible_port = await ssh.sshd("ClientAliveInterval=1", "ClientAliveCountMax=3");
    const scenario = (transport) => transport.shell("sleep 6; echo done");
    expect(await drive({ ansible_port, ansible_timeout: 4 }, scenario)).toMatchObject({ stdout: "done\n" });
  });

  test("a server that never speaks times out", async () => {
    const vars = ssh.vars({ ansible_port: 2199, ansible_timeout: 1, ansible_ssh_args: sshArgs });
    expect(await ssh.expectToFail(vars, { env })).toContain("timed out");
  });

  describe.each(["root", "ops"])("streams as %s", (ansible_user) => {
    test("a daemon that does not read holds the writer back", async () => {
      const scenario = async (transport) => {
        const stream = await transport.daemon.open({ user: "root" });
        const taken = () =>
          new Promise((resolve) => {
            stream.write(Buffer.alloc(1 << 20), () => resolve(true));
            setTimeout(resolve, 500, false);
          });
        let megabytes = 0;
        while (megabytes < 64 && (await taken())) megabytes++;
        return megabytes;
      };
      expect(await drive({ ansible_user, lxplay_socket: "/run/stalls" }, scenario)).toBeLessThan(16);
    });

    test("many windows of data come back whole", async () => {
      const scenario = async (transport) => {
        const stream = await transport.daemon.open({ user: "root" });
        const sent = randomBytes(24 << 20);
        const received = [];
        let size = 0;
        stream.write(sent);
        for await (const chunk of stream) {
          received.push(chunk);
          if ((size += chunk.length) >= sent.length) break;
        }
        return Buffer.concat(received).equals(sent);
      };
      expect(await drive({ ansible_user, lxplay_socket: "/run/echoes" }, scenario)).toBe(true);
    });
  });

  test("commands: large input, unread input, large outputs and death by a signal", async () => {
    const scenario = async (transport) => {
      const input = () => "é".repeat(40 << 16);
      const both = await transport.shell("head -c 5000000 /dev/zero >&2; cat", { stdin: input() });
      return {
        sizes: [both.stdout.length, both.stderr.length],
        unread: (await transport.shell("exit 255", { stdin: input() })).code,
        killed: (await transport.shell("kill -KILL $$")).code,
      };
    };
    expect(await drive({}, scenario)).toEqual({ sizes: [40 << 16, 5_000_000], unread: 255, killed: 137 });
  });

  test.each(["root", "ops"])(
    "as %s, a command that is given up is ended, and the connection lives on",
    async (ansible_user) => {
      const scenario = async (transport, become) => {
        return [
          await failure(transport.shell("yes & sleep 600; true", { become })),
          await failure(transport.shell(`echo ${"x".repeat(300_000)}`)),
          await serverOn(await transport.daemon.open(become)),
        ];
      };
      expect(await drive({ ansible_user }, scenario, ROOT)).toEqual([
        "TaskError: the command printed more than the limit of 16.0 MiB",
        expect.stringContaining("the command is longer than the limit"),
        "lxd",
      ]);
      await ssh.expectNone("lxd1", /^(sleep 600|yes)/);
    },
  );
});

describe("the system's ssh", () => {
  const vars = (more) => ssh.vars({ ansible_ssh_args: SYSTEM_SSH, ...more });

  test("logs in once for all streams and commands", async () => {
    const ansible_port = await ssh.sshd();
    await ssh.expectToWork(vars({ ansible_port }));
    expect(ssh.log(ansible_port).match(/Accepted publickey/g)).toHaveLength(1);
    await expectNothingLeft();
  });

  test("leaves nothing behind when lxplay is killed", async () => {
    const scenario = async (transport) => {
      await serverOn(await transport.daemon.open());
      process.kill(process.pid, "SIGKILL");
    };
    await expect(ssh.drive(vars(), scenario)).rejects.toThrow(/Killed/);
    await expectNothingLeft();
  });

  test("leaves nothing behind when lxplay is killed during the login", async () => {
    // The proxy's parent is ssh, whose parent is lxplay.
    const proxy = `sh -c 'kill -KILL $(ps -o ppid= -p $PPID); exec sleep 600'`;
    const run = await ssh.apply(vars({ ansible_ssh_args: `-o "ProxyCommand=${proxy}"` }), [{ command: "true" }]);
    expect(run.signal ?? run.exitCode).toBeOneOf(["SIGKILL", 137]);
    await expectNothingLeft();
  });

  test("is out of reach of the terminal's Ctrl-C", async () => {
    const scenario = async (transport) => {
      const groups = execSync(`ps -o pgid= -p ${process.pid} -C ssh`);
      return [new Set(String(groups).trim().split(/\s+/)).size, (await transport.shell("echo here")).stdout];
    };
    expect(await ssh.drive(vars(), scenario)).toEqual([2, "here\n"]);
  });
});
