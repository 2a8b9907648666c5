/** Pools and networks, which span a cluster: some of their keys belong to each member. */
import { findKey, holds, keyOrText } from "../../drivers/index.js";
import { type Config, fieldsWith, type Kind, type Network, type Pool } from "../../kinds/index.js";
import { missing } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { Findings } from "../../support/findings.js";
import { type Path, sameJson } from "../../support/json.js";
import { configMap, mapOf } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";
import { listWords } from "../../support/words.js";
import type { KeyTable } from "../config/key-table.js";
import { type ConfigRules, newConfig, updatedConfig } from "../config/merge.js";
import { validateConfig } from "../config/validate.js";
import type { DeclaredConfig } from "../declared.js";
import { requireMember } from "../storage/find.js";

export const memberConfig = mapOf(
  "On a cluster, the keys that differ between members. Such a key in `config` holds for all the others.",
  configMap("One member's keys."),
);

export interface ClusterArgs {
  description?: string;
  config?: DeclaredConfig;
  member_config?: Record<string, DeclaredConfig>;
  allow_unknown_keys?: string[];
}

/** Pools and networks exist on every member of a cluster. */
export const isClusterWide = (kind: Kind) => fieldsWith(kind, "memberConfig").length > 0;

export type ClusterWide = Pool | Network;
type Settings = Pick<ClusterWide, "description" | "config" | "member_config" | "status" | "locations">;

const sameEverywhere = (key: string) => `${key} is the same on every member`;
const MOVE_IT = "Move it to config.";

export function validateMemberConfig(args: Known<ClusterArgs>, keyTable: KeyTable, findings: Findings): void {
  for (const [member, config = {}] of Object.entries(args.member_config ?? {})) {
    const at = ["member_config", member];
    validateConfig({ ...args, config }, keyTable, findings, at);
    for (const key of Object.keys(config)) {
      const about = findKey(keyTable.keys, key);
      if (about && !about.member) findings.keyError([...at, key], sameEverywhere(key), MOVE_IT);
    }
  }
}

/** The members that do not answer, whether or not the cluster has noticed. */
function membersDown(state: State, object?: ClusterWide): string[] {
  const isSilent = (name: string) =>
    object?.member_config && object.locations.includes(name) && !Object.hasOwn(object.member_config, name);
  return state
    .list("member", {})
    .filter(({ name, status }) => status === "Offline" || isSilent(name))
    .map(({ name }) => name);
}

/** The server tells every member of a change, and gives up halfway if one is away. */
export function requireAllMembers(state: State, what: string, object?: ClusterWide): void {
  const down = membersDown(state, object);
  if (down.length === 0) return;
  const who = down.length > 1 ? `members ${listWords(down)} are` : `member ${listWords(down)} is`;
  throw new TaskError(`cluster ${who} offline, and a change to ${what} needs every member`, {
    fix: "Bring it back or remove it from the cluster, then run again.",
  });
}

/** A retry makes some servers forget the cluster-wide keys, and not all of them can be put back. */
function requireResumable(rules: ConfigRules, existing: ClusterWide, isClustered: boolean): void {
  const { kind, name, server, keyTable } = rules;
  const { status, config } = existing;
  if (status === "Created" || (isClustered && status === "Pending")) return;
  const isVital = (key: string) => {
    const { fixed, required } = keyOrText(keyTable.keys, key);
    return holds(fixed, server) || holds(required, server);
  };
  if (isClustered && status === "Errored" && !Object.keys(config).some(isVital)) return;
  const fix =
    status === "Errored" || status === "Pending"
      ? "Its creation cannot be resumed: delete it with state: absent, then create it again."
      : "See the daemon's log for the cause, mend it and run again.";
  throw new TaskError(`${kind} ${name} is ${status}`, { fix, at: ["name"] });
}

