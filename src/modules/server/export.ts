/** The server's settings as tasks. */
import { findKey } from "../../drivers/index.js";
import { holdsLogin, SERVER_KEYS } from "../../drivers/server-keys.js";
import type { Config, Key } from "../../kinds/index.js";
import { type Declarer, Expression, type Fields, type Section, tidy } from "../../resources/export/draft.js";
import { namesakes } from "../../state/lists.js";
import { usesBy } from "../../state/references.js";
import { serverConfig, serverSettings } from "../../state/server.js";
import type { State } from "../../state/state.js";
import { holdsFingerprint } from "../../support/secrets.js";
import { listWords } from "../../support/words.js";

function taskFor(config: Config, target: string | undefined, declarer: Declarer): Fields[] {
  const keys = Object.keys(config);
  if (keys.length === 0) return [];
  const declared = declarer.masked(config, target ? ["server", target] : ["server"]);
  for (const [key, value] of Object.entries(config)) {
    if (!holdsLogin(key, value) || holdsFingerprint(value)) continue;
    declared[key] = new Expression(`{{ ${declarer.variable(["server", key], `${key} of server`)} | default(omit) }}`);
  }
  const unknown = keys.filter((key) => !findKey(SERVER_KEYS, key));
  return [{ server: tidy({ target, config: declared, allow_unknown_keys: unknown }) }];
}

/** The tasks for those of the keys that are wanted: one for the whole, and one for each member. */
function serverTasks(state: State, declarer: Declarer, isWanted: (key: string) => boolean): Fields[] {
  const { config: shared, member_config = {} } = serverSettings(state);
  // A member gets its cluster address as it joins.
  const isGiven = (key: string) =>
    key.startsWith("volatile.") || (key === "cluster.https_address" && state.server.clustered);
  const pick = (config: Config, isLeftOut: (key: string) => boolean) =>
    Object.fromEntries(Object.entries(config).filter(([key]) => isWanted(key) && !isLeftOut(key)));
  const isShared = (key: string) => isGiven(key) || Object.hasOwn(shared, key);
  return [
    ...taskFor(pick(shared, isGiven), undefined, declarer),
    ...Object.entries(member_config).flatMap(([member, own]) => taskFor(pick(own, isShared), member, declarer)),
  ];
}

function notesOnOwnKeys(keys: string[]): string[] {
  const own = keys.filter((key) => /^core\..*_address$|^network\.ovn\.northbound_connection$/.test(key)).sort();
  return own.length ? [`For another host, look at what may be this one's alone: ${listWords(own)}.`] : [];
}

export const serverSection =
  (title: string, isWanted: (key: string) => boolean) =>
  (state: State, declarer: Declarer): Section => ({
    title,
    tasks: serverTasks(state, declarer, isWanted),
    notes: notesOnOwnKeys(Object.keys(serverConfig(state)).filter(isWanted)),
  });

export const isProjectKey = (key: string) => key.startsWith("storage.project.");

/** The server takes these keys only while their projects are empty, so their volumes come before all others. */
export function projectVolumesSection(state: State, declarer: Declarer): Section {
  const volumes = usesBy(state, { kind: "server", object: serverSettings(state) }, ["volume"])
    .filter(({ at }) => isProjectKey(String(at.at(-1))))
    .flatMap(({ key }) => namesakes(state, "volume", key as Key<"volume">, key.location));
  const tasks = [...new Set(volumes)].map(({ pool, name, location: target }) => ({
    volume: tidy({ pool, name, target }),
  }));
  return {
    title: "The server's volumes for projects",
    tasks: [...tasks, ...serverTasks(state, declarer, isProjectKey)],
  };
}
