import { runCommand } from "./command.js";
import { DaemonRoute, USUAL_SOCKETS } from "./daemon.js";
import { localLink, socketFromEnvironment } from "./local.js";
import { Session } from "./session.js";
import type { ConnectionSettings, LoginPrompts } from "./settings.js";
import type { Transport } from "./transport.js";

export { connectionSettings } from "./settings.js";
export type { ConnectionDefaults, ConnectionSettings } from "./settings.js";
export type { Become, CommandResult, Shell, Transport } from "./transport.js";

/** Logs in, or fails with an `UnreachableError` that gives the cause and the way out. */
export async function connect(settings: ConnectionSettings, dialogue: LoginPrompts = {}): Promise<Transport> {
  if (settings.https) {
    const { httpsTransport } = await import("./https/index.js");
    return httpsTransport(settings.https, settings.host, settings.timeout, dialogue.warn);
  }
  const local = settings.kind === "local";
  const logIn = local ? localLink : await (await import("./ssh/login.js")).sshLogin(settings, dialogue);
  const session = await Session.open(settings, logIn);
  const socket = settings.socket ?? (local ? socketFromEnvironment() : undefined);
  return {
    daemon: new DaemonRoute(session, socket ? [socket] : USUAL_SOCKETS),
    shell: (command, options = {}) => runCommand(session, command, options),
    close: () => session.close(),
  };
}
