import { expect, test } from "vitest";
import { InputError } from "../../../src/support/errors.js";
import { connectionSettings } from "../../../src/transport/index.js";

const settings = (vars, defaults = {}) => connectionSettings("web", (name) => vars[name], defaults);

test.each([
  [{}, {}, { kind: "ssh", host: "web", timeout: 30 }],
  [{ ansible_host: "a", ansible_port: "2222", ansible_user: "u" }, {}, { host: "a", port: 2222, user: "u" }],
  [{ ansible_host: "new", ansible_ssh_host: "old", ansible_ssh_port: 23 }, {}, { host: "old", port: 23 }],
  [{ ansible_ssh_pass: 1234 }, {}, { password: "1234" }],
  [{ ansible_user: "mine" }, { user: "flag", port: 2, timeout: 5 }, { user: "mine", port: 2, timeout: 5 }],
  [
    { ansible_user: null, ansible_ssh_args: "" },
    { user: "flag", sshArgs: "-C" },
    { user: "flag", sshArgs: "" },
  ],
  [{ ansible_host_key_checking: "no" }, { hostKeyChecking: true }, { hostKeyChecking: false }],
  [{ ansible_connection: "ansible.builtin.paramiko" }, {}, { kind: "ssh" }],
  [{ ansible_connection: "local", lxplay_socket: "/s" }, {}, { kind: "local", socket: "/s" }],
])("%j over %j", (vars, defaults, expected) => {
  expect(settings(vars, defaults)).toMatchObject(expected);
});

test.each([
  [{ ansible_connection: "winrm" }, 'the connection "winrm" of web is not supported'],
  [{ ansible_port: "ssh" }, "ansible_port of web must be a whole number from 1 to 65535"],
  [{ ansible_port: 65536 }, "ansible_port of web must be"],
  [{ ansible_timeout: 0 }, "ansible_timeout of web must be"],
  [{ ansible_host_key_checking: "maybe" }, "must be true or false"],
  [{ ansible_password: ["secret"] }, /^ansible_password of web must be text$/],
])("%j is refused", (vars, message) => {
  expect(() => settings(vars)).toThrow(InputError);
  expect(() => settings(vars)).toThrow(message);
});

test("two names for one host have equal settings, which are plain data", () => {
  const variable = (name) => ({ ansible_host: "192.0.2.1" })[name];
  const [a, b] = ["a", "b"].map((host) => connectionSettings(host, variable, { ask: async () => host }));
  expect(structuredClone(a)).toEqual(b);
});

test("these variables are read", () => {
  const read = [];
  connectionSettings("web", (name) => void read.push(name), {});
  const ofSsh =
    "host port user password pass private_key_file args common_args extra_args executable host_key_checking timeout";
  const plain = "connection host port user password private_key_file host_key_checking timeout";
  const named = (prefix, names) => names.split(" ").map((name) => prefix + name);
  expect(read.sort()).toEqual(
    [
      ...named("ansible_ssh_", ofSsh),
      ...named("ansible_", plain),
      "lxplay_socket",
      "lxplay_url",
      "lxplay_remote",
    ].sort(),
  );
});
