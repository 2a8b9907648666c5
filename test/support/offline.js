import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { lxplay, workspace } from "./cli.js";

/** An offline host named `h`, with the same `play` as a lab. `facts` is its starting state (see docs/formats.md). */
export function offlineHost(facts) {
  const cwd = workspace({ "hosts.ini": "h ansible_connection=offline lxplay_state_file=state.json\n" });
  const file = join(cwd, "state.json");
  if (facts) writeFileSync(file, JSON.stringify({ format_version: 1, hosts: { h: facts } }));
  return {
    cwd,
    facts: () => JSON.parse(readFileSync(file, "utf8")).hosts.h,
    play(mode, playbook, { args = [], files = {}, format = "json" } = {}) {
      const text = typeof playbook === "string" ? playbook : JSON.stringify([{ hosts: "all", tasks: playbook }]);
      for (const [name, content] of Object.entries({ "site.yml": text, ...files }))
        writeFileSync(join(cwd, name), content);
      return lxplay([mode, "site.yml", "-i", "hosts.ini", "--format", format, ...args], { cwd });
    },
  };
}
