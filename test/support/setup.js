import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Gives the test run a scratch folder and, unless it only tests functions, a build of its own. */
export default async function setup(project) {
  const scratch = mkdtempSync(join(tmpdir(), "lxplay-test-"));
  project.provide("scratch", scratch);
  if (project.name !== "unit") {
    const { build } = await import("../../scripts/bundle.js");
    project.provide("dist", await build(join(scratch, "dist")));
  }
  return () => rmSync(scratch, { recursive: true, force: true });
}
