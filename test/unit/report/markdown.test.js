import { expect, test } from "vitest";
import { renderMarkdown } from "../../../src/report/markdown.js";
import { allow } from "../traffic/policies.js";
import { created, host, MARKUP, run, runWith, sampleRun, task, trafficOf } from "./traffic-runs.js";

const times = (length, make) => Array.from({ length }, (_, i) => make(i));
const unfolded = (markdown) => markdown.replace(/<details>.*?<\/details>/gs, "");
const tagsOf = (markdown) => markdown.match(/<[^>]*>/g);

function expectBalanced(markdown) {
  for (const tag of ["details", "pre", "code"]) {
    expect(markdown.split(`<${tag}`).length).toBe(markdown.split(`</${tag}>`).length);
  }
}

test("shows totals, failures and traffic, and folds the detail", () => {
  const markdown = renderMarkdown(sampleRun());
  const visible = unfolded(markdown);
  expect(visible).toContain("**Plan: 2 to update and 1 to create. 1 host would fail.**");
  expect(visible).toContain("failed: ingress tcp 22 should be allowed, but it is rejected\nat site.yml:41:9");
  expect(visible).toContain("+ opens    tcp 8443      from 10.0.0.0/8 except 10.9.0.0/16");
  expect(visible).not.toContain("description: PostgreSQL");
  expect(markdown).toContain("description: PostgreSQL");
  expect(markdown).not.toContain("Left out");
});

test("a run that changes nothing is short", () => {
  expect(unfolded(renderMarkdown(run({ h: host() }))).trim()).toBe(
    "## lxplay plan\n\n**Nothing to change.**\n\n### Recap",
  );
});

test("users' text stays text", () => {
  const [markdown, harmless] = [MARKUP, "plain"].map((text) => renderMarkdown(runWith(text)));
  const structure = (text) => tagsOf(text).filter((tag) => !tag.includes("code"));
  expect(structure(markdown)).toEqual(structure(harmless));
  expect(markdown).not.toMatch(/[`|]/);
  expect(markdown.replace(/<(pre|code).*?<\/\1>/gs, "")).not.toMatch(/@octocat|#12\b(?!;)/);
  // Markdown is on only outside HTML blocks, where there must be nothing of the user's.
  const live = (text) => text.replace(/<pre.*?<\/pre>/gs, "").replace(/^<.*$/gm, "");
  expect(live(markdown)).toBe(live(harmless));
});

const manyRules = times(300, (i) => allow(`tcp ${i + 1}`, { source: `10.${i % 256}.${i >> 8}.0/24` }));
const failing = (i) => task(`t${i}`, { status: "failed", error: { message: "é".repeat(900), location: "a.yml:1:1" } });

test.each([
  [
    "changes",
    run({ h: host([task("t", { changes: times(5000, (i) => created(`acl${i}`, { description: "<&>" })) })]) }),
  ],
  ["recap", run(Object.fromEntries(times(3000, (i) => [`host${i}`, host()])))],
  ["failures", run({ h: host(times(500, failing)) })],
  [
    "traffic",
    run({
      h: host(
        [],
        times(40, (i) => ({ ...trafficOf(`network/n${i}`, [], manyRules), acls: [`a${i}`] })),
      ),
    }),
  ],
])("fits a comment and says so when there are too many %s", (section, result) => {
  const markdown = renderMarkdown(result);
  expect(Buffer.byteLength(markdown)).toBeLessThan(65_536);
  expect(markdown).toMatch(new RegExp(`Left out to fit a comment.* \\d+ lines of ${section}`));
  expectBalanced(markdown);
});

test("many failures leave room for the traffic", () => {
  const result = run({ h: host(times(500, failing), [trafficOf("network/n", [], [allow("tcp 8443")])]) });
  expect(unfolded(renderMarkdown(result))).toContain("tcp 8443");
});

test.each(["@ ", "`", "😀", "\u0000", "x\n"])("fits a comment when every text is endless %j", (piece) => {
  const markdown = renderMarkdown(runWith(piece.repeat(70_000)));
  expect(Buffer.byteLength(markdown)).toBeLessThan(65_536);
  expect(markdown.isWellFormed()).toBe(true);
  expectBalanced(markdown);
});
