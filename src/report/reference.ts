/** A module's reference, from the schema that validates it: for the terminal and for docs/modules.md. */
import type { JsonSchema } from "../support/schema.js";
import type { Signature } from "../support/signature.js";
import { type Colours, indent, joinParagraphs } from "./style.js";

const TYPE_NAMES: Record<string, string> = {
  string: "text",
  boolean: "true/false",
  integer: "number",
  array: "list",
  object: "mapping",
};

interface Row {
  name: string;
  type: string;
  meaning: string;
}

function rowsOf({ properties = {}, required = [] }: JsonSchema, prefix = ""): Row[] {
  return Object.entries(properties).flatMap(([name, schema]) => {
    const types = [schema.type ?? "any"].flat().map((own) => TYPE_NAMES[own] ?? own);
    const type = schema.enum?.join(", ") ?? types.join(" or ");
    const notes = [
      required.includes(name) ? "Required." : "",
      schema.description ?? "",
      schema.default === undefined ? "" : `Default: \`${JSON.stringify(schema.default).replace(/^"|"$/g, "")}\`.`,
    ];
    const parts = schema.items ? rowsOf(schema.items, `${prefix}${name}[].`) : rowsOf(schema, `${prefix}${name}.`);
    return [{ name: prefix + name, type, meaning: notes.filter(Boolean).join(" ") }, ...parts];
  });
}

function wrapped(text: string, margin: string, width: number): string[] {
  return (text.match(new RegExp(`\\S.{0,${width - margin.length - 1}}(?=\\s|$)|\\S+`, "g")) ?? []).map(
    (line) => margin + line,
  );
}

export function referenceText(
  { name, summary, details = [], schema, example }: Signature,
  colour: Colours,
  width: number,
): string {
  const rows = rowsOf(schema).flatMap((row) => [
    `  ${colour.cyan(row.name)}  ${colour.dim(row.type)}`,
    ...wrapped(row.meaning, "      ", width),
  ]);
  return joinParagraphs([
    [colour.bold(name), ...wrapped(summary, "  ", width)],
    ...details.map((paragraph) => wrapped(paragraph, "  ", width)),
    rows.length ? [colour.bold("Arguments"), ...rows] : [],
    [colour.bold("Example"), ...indent(example.trimEnd().split("\n"))],
  ]);
}

export function referenceMarkdown({ name, summary, details = [], schema, example }: Signature): string {
  const rows = rowsOf(schema).map((row) => `| \`${row.name}\` | ${row.type} | ${row.meaning.replaceAll("|", "\\|")} |`);
  const table = rows.length ? [["| argument | type | meaning |", "| --- | --- | --- |", ...rows].join("\n")] : [];
  return `${[`## ${name}`, summary, ...details, ...table, `\`\`\`yaml\n${example.trimEnd()}\n\`\`\``].join("\n\n")}\n`;
}

export function summaryText(signatures: Signature[], colour: Colours, width: number): string {
  const column = Math.max(...signatures.map(({ name }) => name.length)) + 2;
  const lines = signatures.map(
    ({ name, summary }) =>
      colour.cyan(name.padEnd(column)) + wrapped(summary, " ".repeat(column), width).join("\n").trimStart(),
  );
  return `${lines.join("\n")}\n`;
}
