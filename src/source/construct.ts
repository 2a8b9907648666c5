import { type Alias, isAlias, isMap, isScalar, isSeq, type Pair, type ParsedNode, type YAMLMap } from "yaml";
import type { Range, Scalar as ScalarNode, YAMLSeq } from "yaml";
import { InputError, type Problem } from "../support/errors.js";
import { LIMITS } from "../support/limits.js";
import { didYouMean } from "../support/words.js";
import { type Key, Literal, type Source, templateOrText } from "../template/index.js";
import { NO_BREAK_SPACE, quoteIt, UNQUOTED_STAR, UNQUOTED_TEMPLATE } from "./diagnosis.js";
import { positions, type SourceText } from "./positions.js";
import { jsonScalar, plainScalar, taggedScalar } from "./scalars.js";
import { withoutTemplates } from "./unsafe.js";
import { type Vault, VaultValue } from "./vault.js";

export interface YamlOptions {
  vault: Vault;
  /** If given, a duplicate key is told here and the last one wins, as in Ansible. Otherwise it is an error. */
  onDuplicate?: (problem: Problem) => void;
  /** `!unsafe` text arrives as UnsafeText, for those who must print it as such. */
  marksUnsafe?: boolean;
}

type Entry = Pair<ParsedNode, ParsedNode | null>;
type Offsets = Map<Key, readonly [number, number]>;

/** An anchored value, with the count and the depth that each alias to it adds. */
interface Anchor {
  value: Source;
  size: number;
  height: number;
}

const STANDARD_TAG = "tag:yaml.org,2002:";
const TEXT_TAGS = ["!!str", "!!python/unicode", "!!timestamp"];
const TYPED_TAGS = ["!!int", "!!float", "!!bool", "!!null"];
const VAULT_TAGS = ["!vault", "!vault-encrypted"];
/** A no-break space as indentation, or after a dash or a key, would silently become part of the text. */
const STRAY_SPACE = /^(?:-|[\w.-]+:)?\u00a0/;
const MOST_PROBLEMS = 100;

const tagOf = (node: ParsedNode) => node.tag?.replace(STANDARD_TAG, "!!");
const isMergeKey = (node: ParsedNode) => isScalar(node) && node.type === "PLAIN" && node.source === "<<";

/** The library ends a block with a line break even where the file ends without one; PyYAML does not. */
function textOf({ source, type, range }: ScalarNode.Parsed, file: string): string {
  const endsFile = type?.startsWith("BLOCK") && range[1] >= file.length;
  return endsFile && file.slice(file.lastIndexOf("\n")).trim() ? source.replace(/\n$/, "") : source;
}

/** Turns the YAML library's nodes into values, as Ansible's constructor would. */
export class Constructor {
  readonly problems: Problem[] = [];
  /** `undefined` while the anchored value is still being read. */
  readonly #anchors = new Map<string, Anchor | undefined>();
  /** Names a `!vault` value. */
  #lastKey = "";
  #size = 0;
  #deepest = 0;

  constructor(
    private readonly source: SourceText,
    private readonly options: YamlOptions,
    private readonly isJson: boolean,
  ) {}

  build(node: ParsedNode | null, depth = 0): Source {
    if (node === null) return null;
    if (isAlias(node)) return this.#alias(node, depth);
    const [sizeBefore, deepestBefore] = [this.#size, this.#deepest];
    if (node.anchor) this.#anchors.set(node.anchor, undefined);
    this.#deepest = depth;
    this.#size++;
    const value = isScalar(node) ? this.#scalar(node) : this.#collection(node, depth);
    if (node.anchor)
      this.#anchors.set(node.anchor, { value, size: this.#size - sizeBefore, height: this.#deepest - depth });
    this.#deepest = Math.max(this.#deepest, deepestBefore);
    return value;
  }

  #problem(offset: number, message: string, fix: string): Problem {
    return { message, fix, location: this.source.locate(offset) };
  }

