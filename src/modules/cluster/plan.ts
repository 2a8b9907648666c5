/** Pools and networks, which span a cluster: some of their keys belong to each member. */
import { holds, keyOrText } from "../../drivers/index.js";
import type { Config, Network, Pool } from "../../host/objects.js";
import type { State } from "../../host/state.js";
import { TaskError } from "../../support/errors.js";
import type { Findings } from "../../support/findings.js";
import { type Path, sameJson } from "../../support/json.js";
import { configMap, mapOf } from "../../support/schema.js";
import { listWords } from "../../support/words.js";
import { type PartialConfig, type Unchecked, validateConfig } from "../config/judge.js";
import { settle, settleNew, type Subject } from "../config/settle.js";
import type { Vocabulary } from "../config/vocabulary.js";
import { type DeclaredConfig, missing } from "../shared/declared.js";
import { requireMember } from "../shared/storage.js";

export const memberConfig = mapOf(
  "On a cluster, the keys that differ between members. Such a key in `config` holds for all the others.",
  configMap("One member's keys."),
);

export interface ClusterArgs {
  description?: string;
  config?: DeclaredConfig;
  member_config?: Record<string, DeclaredConfig>;
}

type Spanning = Pool | Network;
type Settings = Pick<Spanning, "description" | "config" | "member_config" | "status" | "locations">;

const sameEverywhere = (key: string) => `${key} is the same on every member`;
const MOVE_IT = "Move it to config.";

export function validateMemberConfig(
  args: { member_config?: Record<string, PartialConfig | undefined>; allow_unknown_keys?: Unchecked },
  vocabulary: Vocabulary,
  findings: Findings,
): void {
  for (const [member, config = {}] of Object.entries(args.member_config ?? {})) {
    const at = ["member_config", member];
    validateConfig({ ...args, config }, vocabulary, findings, at);
    for (const key of Object.keys(config)) {
      const isKnown = Object.hasOwn(vocabulary.keys, key) || key.startsWith("user.");
      if (isKnown && !vocabulary.keys[key]?.member) findings.keyError([...at, key], sameEverywhere(key), MOVE_IT);
    }
  }
}

/** The members that do not answer, whether or not the cluster has noticed. */
function membersDown(state: State, object?: Spanning): string[] {
  const isSilent = (name: string) =>
    object?.member_config && object.locations.includes(name) && !Object.hasOwn(object.member_config, name);
  return state
    .list("member", {})
    .filter(({ name, status }) => status === "Offline" || isSilent(name))
    .map(({ name }) => name);
}

/** The server tells every member of a change, and gives up halfway if one is away. */
export function requireAllMembers(state: State, what: string, object?: Spanning): void {
  const down = membersDown(state, object);
  if (down.length === 0) return;
  const who = down.length > 1 ? `members ${listWords(down)} are` : `member ${listWords(down)} is`;
  throw new TaskError(`cluster ${who} offline, and a change to ${what} needs every member`, {
    fix: "Bring it back or remove it from the cluster, then run again.",
  });
}

/** A retry makes some servers forget the cluster-wide keys, and not all of them can be put back. */
function requireResumable(subject: Subject, existing: Spanning, isClustered: boolean): void {
  const { kind, name, server, vocabulary } = subject;
  const { status, config } = existing;
  if (status === "Created" || (isClustered && status === "Pending")) return;
  const isVital = (key: string) => {
    const { fixed, required } = keyOrText(vocabulary.keys, key);
    return holds(fixed, server) || holds(required, server);
  };
  if (isClustered && status === "Errored" && !Object.keys(config).some(isVital)) return;
  const fix =
    status === "Errored" || status === "Pending"
      ? "Its creation cannot be resumed: delete it with state: absent, then create it again."
      : "See the daemon's log for the cause, mend it and run again.";
  throw new TaskError(`${kind} ${name} is ${status}`, { fix, at: ["name"] });
}

