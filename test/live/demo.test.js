import { execa } from "execa";
import { expect, test } from "vitest";

test("the demo takes three empty daemons to a page that is served, and its second apply changes nothing", async () => {
  const { stdout } = await execa(process.execPath, [new URL("../../scripts/demo.js", import.meta.url).pathname]);
  const [, plan, apply, rerun] = stdout.split(/^\$ lxplay .*$/m);
  const recaps = (report) => [...report.matchAll(/changed=(\d+) +failed=(\d+)/g)].map(([, ...counts]) => counts.join());
  expect([plan, apply, rerun].map(recaps)).toEqual(["8,0", "8,0", "0,0"].map((counts) => Array(3).fill(counts)));
  expect(rerun.match(/^Hello$/gm)).toHaveLength(3);
});
