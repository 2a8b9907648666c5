/** What an exported playbook is made of. */
import { type ConfigKeys, declarableConfig, findKey } from "../../drivers/index.js";
import type { Config, ServerInfo } from "../../kinds/index.js";
import { isSecretKey, isSecretSetting, type Secrets } from "../../support/secrets.js";
import { unicodeEscape } from "../../support/words.js";

/** Jinja that is meant as such. All other text in a draft is data. */
export class Expression {
  constructor(readonly text: string) {}
}

export type Draft = undefined | null | boolean | number | string | Expression | Draft[] | { [key: string]: Draft };
export type Fields = Record<string, Draft>;

export interface Section {
  title: string;
  tasks: Fields[];
  /** What the playbook cannot carry. Each is a sentence of the comment above the play. */
  notes?: string[];
}

/** A Jinja string literal that holds no braces, whatever the text. */
export function literal(text: string): string {
  return `'${text.replace(/[\\'{}\p{Cc}]/gu, unicodeEscape)}'`;
}

/** The condition that the host has an object of this kind with these fields. */
export function whereItExists(kind: string, key: Config): Expression {
  const filters = Object.entries(key).map(([field, value]) => `selectattr('${field}', 'eq', ${literal(value)})`);
  return new Expression(`lxplay_facts.${kind}s | ${filters.join(" | ")} | list | length > 0`);
}

/** Leaves out what is empty, and the default project. */
export function tidy(fields: Fields): Fields {
  const isEmpty = (value: Draft) => !value || (typeof value === "object" && !Object.keys(value).length);
  const entries = Object.entries(fields).filter(
    ([key, value]) => !isEmpty(value) && !(key === "project" && value === "default"),
  );
  return Object.fromEntries(entries);
}

/** Turns a host's config into what a playbook declares, and keeps the list of the variables that this calls for. */
export class Declarer {
  /** Each with what it holds. */
  readonly variables = new Map<string, string>();

  constructor(
    readonly server: ServerInfo,
    private readonly secrets: Secrets,
  ) {}

  variable(words: string[], meaning: string): string {
    const stem = this.secrets.replace(words.join("_"), "anyText", () => "secret").replace(/\W+/g, "_");
    let name = stem;
    for (let n = 2; this.variables.has(name); n++) name = `${stem}_${n}`;
    this.variables.set(name, this.secrets.maskText(meaning));
    return name;
  }

  /** Without lxplay's own marks, and with a variable for each secret. */
  masked(config: Config, owner: string[]): Fields {
    const entries = Object.entries(config).filter(([key]) => !key.startsWith("user.lxplay."));
    const secret = (key: string) =>
      new Expression(
        `{{ ${this.variable([...owner, key], `${key} of ${owner.join(" ")}; without it, the key is not set`)} | default(omit) }}`,
      );
    return Object.fromEntries(
      entries
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([key, value]) => [key, isSecretSetting(key, value) ? secret(key) : value]),
    );
  }

  /** What a server holds must validate, even where lxplay would have judged it otherwise. */
  #isAccepted(keys: ConfigKeys, key: string, value: string | undefined): boolean {
    const about = findKey(keys, key);
    if (!about || about.only?.on(this.server) === false) return false;
    return value === undefined || isSecretKey(key) || about.type.accepts(value);
  }

  /** `config`, `member_config` and `allow_unknown_keys`. `gained` holds the keys that a new object gets unasked. */
  configFields(
    kind: string,
    keys: ConfigKeys,
    object: { name: string; config: Config; member_config?: Record<string, Config> },
    gained: Config = {},
  ): Fields {
    const { name } = object;
    const declared = (config: Config) => declarableConfig(keys, { name, config }, this.server);
    const members = Object.entries(object.member_config ?? {}).map(
      ([member, config]) => [member, declared(config)] as const,
    );
    const own = declared(object.config);
    // What the object gains as it is needs no mention; what it gains otherwise must be overruled.
    const differing = Object.keys(gained).filter((key) => gained[key] !== object.config[key]);
    const kept = Object.entries(own).filter(([key, value]) => gained[key] !== value);
    const names = [own, ...members.map(([, config]) => config)].flatMap(Object.keys);
    return {
      config: {
        ...Object.fromEntries(differing.map((key) => [key, object.config[key] ?? null])),
        ...this.masked(Object.fromEntries(kept), [kind, name]),
      },
      member_config: tidy(
        Object.fromEntries(members.map(([member, config]) => [member, this.masked(config, [kind, name, member])])),
      ),
      allow_unknown_keys: [...new Set(names)].filter((key) => !this.#isAccepted(keys, key, own[key])),
    };
  }
}
