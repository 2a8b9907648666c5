import type { RunResult } from "../support/results.js";
import { colours } from "./style.js";
import { renderText } from "./text.js";

export interface ReportOptions {
  /** Where it is going, which decides on colour. */
  stream?: { isTTY?: boolean };
  isVerbose?: boolean;
}

export function renderJson(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

const RENDERERS = {
  text: (result, options) => renderText(result, colours(options.stream ?? {}), options),
  json: renderJson,
  // These load handlebars, which other runs have no use for.
  markdown: async (result) => (await import("./markdown.js")).renderMarkdown(result),
  html: async (result) => (await import("./html.js")).renderHtml(result),
} satisfies Record<string, (result: RunResult, options: ReportOptions) => string | Promise<string>>;

export type Format = keyof typeof RENDERERS;
export const FORMATS = Object.keys(RENDERERS) as Format[];

export async function report(result: RunResult, format: Format = "text", options: ReportOptions = {}): Promise<string> {
  return await RENDERERS[format](result, options);
}
