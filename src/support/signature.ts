import type { Findings } from "./findings.js";
import type { JsonSchema } from "./schema.js";

/** Arguments from which the parts that are invalid, or not known without a host, have been left out. */
export type Known<T> = T extends (infer Item)[]
  ? (Known<Item> | undefined)[]
  : T extends object
    ? { [K in keyof T]?: Known<T[K]> }
    : T;

/** How a module is called: what loading, validation, the editor schemas and `doc` need of it. */
export interface Signature<Args = unknown> {
  name: string;
  /** One sentence. */
  summary: string;
  /** Paragraphs of Markdown for the reference: behaviour, limits, what `register` holds. */
  details?: string[];
  /** A YAML list of tasks, which a test validates. */
  example: string;
  schema: JsonSchema;
  /**
   * The checks that need no host, beyond the schema. Before reporting that something is absent, ask
   * `findings.isKnown`. It runs on what `lxplay validate` can work out, and again on the whole before `check`.
   */
  validate?(args: Known<Args>, findings: Findings): void;
}
