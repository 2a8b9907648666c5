import { execaSync } from "execa";
import { TaskError } from "../../src/support/errors.js";
import { findingsOf, planner } from "./planner.js";

const labScript = new URL("../lab/lab", import.meta.url).pathname;

/** A planner whose questions to the host are answered by a host of the lab. `refusalOf` gives the refusal's words, if any. */
export function plannerOn(lab, host, facts) {
  const learn = (_probe, input) => {
    if (!input?.script) return input?.paths;
    const options = { env: { LAB: lab.dir }, reject: false, stdin: "ignore" };
    const { exitCode, stdout } = execaSync(labScript, ["on", host, "sh", "-c", input.script], options);
    return exitCode === 0 ? stdout.trim() : null;
  };
  const { check } = planner(facts, { learn });
  return function refusalOf(module, args) {
    const invalid = findingsOf(module, args).find(({ severity }) => severity === "error");
    try {
      if (!invalid) check(module, args);
      return invalid?.message;
    } catch (error) {
      if (!(error instanceof TaskError)) throw error;
      return error.message;
    }
  };
}
