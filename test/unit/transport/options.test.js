import { execa } from "execa";
import fc from "fast-check";
import { chmodSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { shellQuote } from "../../../src/support/words.js";
import { chooseAlgorithms } from "../../../src/transport/ssh/algorithms.js";
import { splitWords } from "../../../src/transport/ssh/arguments.js";
import { resolveTarget } from "../../../src/transport/ssh/resolve.js";
import { workspace } from "../../support/cli.js";

afterEach(() => vi.unstubAllEnvs());

function settingsFor(config, more) {
  const dir = workspace({
    "more/a.conf": "Host web\n Port 2201",
    "more/b.conf": "Port 2202\nUser b",
    "key-cert.pub": "",
  });
  writeFileSync(join(dir, "config"), config.replaceAll("DIR", dir), { mode: 0o600 });
  return { kind: "ssh", host: "web", timeout: 30, sshConfigFile: join(dir, "config"), ...more };
}

describe("a plain set-up is read without ssh, and as ssh reads it", () => {
  test.each([
    ["nothing", "", {}],
    [
      "Debian's stock file",
      "Include DIR/none/*.conf\nHost *\n SendEnv LANG LC_*\n HashKnownHosts yes\n GSSAPIAuthentication yes",
      {},
    ],
    ["an alias", "Host db web\n  HostName Web.Example.ORG\n\tport=2222\n  User = me # who else", {}],
    ["the first value", "Host w?b\n User first\nHost *\n User second\n Port 23", {}],
    ["a negated pattern", "Host * !web\n User other\nHost WEB\n Port 23", {}],
    ["another host's jump", "Host db\n ProxyJump gate\n Include DIR/more/*", {}],
    ["includes", "Include DIR/more/*.conf\nHostName after", {}],
    ["Windows line endings", "Host web\r\n User me\r\n", {}],
    ["the inventory over the file", "User file\nPort 1", { user: "inventory", port: 2 }],
    ["ssh_args over the inventory", "", { sshArgs: "-o User=args -p3", user: "inventory", port: 2 }],
    ["the inventory over common args", "", { sshCommonArgs: "-l args -o 'Port 3'", user: "inventory", port: 2 }],
    ["Ansible's usual arguments", "", { sshArgs: "-C -o ControlMaster=auto -o ControlPersist=60s -o ControlPath=/%C" }],
    ["known_hosts files", "UserKnownHostsFile ~/a /b\nHostKeyAlias Other", {}],
  ])("%s", async (_name, config, more) => {
    const settings = settingsFor(config, more);
    vi.stubEnv("PATH", "/nonexistent");
    const { options, args, needsSystemSsh } = await resolveTarget(settings);
    vi.unstubAllEnvs();
    const { stdout } = await execa("ssh", ["-G", ...args, "web"]);
    expect(needsSystemSsh).toBe(false);
    expect(stdout.split("\n")).toEqual(
      expect.arrayContaining([
        `hostname ${options.hostname}`,
        `port ${options.port}`,
        `user ${options.user}`,
        `userknownhostsfile ${options.userKnownHosts.join(" ")}`,
      ]),
    );
  });
});

test.each([
  ["Match host web\n HostName matched", {}, "matched"],
  ["HostName %h.example.org\nConnectionAttempts 1", {}, "web.example.org"],
  ["Host 'web'\n HostName quoted", {}, "quoted"],
  ["", { host: "me@web" }, "web"],
])("ssh -G resolves %j %j for node-ssh", async (config, more, hostname) => {
  const { options, needsSystemSsh } = await resolveTarget(settingsFor(config, more));
  expect([options.hostname, needsSystemSsh]).toEqual([hostname, false]);
});

test.each([
  ["ProxyJump gate", {}],
  ["ProxyCommand nc %h %p", {}],
  ["IdentityFile DIR/key", {}],
  ["IdentityFile ~/.ssh/%h", {}],
  ["CertificateFile /c", {}],
  ["RevokedHostKeys /r", {}],
  ["ForwardAgent yes", {}],
  ["RekeyLimit 1G", {}],
  ["RekeyLimit default 1h", {}],
  ["", { sshArgs: "-J gate" }],
  ["", { sshExtraArgs: "-o ConnectionAttempts=2" }],
  ["", { sshExecutable: "ssh" }],
])("%j %j needs the system's ssh", async (config, more) => {
  expect((await resolveTarget(settingsFor(config, more))).needsSystemSsh).toBe(true);
});

test.each([
  ["Colour red", {}, /line 1: Bad configuration option: colour/],
  ["Port 0", {}, /Bad port/],
  ["StrictHostKeyChecking maybe", {}, /unsupported option "maybe"/],
  ["", { sshConfigFile: "/no/config" }, /Can't open user config file \/no\/config/],
  ["", { sshArgs: "-o 'User=me" }, /a quote is not closed/],
  ["", { sshExecutable: "/no/ssh" }, /needs \/no\/ssh, which cannot be run: no such file/],
  ["", { host: "-V" }, /is not a host name/],
  ["", { host: "a;b" }, /is not a host name/],
])("%j %j is refused", async (config, more, message) => {
  await expect(resolveTarget(settingsFor(config, more))).rejects.toThrow(message);
});

test.each([
  ["", "cipher", "aes128-gcm@openssh.com"],
  ["Ciphers -aes*-gcm*", "cipher", "aes128-ctr"],
  ["Ciphers chacha20-poly1305@openssh.com,aes256-ctr", "cipher", "aes256-ctr"],
  ["KexAlgorithms +diffie-hellman-group1-sha1", "kex", "curve25519-sha256"],
  ["KexAlgorithms sntrup761x25519-sha512@openssh.com", "kex", undefined],
])("with %j the first %s is %s", async (config, kind, expected) => {
  const { options } = await resolveTarget(settingsFor(config));
  expect(chooseAlgorithms(options, [])?.[kind][0]).toBe(expected);
});

test("an included file that ssh refuses for its mode is read, with a warning", async () => {
  const settings = settingsFor("Include DIR/more/a.conf");
  const included = join(dirname(settings.sshConfigFile), "more/a.conf");
  chmodSync(settings.sshConfigFile, 0o666);
  expect((await resolveTarget(settings)).warnings).toEqual([]);
  chmodSync(included, 0o666);
  const { options, args, warnings } = await resolveTarget(settings);
  expect([options.port, warnings]).toEqual([2201, [expect.stringContaining(`chmod go-w ${included}`)]]);
  await expect(execa("ssh", ["-G", ...args, "web"])).rejects.toThrow(`Bad owner or permissions on ${included}`);
});

test("arguments are split as by a shell", () => {
  expect(splitWords(` -o  A="b \\"c\\" \\d"'e f'\\ g '' `)).toEqual(["-o", 'A=b "c" \\de f g', ""]);
  const roundTrip = (words) => expect(splitWords(words.map(shellQuote).join(" "))).toEqual(words);
  fc.assert(
    fc.property(fc.array(fc.string()), (words) => void roundTrip(words)),
    { seed: 1 },
  );
});
