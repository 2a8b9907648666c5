/** What hosts hold, as a playbook that plans no change on them and rebuilds them elsewhere. */
import { Document, isScalar, type Node, Pair, Scalar, YAMLMap, YAMLSeq } from "yaml";
import { KINDS } from "../../kinds/index.js";
import { MODULES } from "../../modules/index.js";
import { Declarer, type Draft, Expression, type Section } from "../../resources/export/draft.js";
import type { State } from "../../state/state.js";
import type { UserError } from "../../support/errors.js";
import { listWords } from "../../support/words.js";
import type { Options } from "../../tasks/options.js";
import { inspect } from "../inspect.js";
import { type Vaults, withVariables } from "./secrets.js";

const LINE_WIDTH = 100;

interface HostDraft {
  state: State;
  sections: Section[];
  variables: Map<string, string>;
}

function draftOf(state: State, vaults: Vaults): HostDraft {
  const declarer = new Declarer(state.server, vaults.secrets);
  const sections = KINDS.flatMap((kind) => MODULES.filter((module) => module.export?.kind === kind))
    .flatMap((module) => module.export?.sectionOf(state, declarer) ?? [])
    .map(({ title, tasks }) => ({ title, tasks: tasks.map((task) => withVariables(task, declarer, vaults)) }));
  return { state, sections, variables: declarer.variables };
}

function scalar(value: string | boolean | null): Scalar {
  const node = new Scalar(value);
  if (typeof value === "string" && /[\p{Cc}\u2028\u2029]|^=$|^<<$/u.test(value)) node.type = Scalar.QUOTE_DOUBLE;
  return node;
}

/** Short lists, rules and arguments stand on one line. */
function nodeOf(draft: Draft, depth = 0): Node {
  if (draft instanceof Expression) return new Scalar(draft.text);
  if (typeof draft !== "object" || draft === null) {
    return Object.assign(
      scalar(draft ?? null),
      typeof draft === "string" && /\{[{%#]/.test(draft) && { tag: "!unsafe" },
    );
  }
  const entries = Object.entries(draft).filter(([, part]) => part !== undefined);
  const parts = entries.map(([, part]) => nodeOf(part, depth + 1));
  const node = Array.isArray(draft) ? new YAMLSeq() : new YAMLMap();
  node.items = Array.isArray(draft) ? parts : entries.map(([key], index) => new Pair(scalar(key), parts[index]));
  node.flow = depth > 0 && parts.every(isScalar) && JSON.stringify(draft).length < LINE_WIDTH - 10;
  return node;
}

function playOf(hosts: string[], { sections, variables }: HostDraft): Node {
  const [host = "", ...others] = hosts;
  const tasks = new YAMLSeq();
  for (const { title, tasks: drafts } of sections) {
    const nodes = drafts.map((draft) => nodeOf(draft));
    if (nodes[0]) Object.assign(nodes[0], { commentBefore: ` ${title}`, spaceBefore: tasks.items.length > 0 });
    tasks.items.push(...nodes);
  }
  const play = new YAMLMap();
  play.items = [new Pair("hosts", nodeOf(host)), new Pair("tasks", tasks)];
  const notes = [
    ...(others.length ? [`${listWords(hosts)} are one server or cluster.`] : []),
    ...(variables.size ? ["Variables to give, with -e or from a vault:"] : []),
    ...[...variables].map(([name, meaning]) => `  ${name}: ${meaning}`),
  ];
  if (notes.length) play.commentBefore = notes.map((note) => ` ${note.replace(/\s/g, " ")}`).join("\n");
  return play;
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
  const document = new Document(undefined, { version: "1.1" });
  const plays = [...servers.values()].map(({ hosts, draft }, index) =>
    Object.assign(playOf(hosts, draft), { spaceBefore: index > 0 }),
  );
  document.contents = Object.assign(new YAMLSeq(), { items: plays });
  const playbook = document.toString({ directives: false, lineWidth: 0, doubleQuotedMinMultiLineLength: Infinity });
  return { playbook: plays.length ? playbook : "", failures, warnings };
}
