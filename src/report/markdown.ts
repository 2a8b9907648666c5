/**
 * A pull request comment. Users' text goes into `<pre>` and `<code>` with entities: there it is never markup, a link
 * or a mention, and no backtick can end it.
 */
import Handlebars from "handlebars";
import type { RunResult } from "../support/results.js";
import { count, listWords } from "../support/words.js";
import { reviewOf, type Notice, type Review } from "./review.js";
import { printable } from "./style.js";
import { summariseTraffic, type TrafficBlock } from "./traffic-summary.js";
import { alignRows } from "./traffic.js";

/** GitHub takes 65,536 characters. Bytes are counted, which are never fewer; the rest is for titles and the note. */
const ROOM = 64_000;
const LONGEST_LINE = 1000;
const MOST_TRAFFIC_ROWS = 60;

const BLOCK = `{{#if folded}}
<details><summary>{{code heading}}{{#if aside}} {{prose aside}}{{/if}}</summary>

{{else if heading}}
<p><b>{{code heading}}</b>{{#if aside}} {{prose aside}}{{/if}}</p>

{{/if}}
<pre{{#if isDiff}} lang="diff"{{/if}}>
{{#each lines}}
{{text this}}
{{/each}}
</pre>
{{#if folded}}

</details>
{{/if}}

`;

const NOTE = `<p>{{prose this}}</p>

`;

const PAGE = `## {{title}}

{{headline summary}}

{{#if offline}}
<p>{{prose offline}}</p>

{{/if}}
{{#each sections}}
### {{title}}

{{#each pieces}}{{this}}{{/each}}{{/each}}
{{#if leftOut}}
> **Left out to fit a comment:** {{leftOut}}. \`--format html\` and \`--format json\` have room for more.
{{/if}}
`;

interface Block {
  heading?: string;
  aside?: string;
  folded?: boolean;
  isDiff?: boolean;
  lines: string[];
}

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "`": "&#96;", "|": "&#124;" };

function escapeText(text: string): string {
  const short = text.length > LONGEST_LINE ? `${text.slice(0, LONGEST_LINE).replace(/\p{Cs}$/u, "")}… (cut)` : text;
  return printable(short).replace(/[&<>`|]/g, (sign) => ENTITIES[sign] ?? sign);
}

const HELPERS = {
  text: escapeText,
  code: (text: string) => `<code>${escapeText(text)}</code>`,
  /** Counts alone are safe as Markdown; the names of what is unfinished are not. */
  headline: (text: string) =>
    /^[\w .,:]*$/.test(text) && !text.includes("_") ? `**${text}**` : `<p><b><code>${escapeText(text)}</code></b></p>`,
  /** For sentences within HTML, where Markdown is off; words that could be a mention, a reference or a link become code. */
  prose: (text: string) =>
    escapeText(text).replace(/\S+/g, (word) => (/@|(?<!&)#|:\S/.test(word) ? `<code>${word}</code>` : word)),
};

function compile<T>(template: string): (context: T) => string {
  const render = Handlebars.compile<T>(template, { noEscape: true });
  return (context) => render(context, { helpers: HELPERS });
}

/** Hands out the room of one comment, and keeps count of what did not fit. */
class Comment {
  readonly leftOut: string[] = [];
  private readonly block = compile<Block>(BLOCK);
  private readonly note = compile<string>(NOTE);

  constructor(private room: number) {}

  /** As much of the parts as fits into `share` of the room that is left. A string is a paragraph. */
  section(title: string, parts: readonly (Block | string)[], share: number): { title: string; pieces: string[] } {
    let room = Math.floor(this.room * share);
    let missing = 0;
    const pieces: string[] = [];
    for (const part of parts) {
      const lines = typeof part === "string" ? [part] : part.lines;
      const { piece, taken } = missing > 0 ? { piece: "", taken: 0 } : this.fit(part, room);
      missing += lines.length - taken;
      if (taken === 0) continue;
      pieces.push(piece);
      room -= Buffer.byteLength(piece);
      this.room -= Buffer.byteLength(piece);
    }
    if (missing > 0) this.leftOut.push(`${count(missing, "line")} of ${title.toLowerCase()}`);
    return { title, pieces };
  }

  private fit(part: Block | string, room: number): { piece: string; taken: number } {
    if (typeof part === "string") {
      const piece = this.note(part);
      return { piece, taken: Buffer.byteLength(piece) <= room ? 1 : 0 };
    }
    let size = Buffer.byteLength(this.block({ ...part, lines: [] }));
    const overflow = part.lines.findIndex((line) => (size += Buffer.byteLength(escapeText(line)) + 1) > room);
    const lines = overflow < 0 ? part.lines : part.lines.slice(0, overflow);
    return { piece: this.block({ ...part, lines }), taken: lines.length };
  }
}

function noticeBlock({ title, lines }: Notice): Block {
  return { heading: title, lines };
}

const MARKS = { opened: "+", closed: "-", action_changed: "!", unknown: "?" };

function trafficBlock({ title, setting, hosts, rows, leftOut, traffic }: TrafficBlock): Block {
  const lines = alignRows(rows).map(({ effect, verb, flow, remark }) =>
    [`${MARKS[effect]} ${verb}  ${flow}`, ...(remark ? [`(${remark})`] : [])].join("   "),
  );
  return {
    heading: title,
    aside: `(${setting}) on ${hosts}${traffic.complete ? "" : " · incomplete"}`,
    isDiff: true,
    lines: leftOut ? [...lines, `  left out: ${leftOut}`] : lines,
  };
}

function detailBlock({ hosts, size, tasks }: Review["details"][number]): Block {
  const lines = tasks.flatMap(({ name, lines }) => [
    `# ${name}`,
    // A diff is coloured by the first column, where "!" means changed.
    ...lines.map(({ mark, text, depth }) => `${mark === "~" ? "!" : mark} ${"    ".repeat(depth)}${text}`),
  ]);
  return { heading: hosts, aside: `· ${size}`, folded: true, isDiff: true, lines };
}

function recapBlocks({ recap }: Review): Block[] {
  const width = recap.reduce((widest, { name }) => Math.max(widest, name.length), 0);
  const lines = recap.map(({ name, ...counts }) => {
    const cells = Object.entries(counts).map(([status, amount]) => `${status}=${amount}`);
    return `${name.padEnd(width)}  ${cells.join(" ")}`;
  });
  return lines.length > 0 ? [{ heading: count(lines.length, "host"), folded: true, lines }] : [];
}

export function renderMarkdown(result: RunResult): string {
  const review = reviewOf(result);
  const { blocks, notes } = summariseTraffic(result, MOST_TRAFFIC_ROWS);
  const page = compile(PAGE);
  const comment = new Comment(ROOM - Buffer.byteLength(page(review)));
  // In order of importance: each takes its share of what those before it left.
  const sections = [
    comment.section("Failures", review.failures.map(noticeBlock), 0.25),
    comment.section("Traffic", [...blocks.map(trafficBlock), ...notes], 0.75),
    comment.section("Warnings", review.warnings.map(noticeBlock), 0.4),
    comment.section("Changes", review.details.map(detailBlock), 0.9),
    comment.section("Recap", recapBlocks(review), 1),
  ].filter(({ pieces }) => pieces.length > 0);
  return `${page({ ...review, sections, leftOut: listWords(comment.leftOut) }).trimEnd()}\n`;
}
