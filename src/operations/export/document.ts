/** Drafts of plays as the text of a playbook. */
import { Document, isScalar, type Node, Pair, Scalar, YAMLMap, YAMLSeq } from "yaml";
import { type Draft, Expression, type Section } from "../../resources/export/draft.js";

const LINE_WIDTH = 100;

export interface PlayDraft {
  hosts: string;
  sections: Section[];
  /** Lines of a comment above the play. */
  notes: string[];
  /** Those that the user must give, each with what it holds. */
  variables: ReadonlyMap<string, string>;
}

/** Whether a block scalar gives the text back as it is, whichever YAML reads it. */
const isPlainLines = (text: string) =>
  /^\S[^]*\n[^]*\S\n?$/.test(text) && !/[^\P{Cc}\n]|[\u2028\u2029\ufeff]| \n/u.test(text);

function scalar(value: string | number | boolean | null): Scalar {
  const node = new Scalar(value);
  if (typeof value === "string" && isPlainLines(value)) node.type = Scalar.BLOCK_LITERAL;
  else if (typeof value === "string" && /[\p{Cc}\u2028\u2029]|^[:?]|^=$|^<<$/u.test(value))
    node.type = Scalar.QUOTE_DOUBLE;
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
  node.flow =
    depth > 0 &&
    parts.every((part) => isScalar(part) && part.type !== Scalar.BLOCK_LITERAL) &&
    JSON.stringify(draft).length < LINE_WIDTH - 10;
  return node;
}

const commentOf = (lines: string[]) => lines.map((line) => ` ${line.replace(/\s/g, " ")}`).join("\n");

function playOf({ hosts, sections, notes, variables }: PlayDraft): Node {
  const tasks = new YAMLSeq();
  for (const { title, tasks: drafts } of sections) {
    const nodes = drafts.map((draft) => nodeOf(draft));
    if (nodes[0]) Object.assign(nodes[0], { commentBefore: ` ${title}`, spaceBefore: tasks.items.length > 0 });
    tasks.items.push(...nodes);
  }
  const play = new YAMLMap();
  play.items = [new Pair("hosts", nodeOf(hosts)), new Pair("tasks", tasks)];
  const lines = [
    ...notes,
    ...sections.flatMap((section) => section.notes ?? []),
    ...(variables.size ? ["Variables to give, with -e or from a vault:"] : []),
    ...[...variables].map(([name, meaning]) => `  ${name}: ${meaning}`),
  ];
  if (lines.length) play.commentBefore = commentOf(lines);
  return play;
}

/** Empty if there is no play. */
export function playbookText(plays: PlayDraft[]): string {
  if (plays.length === 0) return "";
  const document = new Document(undefined, { version: "1.1" });
  const items = plays.map((play, index) => Object.assign(playOf(play), { spaceBefore: index > 0 }));
  document.contents = Object.assign(new YAMLSeq(), { items });
  return document.toString({ directives: false, lineWidth: 0, doubleQuotedMinMultiLineLength: Infinity });
}
