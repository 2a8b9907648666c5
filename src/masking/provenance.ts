/** Where a run's secrets have gone: which task used which, and in which name, key or rule of which object it put them. */
import { basename } from "node:path";
import { storedFields } from "../firewall/arguments.js";
import { DIRECTIONS } from "../kinds/acl.js";
import { asTexts } from "../kinds/decode.js";
import type { Task } from "../playbook/index.js";
import { isObject, type Json, type JsonObject, type Path } from "../support/json.js";
import { getOrCreate } from "../support/maps.js";
import { Phrases } from "../support/phrases.js";
import { holdsFingerprint, isFreeText, isSecretKey, MASK, Secrets, SHORT } from "../support/secrets.js";
import { describeSize, formatSize, parseSize } from "../support/sizes.js";
import { splitList } from "../support/words.js";
import type { SecretArgument } from "../template/index.js";
import type { Rule } from "../traffic/index.js";
import { isOwnWord } from "./own-words.js";
import type { Identity, Place } from "./places.js";
import { forEachText, kindNamedBy, kindOfModule, mapObject, ownerOf, placeKey, placesOf } from "./places.js";
import { NO_ACL, SecretRules } from "./rules.js";
import { type Quotable, quote } from "./sentences.js";
import { OWN_MARK } from "./stored.js";
import { TaskSecrets } from "./task-secrets.js";

/** A resource task's arguments, for one item on one host. */
export interface DeclaredArguments {
  module: string;
  args: JsonObject;
  secrets: readonly SecretArgument[];
  own: TaskSecrets;
  isPrivate: boolean;
}

/** A place that holds a secret. Whatever else it holds, before or after, is masked as well. */
interface SecretPlace {
  shown: Map<string, string>;
  /** How the declared values are shown, which tells where in an old one the secret is. */
  patterns: Set<string>;
}

const RULE_LISTS = ["ingress", "egress", "rule", "expect"];
const NOUNS: Record<string, string[]> = {
  acl: ["acl", "acls"],
  bucket_key: ["key"],
  device: ["device", "nic"],
  instance: ["instance", "container", "vm"],
  member: ["member", "target"],
  volume: ["volume", "iso", "custom"],
};

/** How sentences may give a value. */
function formsOf(key: string, text: string): string[] {
  const bytes = key.endsWith("size") ? parseSize(text) : undefined;
  if (bytes !== undefined) return [text, formatSize(bytes), formatSize(bytes, "decimal"), describeSize(Number(bytes))];
  return key === "src" || key === "url" ? [text, basename(text)] : [text];
}

/** What stood in an old text where the new one has its one secret. */
function oldPiece(old: string, shown: string): string | undefined {
  const [head = "", tail, ...more] = shown.split(MASK);
  const fits = tail !== undefined && !more.length && old.startsWith(head) && old.endsWith(tail);
  return fits ? old.slice(head.length, old.length - tail.length) : undefined;
}

export class Provenance {
  readonly rules: SecretRules;
  /** What is used outside any task, such as a connection's variables. */
  readonly outside: TaskSecrets;
  /** The secret names and settings, which the sentences of any task may quote. */
  readonly quotable = new Phrases<Quotable>();
  /** What a registered command printed before its vault was opened, so that no template could follow it. */
  readonly overheard = new Secrets();
  readonly publicNames = new Set<string>();
  readonly #tasks = new Map<Task, Map<string, TaskSecrets>>();
  readonly #names = new Map<string, string>();
  readonly #slots = new Map<string, SecretPlace>();
  readonly #public = new Set<string>();
  readonly #inheritable = new Map<string, string>();
  readonly #declaredRules = new Map<string, Rule[]>();
  readonly #waiting: DeclaredArguments[] = [];

  constructor(
    readonly secrets: Secrets,
    private readonly warnings: Set<string>,
  ) {
    this.outside = new TaskSecrets(secrets, warnings);
    this.rules = new SecretRules(secrets);
  }

