/** Random playbooks against the real servers. docs/testing.md says how to run more of them. */
import { appendFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { MODULES } from "../../src/modules/index.js";
import { filesToName, setUp } from "../differential/host.js";
import { Markers } from "../differential/markers.js";
import { WEIGHTS } from "../differential/playbook.js";
import { seeded } from "../differential/random.js";
import { NOT_LOOKED, Round } from "../differential/round.js";
import { startRunner } from "../differential/runner.js";
import { connect, rootOf } from "../support/bare-api.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";

const { LXPLAY_SEEDS = "1-2", LXPLAY_PLAYBOOKS = "15", LXPLAY_LOG } = process.env;
const [first, last = first] = LXPLAY_SEEDS.split("-").map(Number);
const SEEDS = Array.from({ length: last - first + 1 }, (_, index) => first + index);

test("tasks are drawn for every resource module", () => {
  expect(Object.keys(WEIGHTS).sort()).toEqual(MODULES.map(({ name }) => name).sort());
});

describe.each(EVERY_SERVER.flatMap((server) => SEEDS.map((seed) => [server, seed])))("%s, seed %i", (server, seed) => {
  const hasOvn = seed % 2 === 1;
  const hosts = seed % 3 === 2 ? [server, server.replace(/1$/, "2")] : [server];
  const lab = useLab(hosts);

  test("a plan that passes applies, and one that fails has a reason", { timeout: 3600_000 }, async () => {
    await setUp(lab, hosts, hasOvn);
    const runner = await startRunner(lab, server);
    onTestFinished(runner.stop);
    const round = new Round({
      api: connect(lab, server),
      markers: new Markers(
        (member) => rootOf(lab, hosts.includes(member) ? member : server),
        server.replace(/\d.*/, ""),
      ),
      runner,
      random: seeded(`${server} ${seed}`),
      host: { members: hosts.length > 1 ? hosts : [], hasOvn, files: filesToName() },
    });
    const log = (entry) => LXPLAY_LOG && appendFileSync(LXPLAY_LOG, `${JSON.stringify({ server, seed, ...entry })}\n`);
    for (let count = 0; count < Number(LXPLAY_PLAYBOOKS); count++) {
      const known = round.findings.length;
      await round.runOne();
      round.findings.slice(known).forEach(log);
    }
    log({ counts: { ...round.counts, starts: round.starts.count } });
    const faults = round.findings.filter(({ kind }) => kind !== NOT_LOOKED);
    expect(faults.map(({ state, ...finding }) => finding)).toEqual([]);
    expect(round.counts.applies).toBeGreaterThan(0);
  });
});
