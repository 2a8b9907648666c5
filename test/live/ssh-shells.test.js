/* global failure, serverOn -- helpers of ssh-scenario.js */
// sshd hands every command to the account's login shell, and each shell has its own idea of quotes.
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { expectSuccess } from "../support/converge.js";
import { CLIENTS, isInstalled, PASSWORD, useSshLab } from "../support/ssh.js";

const ssh = useSshLab();
const SHELLS = ["sh", "bash", "zsh", "fish", "tcsh"];

const AWKWARD = `a\\\\b \\'c' "d" \\n \\047 !e !! ^f^g %s 100% $(h) \`i\` {j,k} *? ~ # ; |\n\tsecond line\\\né ☃ 😀\r\n\n`;
/** Every byte that UTF-8 text may hold in a word, and the private characters that fish has its own uses for. */
const ALL_KINDS = `${String.fromCodePoint(...Array.from({ length: 400 }, (_, code) => code + 1))}\uf641\ufdd0`;
const SOCKET = "/run/a \\\\ 'socket'! é";

/** A user of each shell, who may open the socket and needs a password for sudo. */
const ADD_USERS = `
  ln -s /var/lib/lxd/unix.socket "$0"
  id=4300
  for shell; do
    echo "with-$shell:x:$((id += 1)):0::/run/home:$(command -v "$shell" || true)" >>/etc/passwd
    grep ^pat: /etc/shadow | sed "s/^pat/with-$shell/" >>/etc/shadow
    echo "with-$shell ALL=(ALL) ALL" >>/etc/sudoers.d/people
  done`;

beforeAll(() => ssh.lab.on("lxd1", "sh", "-ec", ADD_USERS, SOCKET, ...SHELLS));

let ansible_port;
beforeEach(async () => {
  // Without forwarding, the way to the daemon is a command too.
  ansible_port ??= await ssh.sshd("DisableForwarding=yes");
});

async function tryEverything(transport, { texts, password }) {
  const outcomes = [];
  for (const become of [undefined, { user: "root", password }]) {
    // The last is as long as a command may be.
    for (const text of [...texts, "\\é!\n".repeat(26_200)]) {
      const command = `printf %s '${text.replaceAll("'", "'\\''")}'; cat >&2; exit 7`;
      const { code, stdout, stderr } = await transport.shell(command, { become, stdin: texts[0] });
      outcomes.push({ code, stdout: stdout === text || stdout.slice(0, 200), stderr });
    }
  }
  const server = await serverOn(await transport.daemon.open());
  const stopped = await failure(transport.shell("yes & sleep 601; true"));
  return { outcomes, server, stopped };
}

describe.each(SHELLS)("the login shell %s", (shell) => {
  const vars = (more) => ssh.vars({ ansible_user: `with-${shell}`, ansible_port, lxplay_socket: SOCKET, ...more });

  test.for(CLIENTS)("passes on text, input and exit codes over $client", async ({ sshArgs, env }, { skip }) => {
    skip(!isInstalled(shell), `${shell} is not installed`);
    const input = { texts: [AWKWARD, ALL_KINDS], password: PASSWORD };
    expect(await ssh.drive(vars({ ansible_ssh_args: sshArgs }), tryEverything, { input, env })).toEqual({
      outcomes: Array(6).fill({ code: 7, stdout: true, stderr: AWKWARD }),
      server: "lxd",
      stopped: expect.stringContaining("printed more than the limit"),
    });
    await ssh.expectNone("lxd1", /^sleep 601/);
  });

  test("runs a playbook's own text", async ({ skip }) => {
    skip(!isInstalled(shell), `${shell} is not installed`);
    const tasks = [
      { command: { argv: ["printf", "%s", AWKWARD], strip_empty_ends: false } },
      { shell: { cmd: `echo 'hi!'\nprintf %s "$TEXT"`, strip_empty_ends: false }, environment: { TEXT: AWKWARD } },
      { pool: { name: shell, driver: "dir" }, become: true, become_user: "member" },
    ];
    const run = expectSuccess(await ssh.apply(vars({ ansible_become_password: PASSWORD }), tasks));
    expect(run.json.hosts.web.tasks.slice(0, 2).map(({ result }) => result.stdout)).toEqual([
      AWKWARD,
      `hi!\n${AWKWARD}`,
    ]);
    expect(await ssh.lab.query("lxd1", `storage-pools/${shell}`)).toMatchObject({ driver: "dir" });
  });
});
