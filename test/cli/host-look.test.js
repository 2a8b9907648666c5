/** The plan looks at the host only through a shell that sees the daemon's machine. */
import { expect, test } from "vitest";
import { warningsOf } from "../support/cli.js";
import { expectSuccess } from "../support/converge.js";
import { standIn } from "../support/stand-in.js";

/** Above the highest that Linux gives out. */
const FOREIGN_PID = 2 ** 22 + 1;

test("a folder that this machine lacks is not held against a daemon that runs elsewhere", async () => {
  const host = await standIn();
  const tasks = [{ pool: { name: "p", driver: "dir", config: { source: `${host.folder}-nosuch` } } }];
  expect((await host.play("plan", tasks)).stdout).toContain("does not exist");

  host.intercept(({ path }, { proceed }) => {
    const reply = proceed();
    if (path === "") reply.body.metadata.environment.server_pid = FOREIGN_PID;
    return reply;
  });
  expect(warningsOf(expectSuccess(await host.play("plan", tasks))).join()).toContain("has not looked at the source");
});
