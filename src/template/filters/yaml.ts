/** YAML as PyYAML reads and writes it, except that long lines are not folded. */
import { parseAllDocuments, type Scalar, visit } from "yaml";
import { messageOf } from "../../support/errors.js";
import { deeper, joinText, repeatText } from "../budget.js";
import { type Callable, type Table, takes } from "../callable.js";
import { fail } from "../errors.js";
import { sortBy } from "../python/compare.js";
import { asDict, valuesOf } from "../python/containers.js";
import { asInteger, numberOf } from "../python/numbers.js";
import { str } from "../python/text.js";
import { booleanOf, truthy } from "../python/types.js";
import { isDict, Literal, type Value } from "../values.js";

interface YamlStyle {
  indent: number;
  sortsKeys: boolean;
  /** Null puts only the innermost lists and dicts in brackets. */
  flow: boolean | null;
}

const READS_AS_OTHER_TYPE =
  /^(|~|null|Null|NULL|yes|Yes|YES|no|No|NO|true|True|TRUE|false|False|FALSE|on|On|ON|off|Off|OFF|<<|=|\d{4}-\d\d-\d\d|[-+]?(0b[01_]+|0x[\da-fA-F_]+|0[0-7_]*|[1-9][\d_]*(:[0-5]?\d)*|\d[\d_]*\.[\d_]*([eE][-+]\d+)?|\.\d[\d_]*|\.inf|\.nan))$/;
const NEEDS_QUOTES = /^([\s#,[\]{}&*!|>'"%@`]|[-?:](\s|$)|---|\.\.\.)|:(\s|$)|\s#|\s$|\n/;

function scalarText(value: Value, inFlow: boolean, margin: string): string {
  if (value === null) return "null";
  if (numberOf(value) !== undefined) return String(booleanOf(value) ?? str(value));
  const text = str(value);
  if (/(?!\n)\p{Cc}| \n|\n /u.test(text)) return JSON.stringify(text);
  if (!READS_AS_OTHER_TYPE.test(text) && !NEEDS_QUOTES.test(text) && !(inFlow && /[,?:[\]{}]/.test(text))) return text;
  return `'${text.replaceAll("'", "''").replace(/\n+/g, (breaks) => `${breaks}\n${margin}`)}'`;
}

const isContainer = (value: Value) => Array.isArray(value) || isDict(value);

class YamlWriter {
  constructor(private readonly style: YamlStyle) {}

  /** The first line has no margin: it follows a dash or starts a line. */
  write(value: Value, margin: string, depth: number): string {
    if (!this.#isBlock(value)) return this.#inline(value, false, margin || "  ", depth);
    const inner = margin + repeatText(" ", this.style.indent);
    if (Array.isArray(value)) {
      const dash = "-".padEnd(this.style.indent);
      return joinText(
        value,
        `\n${margin}`,
        (item) => (this.#isBlock(item) ? dash : "- ") + this.write(item, inner, deeper(depth)),
      );
    }
    return joinText(this.#entries(value), `\n${margin}`, ([key, item]) => {
      const itemMargin = Array.isArray(item) ? margin : inner;
      const gap = this.#isBlock(item) ? `\n${itemMargin}` : " ";
      return `${scalarText(key, false, inner)}:${gap}${this.write(item, itemMargin, deeper(depth))}`;
    });
  }

  #isBlock(value: Value): boolean {
    if (!isContainer(value) || !truthy(value)) return false;
    return this.style.flow === null ? valuesOf(value).some(isContainer) : !this.style.flow;
  }

  #entries(dict: Value) {
    return this.style.sortsKeys ? sortBy([...asDict(dict)], ([key]) => key) : [...asDict(dict)];
  }

  #inline(value: Value, inFlow: boolean, margin: string, depth: number): string {
    const inner = (item: Value) => this.#inline(item, true, margin, deeper(depth));
    if (Array.isArray(value)) return `[${joinText(value, ", ", inner)}]`;
    if (!isDict(value)) return scalarText(value, inFlow, margin);
    return `{${joinText(this.#entries(value), ", ", ([key, item]) => `${inner(key)}: ${inner(item)}`)}}`;
  }
}

function yamlWriter(defaultIndent: number, defaultFlow: boolean | null): Callable {
  return takes(
    "indent? sort_keys? default_flow_style? explicit_start? width?",
    (value, indent = defaultIndent, sortsKeys = true, flow = defaultFlow, explicitStart = false) => {
      const style = {
        indent: Math.max(asInteger(indent), 2),
        sortsKeys: truthy(sortsKeys),
        flow: flow === null ? null : truthy(flow),
      };
      return `${truthy(explicitStart) ? "---\n" : ""}${new YamlWriter(style).write(value, "", 0)}\n`;
    },
  );
}

/** The library's YAML 1.1 differs from PyYAML's in `y`, `n` and `1e3`; dates and binary data stay text. */
function scalarValue({ value, source = "" }: Scalar): Value {
  if (value === null || typeof value === "string") return value;
  const isTyped = (typeof value === "number" || typeof value === "boolean") && READS_AS_OTHER_TYPE.test(source);
  return isTyped ? new Literal(value, source, source.includes(".")) : source;
}

function readYaml(text: string): Value[] {
  try {
    return parseAllDocuments(text, { version: "1.1", uniqueKeys: false }).map((document) => {
      if (document.errors[0]) throw document.errors[0];
      visit(document, {
        Scalar(place, node) {
          if (typeof node.value === "symbol") return;
          const value = scalarValue(node);
          node.value = place === "key" && value instanceof Literal ? value.value : value;
        },
        Collection(_, node) {
          if (node.tag) fail("tags are not supported");
        },
      });
      return document.toJS({ mapAsMap: true }) as Value;
    });
  } catch (error) {
    return fail(`the text is not YAML: ${messageOf(error).split(":\n")[0]}`, "Check where it comes from.");
  }
}

export const YAML_FILTERS: Table = {
  to_yaml: yamlWriter(2, null),
  to_nice_yaml: yamlWriter(4, false),
  from_yaml: takes("", (text) => {
    if (typeof text !== "string") return text;
    const [only = null, ...more] = readYaml(text);
    return more.length ? fail("the text holds several documents", "Use from_yaml_all.") : only;
  }),
  from_yaml_all: takes("", (text) => (typeof text === "string" ? readYaml(text) : text)),
};
