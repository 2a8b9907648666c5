/** Which fields of which ACL rules are secret. */
import { effectOf } from "../firewall/rules.js";
import { getOrCreate } from "../support/maps.js";
import { MASK, type Secrets } from "../support/secrets.js";
import { splitList } from "../support/words.js";
import { type Rule, RULE_FIELDS, type RuleField } from "../traffic/index.js";
import { SIDES } from "../traffic/match.js";
import { PacketSecrets, readValue } from "./packets.js";

/** Holds what is like a rule but in no ACL, such as the packets of a test. */
export const NO_ACL = "";

/** Holds the addresses of sets and peers, which can stand in the flows of any ACL. */
const MEMBERS = "$";

interface KnownRule {
  rule: Rule;
  /** For each secret field, its text and what may be shown of it. Absent unless a task declares the rule. */
  fields?: Map<RuleField, { text: string; shown: string }>;
}

const without = (rule: Rule, fields: RuleField[]) =>
  effectOf({ ...rule, ...Object.fromEntries(fields.map((field) => [field, undefined])) });

export class SecretRules {
  /** By ACL, then by what the rule does. */
  readonly #known = new Map<string, Map<string, KnownRule>>();
  readonly #packets = new Map<string, PacketSecrets>();

  constructor(private readonly secrets: Secrets) {}

  /** A rule that a host has, or will have. */
  see(acl: string, rule: Rule): KnownRule {
    this.#packets.clear();
    const rules = getOrCreate(this.#known, acl, () => new Map());
    return getOrCreate(rules, effectOf(rule), () => ({ rule }));
  }

  /** `shown` is the rule with its secrets masked. */
  declare(acl: string, rule: Rule, shown: Rule): void {
    const fields = (this.see(acl, rule).fields ??= new Map());
    for (const field of RULE_FIELDS) {
      const text = rule[field];
      if (text && text !== shown[field]) fields.set(field, { text, shown: shown[field] ?? MASK });
    }
  }

  /** A network's secret address, from whose subnet the examples of packets are taken. */
  declareSubnet(address: string): void {
    if (!readValue("source", address)) return;
    for (const side of SIDES) this.declare(NO_ACL, { [side]: address }, { [side]: MASK });
  }

  /** The addresses behind a selector. */
  seeMembers(addresses: readonly string[], areSecret: boolean): void {
    for (const address of addresses) {
      const rule = { source: address, destination: address };
      if (areSecret) this.declare(MEMBERS, rule, { source: MASK, destination: MASK });
      else this.see(MEMBERS, rule);
    }
  }

  /**
   * A rule with a secret takes the place of others: of those that are the same but for its secret fields or, if there
   * are none, of any that goes. These fields of theirs are its old values.
   */
  replace(acl: string, stored: readonly Rule[], wanted: readonly Rule[]): void {
    const [had, stays] = [new Set(stored.map(effectOf)), new Set(wanted.map(effectOf))];
    const gone = stored.filter((rule) => !stays.has(effectOf(rule)));
    const groups = new Map<string, { fields: NonNullable<KnownRule["fields"]>; twins: Set<string> }>();
    for (const rule of stored) this.#noteOldDescription(acl, rule);
    for (const rule of wanted.filter((each) => !had.has(effectOf(each)))) {
      const { fields } = this.see(acl, rule);
      if (!fields?.size) continue;
      const key = JSON.stringify([...fields].map(([field, { shown }]) => [field, shown]));
      getOrCreate(groups, key, () => ({ fields, twins: new Set<string>() })).twins.add(
        without(rule, [...fields.keys()]),
      );
    }
    for (const { fields, twins } of groups.values()) {
      const likenesses = gone.map((rule) => without(rule, [...fields.keys()]));
      const present = new Set(likenesses);
      const isAny = [...twins].some((twin) => !present.has(twin));
      for (const rule of gone.filter((_, index) => isAny || twins.has(likenesses[index] ?? ""))) {
        const known = this.see(acl, rule);
        known.fields = new Map([...fields, ...(known.fields ?? [])]);
        const items = RULE_FIELDS.flatMap((field) => this.#shownItems(acl, rule, field));
        for (const [item, shown] of items) if (item !== shown) this.secrets.addSent(item);
      }
    }
  }

  mask(acl: string, rule: Rule): Record<string, string> {
    const entries = Object.entries(rule).map(([field, text]) => {
      const items = this.#shownItems(acl, rule, field as RuleField);
      const isSame = items.every(([item, shown]) => item === shown);
      return [field, isSame ? text : [...new Set(items.map(([, shown]) => shown))].join(",")];
    });
    return Object.fromEntries(entries) as Record<string, string>;
  }

  /** The secret and the public values in the rules of some ACLs, or of all. */
  packetsOf(acls?: readonly string[]): PacketSecrets {
    return getOrCreate(this.#packets, `${this.secrets.generation} ${acls?.join()}`, () => {
      const packets = new PacketSecrets();
      for (const acl of acls ? [...acls, MEMBERS] : this.#known.keys()) {
        for (const { rule } of this.#known.get(acl)?.values() ?? []) {
          for (const field of RULE_FIELDS)
            for (const [item, shown] of this.#shownItems(acl, rule, field)) packets.add(field, item, item !== shown);
        }
      }
      return packets;
    });
  }

  #noteOldDescription(acl: string, rule: Rule): void {
    const secret = this.see(acl, rule).fields?.get("description");
    if (secret && rule.description && rule.description !== secret.text) this.secrets.addSent(rule.description);
  }

  /** Each item of a field, with what may be shown of it. */
  #shownItems(acl: string, rule: Rule, field: RuleField): [string, string][] {
    const text = rule[field];
    if (!text) return [];
    const { fields } = this.#known.get(acl)?.get(effectOf(rule)) ?? {};
    const secret = fields?.get(field);
    if (field === "description") {
      const searched = fields ? this.secrets.maskUserText(text) : this.secrets.maskHostText(text);
      return [[text, secret ? (secret.text === text ? secret.shown : MASK) : searched]];
    }
    const publicItems = secret && new Set(splitList(secret.shown));
    const isSecret = (item: string) => {
      if (publicItems) return !publicItems.has(item);
      const isHosts = !fields && readValue(field, item) !== undefined;
      return isHosts ? this.secrets.maskHostText(item) !== item : this.secrets.maskText(item) !== item;
    };
    return splitList(text).map((item) => [item, isSecret(item) ? MASK : item]);
  }
}