function splitKeys({ keyTable, server }: ConfigRules, declared: DeclaredConfig = {}) {
  const entries = Object.entries(declared);
  const isOwn = ([key]: [string, unknown]) => holds(keyOrText(keyTable.keys, key).member, server);
  return {
    shared: Object.fromEntries(entries.filter((entry) => !isOwn(entry))),
    own: Object.fromEntries(entries.filter(isOwn)),
  };
}

function requireOwnKeys(rules: ConfigRules, member: string, declared: DeclaredConfig): void {
  const isKnown = (key: string) => findKey(rules.keyTable.keys, key);
  const misplaced = Object.keys(splitKeys(rules, declared).shared).find(isKnown);
  if (misplaced)
    throw new TaskError(sameEverywhere(misplaced), { fix: MOVE_IT, at: ["member_config", member, misplaced] });
}

function mergeMemberConfig(rules: ConfigRules, args: ClusterArgs, existing: ClusterWide | undefined, state: State) {
  const members = state.list("member", {});
  const declared = new Map(Object.entries(args.member_config ?? {}));
  for (const [name, config] of declared) {
    const at = ["member_config", name];
    if (!state.get("member", { name })) throw missing("cluster member", name, members, at);
    requireOwnKeys(rules, name, config);
  }
  const { own: forAll } = splitKeys(rules, args.config);
  const down = membersDown(state, existing);
  const stored = new Map(Object.entries(existing?.member_config ?? {}));
  const step = existing?.status === "Created" ? updatedConfig : newConfig;
  const entries = members.flatMap(({ name }): [string, Config][] => {
    const wanted = { ...forAll, ...declared.get(name) };
    const at: Path = declared.has(name) ? ["member_config", name] : ["config"];
    const current = stored.get(name);
    if (!down.includes(name)) return [[name, step({ ...rules, member: name, at }, current ?? {}, wanted)]];
    if (Object.keys(wanted).length)
      rules.context.warn(`cluster member ${name} is offline, so its keys are not checked`);
    return current ? [[name, current]] : [];
  });
  return Object.fromEntries(entries);
}

/** What a pool or network will be once it is created, finished or changed. `gained` is what a new one gets unasked. */
export function mergeClusterWide(
  rules: ConfigRules,
  args: ClusterArgs,
  existing: ClusterWide | undefined,
  state: State,
  gained: Config = {},
): Settings {
  const { clustered } = state.server;
  if (existing) requireResumable(rules, existing, clustered);
  const description = args.description ?? existing?.description ?? "";
  const mergeShared = (declared?: DeclaredConfig) =>
    existing && existing.status !== "Pending"
      ? updatedConfig(rules, existing.config, declared)
      : newConfig(rules, { ...gained, ...existing?.config }, declared);

  if (!clustered) {
    for (const name of Object.keys(args.member_config ?? {})) requireMember(state, name, ["member_config", name]);
    return { description, config: mergeShared(args.config), status: "Created", locations: [] };
  }
  const config = mergeShared(splitKeys(rules, args.config).shared);
  const member_config = mergeMemberConfig(rules, args, existing, state);
  const isReady = existing?.status === "Created";
  if (!isReady || config !== existing.config || description !== existing.description) {
    requireAllMembers(state, `${rules.kind} ${rules.name}`, existing);
  }
  const locations = isReady ? existing.locations : Object.keys(member_config).sort();
  return { description, config, member_config, status: "Created", locations };
}

/** The whole config as each member sees it, or the one config of a single server. */
export function configsByMember({ config, member_config }: Settings): Map<string | undefined, Config> {
  const members = Object.entries(member_config ?? {}).map(([name, own]) => [name, { ...config, ...own }] as const);
  return new Map<string | undefined, Config>(members.length ? members : [[undefined, config]]);
}

export function isUnchanged(before: Settings, after: Settings): boolean {
  const ownKeys = ({ member_config = {} }: Settings) =>
    Object.fromEntries(Object.entries(member_config).filter(([, own]) => Object.keys(own).length));
  return (
    before.status === after.status &&
    before.description === after.description &&
    sameJson(before.config, after.config) &&
    sameJson(ownKeys(before), ownKeys(after))
  );
}
