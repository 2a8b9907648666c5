import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { newCertificate } from "../support/certificates.js";
import { lxplay, workspace } from "../support/cli.js";

const root = new URL("../..", import.meta.url).pathname;
const read = (file) => readFileSync(join(root, file), "utf8");
const PAGES = ["README.md", ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`)];
const prose = (page) => read(page).replace(/^```[^]*?^```/gm, "");

test("every link leads to a file, and to a heading in it", () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  const anchorsOf = (page) => [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) => anchorOf(heading));
  const broken = PAGES.flatMap((page) =>
    [...prose(page).matchAll(/\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return existsSync(join(root, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test("the README shows the demo's playbook and lists every page", () => {
  expect(read("README.md")).toContain(read("playbooks/demo.yml"));
  expect(PAGES.slice(1).filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

test("the worked example of a kind is the real one", () => {
  expect(read("docs/architecture.md")).toContain(
    read("src/kinds/network_zone.ts")
      .replace(/^import .*\n/gm, "")
      .trim(),
  );
});

test("the tasks that the manual shows are valid", async () => {
  // The reference's examples have a test of their own.
  const examples = PAGES.filter((page) => page !== "docs/modules.md").flatMap((page) =>
    [...read(page).matchAll(/^```yaml\n(- (?!hosts:)[^]*?)^```/gm)].map(([, tasks], index) => [
      `${page}.${index}.yml`,
      tasks,
    ]),
  );
  const playbook = [{ hosts: "all", tasks: examples.map(([file]) => ({ import_tasks: file })) }];
  const cwd = workspace({
    ...Object.fromEntries(examples),
    "ci.crt": newCertificate("ci").pem,
    "site.yml": JSON.stringify(playbook),
  });
  const { json } = await lxplay(["validate", "site.yml", "--format", "json"], { cwd });
  expect(json.errors).toEqual([]);
  expect(json.tasks).toBeGreaterThan(20);
});
