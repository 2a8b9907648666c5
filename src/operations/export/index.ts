/** What hosts hold, as a playbook that plans no change on them and rebuilds them elsewhere. */
import { KINDS } from "../../kinds/index.js";
import { MODULES } from "../../modules/index.js";
import { Declarer, type Section } from "../../resources/export/draft.js";
import { everyObject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import type { UserError } from "../../support/errors.js";
import { count, listWords } from "../../support/words.js";
import type { Options } from "../../tasks/options.js";
import { inspect } from "../inspect.js";
import { playbookText } from "./document.js";
import { type Vaults, withVariables } from "./secrets.js";

interface HostDraft {
  state: State;
  sections: Section[];
  variables: Map<string, string>;
  notes: string[];
}

function notesOnData(state: State): string[] {
  const held = (["instance", "volume", "bucket"] as const).flatMap((kind) => {
    const { length } = everyObject(state, kind);
    return length ? count(length, kind) : [];
  });
  return held.length ? [`It carries no data: not the contents, snapshots or backups of ${listWords(held)}.`] : [];
}

function draftOf(state: State, vaults: Vaults): HostDraft {
  const declarer = new Declarer(state.server, vaults.secrets);
  const exporters = MODULES.flatMap((module) => module.export ?? []);
  const sections = KINDS.flatMap((kind) => exporters.filter((exporter) => exporter.kind === kind))
    .map((exporter) => exporter.sectionOf(state, declarer))
    .map(({ title, tasks, notes }) => ({
      title,
      tasks: tasks.map((task) => withVariables(task, declarer, vaults)),
      notes: notes?.map((note) => vaults.secrets.maskText(note)),
    }));
  return { state, sections, variables: declarer.variables, notes: notesOnData(state) };
}

/** A play for each server. `playbook` is empty if no host answered. */
export async function exportPlaybook(
  options: Options = {},
): Promise<{ playbook: string; failures: Map<string, UserError>; warnings: string[] }> {
  const { answers, failures, warnings } = await inspect(
    options,
    ({ state, provenance: { secrets }, variables, answer }) => answer(() => draftOf(state, { secrets, variables })),
  );
  const servers = new Map<State, { hosts: string[]; draft: HostDraft }>();
  for (const [host, draft] of answers)
    servers.set(draft.state, { hosts: [...(servers.get(draft.state)?.hosts ?? []), host], draft });
  const plays = [...servers.values()].map(({ hosts, draft }) => ({
    ...draft,
    hosts: hosts[0] ?? "",
    notes: [...(hosts.length > 1 ? [`${listWords(hosts)} are one server or cluster.`] : []), ...draft.notes],
  }));
  return { playbook: playbookText(plays), failures, warnings };
}