  of(task: Task, host: string): TaskSecrets {
    const hosts = getOrCreate(this.#tasks, task, () => new Map());
    return getOrCreate(hosts, host, () => new TaskSecrets(this.secrets, this.warnings));
  }

  /** Declarations are only read once the run has a secret, which most never have. */
  declare(declaration: DeclaredArguments): void {
    this.#waiting.push(declaration);
    this.catchUp();
  }

  catchUp(): void {
    if (!this.secrets.isEmpty) for (const declaration of this.#waiting.splice(0)) this.#read(declaration);
  }

  overhear(result: Json, { since }: TaskSecrets): void {
    forEachText(result, (at, text) => {
      if (at.at(-1) !== "stdout" && at.at(-1) !== "stderr") return;
      for (const secret of this.secrets.learntSince(since, text)) this.overheard.addSent(secret);
    });
  }

  /** Learns the old values from an object as it was. `next` is what a change has made of it; `own` may quote them. */
  see(identity: Identity, object: JsonObject, { next, own }: { next?: JsonObject | null; own?: TaskSecrets }): void {
    const value = (place: Place, text: string) => (this.#seeValue(place, text.replace(OWN_MARK, ""), own), text);
    if (this.#slots.size) mapObject(identity, object, { value });
    if (identity.kind === "address_set") this.seeAddressSet(identity, asTexts(object.addresses));
    const { name } = next ?? object;
    if (identity.kind !== "acl" || typeof name !== "string") return;
    for (const direction of DIRECTIONS) {
      const stored = (object[direction] ?? []) as Rule[];
      const wanted = (next?.[direction] as Rule[] | undefined) ?? this.#declaredRules.get(`${name} ${direction}`);
      this.rules.replace(name, stored, wanted ?? stored);
    }
  }

  seeAddressSet(identity: Identity, addresses: string[]): void {
    this.rules.seeMembers(addresses, this.#slots.has(placeKey({ owner: ownerOf(identity), key: "addresses" })));
  }

  shownName(kind: string, name: string): string {
    return this.#names.get(`${kind} ${name}`) ?? this.secrets.maskText(name);
  }

  /** Undefined unless the place holds a secret. */
  shownAt(place: Place, text: string): string | undefined {
    const slot = this.#slots.get(placeKey(place));
    return slot && (slot.shown.get(text) ?? MASK);
  }

  /** Whether a task declares just this, and not from a secret. */
  isPublic(place: Place, text: string): boolean {
    return this.#public.has(`${placeKey(place)}\n${text}`);
  }

  /** For a new object, which may have a declared setting from its pool or from what it is a copy of. */
  shownInherited(key: string, text: string): string | undefined {
    return this.#inheritable.get(`${key}\n${text}`);
  }

  #read(declaration: DeclaredArguments): void {
    const { module, args, secrets, isPrivate } = declaration;
    const shownAt = new Map(secrets.flatMap(({ at, shown, isKey }) => (isKey ? [] : [[JSON.stringify(at), shown]])));
    for (const { text, shown, isKey, at } of secrets)
      if (isKey) this.#addName(at.length === 2 && at[0] === "member_config" ? "member" : "setting", text, shown);
    forEachText(args, (at, text) => {
      const key = String(at.findLast((step) => typeof step === "string"));
      const isSecretAnyway = isSecretKey(key) || (isPrivate && isFreeText(key) && at.length < 3);
      if (this.secrets.isWritten(text) && !isOwnWord(text)) shownAt.set(JSON.stringify(at), MASK);
      const shown = isSecretAnyway ? MASK : shownAt.get(JSON.stringify(at));
      const isSetting = at[0] === "config" || at[0] === "member_config" || at[0] === "options";
      const kind = isSetting ? undefined : kindNamedBy(key, at[0] === "keys" ? "bucket_key" : kindOfModule(module));
      if (!text) return;
      if (RULE_LISTS.includes(String(at[0]))) {
        if (shown) declaration.own.gave(text, { shown, nouns: [key], isBare: key !== "description" });
      } else if (kind) {
        this.#readName(kind, text, shown);
      } else {
        for (const place of placesOf(module, args, at)) this.#readValue(place, text, shown, declaration.own);
      }
    });
    if (shownAt.has('["name"]') && typeof args.renamed_from === "string")
      this.#addName(kindOfModule(module), args.renamed_from, MASK);
    if (module.startsWith("acl")) this.#readRules(declaration, shownAt);
  }

  #readName(kind: string, text: string, shown?: string): void {
    const names = kind === "acl" ? splitList(text) : [text];
    const open = new Set(shown === undefined ? names : splitList(shown));
    for (const name of names) {
      if (open.has(name)) this.publicNames.add(name);
      else this.#addName(kind, name, names.length === 1 && shown ? shown : MASK);
    }
  }

  #addName(kind: string, name: string, shown: string): void {
    this.#names.set(`${kind} ${name}`, shown);
    quote(this.quotable, name, { shown, nouns: NOUNS[kind] ?? [kind], isBare: true });
  }

  #readValue(place: Place, text: string, shown: string | undefined, own: TaskSecrets): void {
    if (shown === undefined) {
      const inherited = `${place.key}\n${text}`;
      this.#public.add(`${placeKey(place)}\n${text}`);
      if (!this.#inheritable.has(inherited)) this.#inheritable.set(inherited, text);
      return;
    }
    const slot = getOrCreate(this.#slots, placeKey(place), () => ({ shown: new Map(), patterns: new Set<string>() }));
    slot.patterns.add(shown);
    this.#addValue(place, slot, text, shown, own);
    if (/^ipv[46]\.address$/.test(place.key)) this.rules.declareSubnet(text);
  }

  #seeValue(place: Place, text: string, own?: TaskSecrets): void {
    const slot = this.#slots.get(placeKey(place));
    if (!slot || !text || holdsFingerprint(text)) return;
    if (!slot.shown.has(text)) {
      const pieces = [...slot.patterns].flatMap((shown) => oldPiece(text, shown) ?? []);
      for (const secret of [text, ...pieces]) this.secrets.addSent(secret);
    }
    this.#addValue(place, slot, text, slot.shown.get(text) ?? MASK, own);
  }

  #addValue({ key }: Place, slot: SecretPlace, text: string, shown: string, own?: TaskSecrets): void {
    slot.shown.set(text, shown);
    this.#inheritable.set(`${key.replace(/^volume\./, "")}\n${text}`, shown);
    const isBare = !isFreeText(key) && !isSecretKey(key);
    for (const form of formsOf(key, text)) {
      const about = { shown: form === text ? shown : MASK, nouns: [key], isBare };
      own?.gave(form, about);
      if (isBare && form.length >= SHORT && /\P{L}/u.test(form)) quote(this.quotable, form, about);
    }
  }

  #readRules({ module, args }: DeclaredArguments, shownAt: Map<string, string>): void {
    const shownOf = (value: Json | undefined, at: Path): unknown => {
      if (Array.isArray(value)) return value.map((item, index) => shownOf(item, [...at, index]));
      if (!isObject(value)) return shownAt.get(JSON.stringify(at)) ?? value;
      return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, shownOf(part, [...at, key])]));
    };
    const acls = module === "acl_test" ? [NO_ACL] : [args.name, args.acl, args.renamed_from];
    for (const list of RULE_LISTS.filter((name) => args[name] !== undefined)) {
      const stored = (value: unknown) => [value].flat().map((rule) => storedFields(rule ?? {}));
      const [rules, shown] = [stored(args[list]), stored(shownOf(args[list], [list]))];
      for (const acl of acls.filter((name) => typeof name === "string")) {
        rules.forEach((rule, index) => this.rules.declare(acl, rule, shown[index] ?? {}));
        this.#declaredRules.set(`${acl} ${list}`, rules);
      }
    }
  }
}
