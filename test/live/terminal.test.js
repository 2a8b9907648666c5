import { execa } from "execa";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { cliPath, workspace } from "../support/cli.js";
import { useLab } from "../support/lab.js";

const lab = useLab(["incus1"]);
const hasTmux = !(await execa("tmux", ["-V"], { reject: false })).failed;

/** Runs the CLI in a terminal of 24 rows; gives all that it showed, scrollback included. */
async function inTerminal(args, files, { type } = {}) {
  const cwd = workspace(files);
  const tmux = (...words) =>
    execa("tmux", ["-S", join(cwd, "tmux"), "-f", "/dev/null", ...words], { env: { LAB: lab.dir, CI: "" } });
  const command = [
    new URL("../lab/lab", import.meta.url).pathname,
    "run",
    process.execPath,
    cliPath(),
    ...args,
    "-i",
    lab.inventory,
  ];
  await tmux("new-session", "-d", "-x", "80", "-y", "24", "-c", cwd, `${command.join(" ")}; echo "exit $?"; sleep 300`);
  onTestFinished(() => tmux("kill-server"));
  const showing = (pattern) =>
    vi.waitFor(
      async () => {
        const { stdout } = await tmux("capture-pane", "-p", "-J", "-S", "-");
        expect(stdout).toMatch(pattern);
        return stdout;
      },
      { timeout: 120_000, interval: 200 },
    );
  if (type) {
    await showing(/password:/);
    await tmux("send-keys", type, "Enter");
  }
  return showing(/^exit \d+/m);
}

test.skipIf(!hasTmux)("100 tasks and a long diff in 24 rows: each result once, and the diff whole", async () => {
  const names = Array.from({ length: 100 }, (_, index) => `v${index}`);
  const tasks = [
    { pool: { name: "p", driver: "dir" } },
    ...names.map((name) => ({ name: `Task ${name}`, volume: { pool: "p", name } })),
  ];
  const lines = (
    await inTerminal(["apply", "site.yml"], { "site.yml": JSON.stringify([{ hosts: "all", tasks }]) })
  ).split("\n");
  const containing = (text) => lines.filter((line) => line.includes(text)).map((line) => line.trim());
  expect(containing("Task v")).toEqual(names.map((name) => `Task ${name}`));
  expect(containing("+ volume")).toEqual(names.map((name) => `+ volume p/${name}`));
  expect(containing(" on 1 host")).toEqual(["✔ Planned on 1 host", "✔ Applied on 1 host"]);
  expect(containing("exit")).toEqual(["exit 0"]);
});

test.skipIf(!hasTmux)("a prompt does not show what is typed", async () => {
  const shown = await inTerminal(
    ["plan", "site.yml", "--ask-vault-pass"],
    { "site.yml": "- hosts: all" },
    { type: "hunter22" },
  );
  expect(shown).toMatch(/Vault password:[^]*exit 0/);
  expect(shown).not.toContain("hunter22");
});
