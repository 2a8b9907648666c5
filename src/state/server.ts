/** The server's settings, as a plan has left them. */
import type { Config } from "../kinds/index.js";
import { configOn, SERVER_KEY, type ServerSettings } from "../kinds/server.js";
import type { State } from "./state.js";

export function serverSettings(state: State): ServerSettings {
  return state.get("server", SERVER_KEY) ?? { ...SERVER_KEY, config: state.server.config };
}

/** The whole config of one member of a cluster, by default the one that lxplay talks to, or of a single server. */
export function serverConfig(state: State, member?: string): Config {
  return configOn(serverSettings(state), member || state.server.name);
}
