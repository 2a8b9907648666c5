/** The settings that a task leaves the server with. */
import { defaultOf, describeServer, keyOrText } from "../../drivers/index.js";
import { isWildcard, parseListenAddress } from "../../drivers/listen-address.js";
import { hasLoggingTargets, isMemberKey, isWriteOnly, SERVER_KEYS } from "../../drivers/server-keys.js";
import type { Config, ServerInfo } from "../../kinds/index.js";
import type { ServerSettings } from "../../kinds/server.js";
import { type ConfigRules, updatedConfig } from "../../resources/config/merge.js";
import type { Context } from "../../resources/module.js";
import { requireMember } from "../../resources/storage/find.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { keyTable, type ServerArgs } from "./arguments.js";
import type { ChangedKey } from "./changed-keys.js";

const THRESHOLD = "cluster.offline_threshold";

/** Most servers do not report a key that is set to its default. */
export function isDefault(key: string, value: string, server: ServerInfo): boolean {
  return value === defaultOf(keyOrText(SERVER_KEYS, key), "", server);
}

function rulesFor(args: ServerArgs, { server }: State, context: Context): ConfigRules {
  return {
    kind: "server",
    name: server.name,
    keyTable,
    unchecked: args.allow_unknown_keys,
    server,
    context,
    wayOut: "Leave it out.",
    isFixed: (key) => key === "cluster.https_address" && server.clustered,
    isSame: (key, wanted, stored) =>
      Object.hasOwn(stored, key) ? isWriteOnly(key, server) : isDefault(key, wanted, server),
  };
}

function isOneHostsAddress(key: string, value: string | null): boolean {
  const address = key.endsWith("_address") && value ? parseListenAddress(value) : undefined;
  return address !== undefined && !isWildcard(address) && !/^(127\.|::1$|localhost$)/.test(address.host);
}

function requireFitForAll(declared: ServerArgs["config"]): void {
  const [key] = Object.entries(declared).find((entry) => isOneHostsAddress(...entry)) ?? [];
  if (key === undefined) return;
  throw new TaskError(`${key} is one member's address, and without target it would hold for every member`, {
    fix: "Name the member with target, or give only a port, such as :8443.",
    at: ["config", key],
  });
}

function planCluster(before: ServerSettings, args: ServerArgs, state: State, rules: ConfigRules): ServerSettings {
  const { target } = args;
  // A key that lxplay does not know may be of either sort.
  const keysBut = (isMember: boolean) =>
    Object.fromEntries(Object.entries(args.config).filter(([key]) => isMemberKey(key) !== isMember));
  const own = keysBut(false);
  const members = target ? [target] : state.list("member", {}).map(({ name }) => name);
  if (members.length > 1) requireFitForAll(own);
  const member_config: Record<string, Config> = { ...before.member_config };
  for (const member of Object.keys(own).length ? members : []) {
    const stored = Object.hasOwn(member_config, member) ? member_config[member] : undefined;
    if (stored) member_config[member] = updatedConfig({ ...rules, member }, stored, own);
    else if (!target) rules.context.warn(`cluster member ${member} is offline, so its keys are left as they are`);
    else
      throw new TaskError(`cluster member ${member} is offline`, {
        fix: "Bring it back, then run again.",
        at: ["target"],
      });
  }
  const config = target ? before.config : updatedConfig(rules, before.config, keysBut(true));
  return { ...before, config, member_config };
}

/** Incus goes on listing the keys of Loki, which makes them count as known, and refuses any value but the default. */
export function requireNoLokiKey(changed: ChangedKey[], { server }: State): void {
  if (server.flavour !== "incus" || !hasLoggingTargets(server)) return;
  const found = changed.find(({ key, after }) => key.startsWith("loki.") && after && !isDefault(key, after, server));
  if (!found) return;
  throw new TaskError(`${describeServer(server)} no longer takes ${found.key}`, {
    fix: "Use the keys logging.NAME.*, with logging.NAME.target.type: loki.",
    at: ["config", found.key],
  });
}

export function planSettings(before: ServerSettings, args: ServerArgs, state: State, context: Context): ServerSettings {
  const rules = rulesFor(args, state, context);
  if (args.target) requireMember(state, args.target);
  if (state.server.clustered) return planCluster(before, args, state, rules);
  const config = updatedConfig(rules, before.config, args.config);
  if (config[THRESHOLD] !== before.config[THRESHOLD] && state.server.flavour !== "offline") {
    const message = `${THRESHOLD} is for clusters, and a single server breaks off the request that changes it`;
    throw new TaskError(message, { fix: "Leave it out until the server is clustered.", at: ["config", THRESHOLD] });
  }
  return { ...before, config };
}