  #report(offset: number, message: string, fix: string): null {
    if (this.problems.length < MOST_PROBLEMS) this.problems.push(this.#problem(offset, message, fix));
    return null;
  }

  #alias({ source: name, range: [offset] }: Alias.Parsed, depth: number): Source {
    const anchor = this.#anchors.get(name);
    if (!anchor) return this.#missingAnchor(name, offset);
    this.#size += anchor.size;
    this.#deepest = Math.max(this.#deepest, depth + anchor.height);
    if (this.#size <= LIMITS.yamlValues && this.#deepest <= LIMITS.nesting) return anchor.value;
    const excess =
      this.#size > LIMITS.yamlValues ? `${LIMITS.yamlValues} values` : `${LIMITS.nesting} levels of nesting`;
    const message = `aliases expand this file to more than ${excess}, which is the limit`;
    throw new InputError(this.#problem(offset, message, "Use fewer aliases inside anchored values."));
  }

  #missingAnchor(name: string, offset: number): null {
    if (this.#anchors.has(name)) {
      return this.#report(
        offset,
        `the alias "*${name}" is inside the value that it names`,
        "Move it out of that value.",
      );
    }
    if (!/^[\w-]+$/.test(name)) return this.#report(offset, UNQUOTED_STAR, quoteIt(`*${name}`));
    const fix = this.problems.length < MOST_PROBLEMS ? didYouMean(name, this.#anchors.keys()) : undefined;
    const message = `the alias "*${name}" has no anchor before it`;
    return this.#report(
      offset,
      message,
      fix ?? `Define &${name} earlier in this file, or quote the value if it is text.`,
    );
  }

  #scalar(node: ScalarNode.Parsed): Source {
    const { range } = node;
    const text = textOf(node, this.source.text);
    const tag = tagOf(node);
    if (node.type === "PLAIN" && STRAY_SPACE.test(text)) {
      return this.#report(range[0], NO_BREAK_SPACE.message, NO_BREAK_SPACE.fix);
    }
    if (tag === undefined || tag === "!") {
      const value = node.type !== "PLAIN" ? text : this.isJson ? jsonScalar(text) : plainScalar(text);
      return typeof value === "string" ? this.#text(value, range) : value;
    }
    if (tag === "!unsafe") return withoutTemplates(text, this.options.marksUnsafe);
    if (TEXT_TAGS.includes(tag)) return this.#text(text, range);
    if (VAULT_TAGS.includes(tag)) return this.#vaultValue(text, range[0]);
    if (!TYPED_TAGS.includes(tag)) return this.#badTag(node, tag);
    const value = taggedScalar(tag.slice(2), text);
    return value === undefined
      ? this.#report(range[0], `this value is no ${tag}`, "Mend it, or remove the tag.")
      : value;
  }

  #vaultValue(ciphertext: string, offset: number): Source {
    return new VaultValue(ciphertext, this.options.vault, this.source.locate(offset), this.#lastKey);
  }

  #text(text: string, [start, end]: Range): Source {
    if (!text.includes("{")) return text;
    return templateOrText(text, this.source.locate(start), this.source.text.slice(start, end));
  }

  #badTag({ range: [offset] }: ParsedNode, tag: string): null {
    const near = didYouMean(tag, ["!unsafe", "!vault", "!!str"]);
    const fix = near ?? "Use !unsafe, !vault (on text) or !!str; quote the value if the ! is part of it.";
    const start = Math.max(offset - 200, 0);
    const column = this.source.text.slice(start, offset).lastIndexOf(tag);
    return this.#report(column < 0 ? offset : start + column, `the tag "${tag}" is not supported here`, fix);
  }

  #collection(node: YAMLMap.Parsed | YAMLSeq.Parsed, depth: number): Source {
    const tag = tagOf(node);
    const value = isSeq(node) ? this.#list(node, depth) : this.#mapping(node, depth);
    if (tag === "!unsafe") return withoutTemplates(value, this.options.marksUnsafe);
    const fitting = isSeq(node) ? ["!", "!!seq"] : ["!", "!!map", "!!python/dict"];
    return tag === undefined || fitting.includes(tag) ? value : this.#badTag(node, tag);
  }

  #list({ items, range }: YAMLSeq.Parsed, depth: number): Source {
    const list = items.map((item) => this.build(item, depth + 1));
    positions.set(list, { source: this.source, start: range[0], parts: items.map((item) => item.range[0]) });
    return list;
  }

  #mapping(node: YAMLMap.Parsed, depth: number): Source {
    const [start, end] = node.range;
    if (node.flow && this.source.text.startsWith("{{", start)) {
      return this.#report(start, UNQUOTED_TEMPLATE, quoteIt(this.source.text.slice(start, end)));
    }
    const special = this.isJson ? this.#jsonSpecial(node) : undefined;
    if (special !== undefined) return special;
    let mapping = new Map<Key, Source>();
    let parts: Offsets = new Map();
    const bases: Map<Key, Source>[] = [];
    for (const entry of node.items) {
      if (isMergeKey(entry.key)) bases.push(...this.#bases(entry, depth));
      else this.#addEntry(entry, mapping, parts, depth);
    }
    if (bases.length > 0) {
      mapping = new Map([...bases, mapping].flatMap((each) => [...each]));
      parts = new Map(
        [...bases.map((base) => positions.get(base)?.parts as Offsets), parts].flatMap((each) => [...each]),
      );
    }
    positions.set(mapping, { source: this.source, start, parts });
    return mapping;
  }

  /** How JSON spells `!vault` and `!unsafe`. */
  #jsonSpecial({ items: [entry], range }: YAMLMap.Parsed): Source | undefined {
    if (!isScalar(entry?.key) || !isScalar(entry.value)) return undefined;
    const [name, text] = [entry.key.source, entry.value.source];
    if (name === "__ansible_vault") return this.#vaultValue(text, range[0]);
    return name === "__ansible_unsafe" ? withoutTemplates(text, this.options.marksUnsafe) : undefined;
  }

  /** The mappings that a `<<` merges in, weakest first. */
  #bases({ key, value }: Entry, depth: number): Map<Key, Source>[] {
    const problemsBefore = this.problems.length;
    const built = this.build(value, depth);
    const all: Source[] = Array.isArray(built) ? built : [built];
    const bases = all.filter((base): base is Map<Key, Source> => base instanceof Map);
    if (bases.length < all.length && this.problems.length === problemsBefore) {
      this.#report(key.range[0], "<< merges only a mapping or a list of mappings", "Write it as <<: *anchor.");
    }
    return bases.reverse();
  }

  #addEntry(entry: Entry, mapping: Map<Key, Source>, parts: Offsets, depth: number): void {
    const offset = entry.key.range[0];
    const key = this.#key(entry.key, depth);
    this.#lastKey = String(key);
    const value = this.build(entry.value, depth + 1);
    if (key === undefined) return;
    const earlier = parts.get(key);
    if (earlier) {
      const message = `duplicate key "${key}", first given on line ${this.source.locate(earlier[0]).line}`;
      const fix = "Remove one of the two, or merge them.";
      if (this.options.onDuplicate) this.options.onDuplicate(this.#problem(offset, message, fix));
      else this.#report(offset, message, fix);
    }
    mapping.set(key, value);
    parts.set(key, [offset, entry.value?.range[0] ?? offset]);
  }

  /** Keys are never templates. */
  #key(node: ParsedNode, depth: number): Key | undefined {
    const problemsBefore = this.problems.length;
    const key = withoutTemplates(this.build(node, depth + 1));
    if (this.problems.length > problemsBefore) return undefined;
    if (key instanceof Literal) return key.value;
    if (typeof key === "bigint") return String(key);
    if (typeof key !== "object" || key === null) return key;
    if (isScalar(node)) return node.source;
    const message = `a ${isMap(node) ? "mapping" : "list"} cannot be a key`;
    this.#report(node.range[0], message, "Put the key in quotes if it is text.");
    return undefined;
  }
}