function splitKeys({ vocabulary, server }: Subject, declared: DeclaredConfig = {}) {
  const entries = Object.entries(declared);
  const isOwn = ([key]: [string, unknown]) => holds(keyOrText(vocabulary.keys, key).member, server);
  return {
    shared: Object.fromEntries(entries.filter((entry) => !isOwn(entry))),
    own: Object.fromEntries(entries.filter(isOwn)),
  };
}

function requireOwnKeys(subject: Subject, member: string, declared: DeclaredConfig): void {
  const isKnown = (key: string) => Object.hasOwn(subject.vocabulary.keys, key);
  const misplaced = Object.keys(splitKeys(subject, declared).shared).find(isKnown);
  if (misplaced)
    throw new TaskError(sameEverywhere(misplaced), { fix: MOVE_IT, at: ["member_config", member, misplaced] });
}

function settleMembers(subject: Subject, args: ClusterArgs, existing: Spanning | undefined, state: State) {
  const members = state.list("member", {});
  const declared = new Map(Object.entries(args.member_config ?? {}));
  for (const [name, config] of declared) {
    const at = ["member_config", name];
    if (!state.get("member", { name })) throw missing("cluster member", name, members, at);
    requireOwnKeys(subject, name, config);
  }
  const { own: forAll } = splitKeys(subject, args.config);
  const down = membersDown(state, existing);
  const stored = new Map(Object.entries(existing?.member_config ?? {}));
  const step = existing?.status === "Created" ? settle : settleNew;
  const entries = members.flatMap(({ name }): [string, Config][] => {
    const wanted = { ...forAll, ...declared.get(name) };
    const at: Path = declared.has(name) ? ["member_config", name] : ["config"];
    const current = stored.get(name);
    if (!down.includes(name)) return [[name, step({ ...subject, member: name }, current ?? {}, wanted, at)]];
    if (Object.keys(wanted).length)
      subject.context.warn(`cluster member ${name} is offline, so its keys are not checked`);
    return current ? [[name, current]] : [];
  });
  return Object.fromEntries(entries);
}

/** What a pool or network will be once it is created, finished or changed. `gained` is what a new one gets unasked. */
export function settleSpanning(
  subject: Subject,
  args: ClusterArgs,
  existing: Spanning | undefined,
  state: State,
  gained: Config = {},
): Settings {
  const { clustered } = state.server;
  if (existing) requireResumable(subject, existing, clustered);
  const description = args.description ?? existing?.description ?? "";
  const settleShared = (declared?: DeclaredConfig) =>
    existing && existing.status !== "Pending"
      ? settle(subject, existing.config, declared)
      : settleNew(subject, { ...gained, ...existing?.config }, declared);

  if (!clustered) {
    for (const name of Object.keys(args.member_config ?? {})) requireMember(state, name, ["member_config", name]);
    return { description, config: settleShared(args.config), status: "Created", locations: [] };
  }
  const config = settleShared(splitKeys(subject, args.config).shared);
  const member_config = settleMembers(subject, args, existing, state);
  const isReady = existing?.status === "Created";
  if (!isReady || config !== existing.config || description !== existing.description) {
    requireAllMembers(state, `${subject.kind} ${subject.name}`, existing);
  }
  const locations = isReady ? existing.locations : Object.keys(member_config).sort();
  return { description, config, member_config, status: "Created", locations };
}

/** The whole config as each member sees it, or the one config of a single server. */
export function configsByMember({ config, member_config }: Settings): Map<string | undefined, Config> {
  const members = Object.entries(member_config ?? {}).map(([name, own]) => [name, { ...config, ...own }] as const);
  return new Map<string | undefined, Config>(members.length ? members : [[undefined, config]]);
}

export function isUnchanged(before: Spanning, after: Settings): boolean {
  const ownKeys = ({ member_config = {} }: Settings) =>
    Object.fromEntries(Object.entries(member_config).filter(([, own]) => Object.keys(own).length));
  return (
    before.status === after.status &&
    before.description === after.description &&
    sameJson(before.config, after.config) &&
    sameJson(ownKeys(before), ownKeys(after))
  );
}

export function resumeNotes(before: Spanning | undefined): string[] {
  return before && before.status !== "Created" ? [`finishes a creation that was left ${before.status}`] : [];
}
