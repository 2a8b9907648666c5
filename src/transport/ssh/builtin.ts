/** A link through node-ssh, inside this process. */
import type { AnyAuthMethod, AuthHandlerMiddleware, Client, ClientChannel } from "ssh2";
import { UnreachableError } from "../../support/errors.js";
import { Lifeline } from "../lifeline.js";
import { exitOfSignal, type HostProcess, ignore, type Link, type OnLost } from "../link.js";
import type { Warn } from "../settings.js";
import { acknowledgePromptly } from "./acknowledge.js";
import { chooseAlgorithms, isLongEnough } from "./algorithms.js";
import { credentialsFor } from "./credentials.js";
import { cannotConnect, connectionLost, passwordRefused } from "./failures.js";
import { checkHostKey, keysKnownFor } from "./host-key.js";
import type { SshTarget } from "./options.js";
import { openTcp, SPELLS } from "./tcp.js";

function processOf(channel: ClientChannel): HostProcess {
  const exit = new Promise<number>((resolve) => {
    const end = (code?: number | null, signal?: string) => resolve(code ?? exitOfSignal(signal));
    channel.once("exit", end).once("close", end);
  });
  return { stdin: channel, stdout: channel, stderr: channel.stderr, exit, release: () => channel.destroy() };
}

function linkOf(client: Client, { options }: SshTarget, close: () => void): Link {
  return {
    user: options.user,
    forward: (path) =>
      new Promise((resolve) => {
        client.openssh_forwardOutStreamLocal(path, (error, channel) =>
          resolve(error ? undefined : acknowledgePromptly(client, channel)),
        );
      }),
    start: (command) =>
      new Promise((resolve) => {
        client.exec(command, { env: options.environment }, (error, channel) =>
          resolve(error ? undefined : processOf(channel)),
        );
      }),
    close,
  };
}

/** Offers each credential that the server may still take. */
function offerInTurn(credentials: AnyAuthMethod[], onWrongPassword: () => void): AuthHandlerMiddleware {
  let last: AnyAuthMethod | undefined;
  let left = credentials;
  return (wanted: string[] | null, partlyAccepted, next) => {
    if (last?.type === "password" && !partlyAccepted && wanted?.includes("password")) return onWrongPassword();
    [last, ...left] = left.filter(({ type }) => wanted?.includes(type === "agent" ? "publickey" : type) !== false);
    (next as (method: AnyAuthMethod | false) => void)(last ?? false);
  };
}

/**
 * Fails with an `UnreachableError` where the system's ssh would do no better. Any other error says why it should be
 * given a try.
 */
export async function builtinLink(target: SshTarget, onLost: OnLost, warn: Warn): Promise<Link> {
  const { options, settings, loginSeconds } = target;
  const known = keysKnownFor(options);
  if (known.some(({ marker }) => marker === "@cert-authority")) throw new Error("the host has a certificate authority");
  const algorithms = chooseAlgorithms(options, known);
  if (!algorithms) throw new Error("the allowed algorithms are not built in");

  const login = new Lifeline();
  let onBroken = (cause: string) => login.cut(cannotConnect(target, cause));
  let onError = (error: Error) => login.cut(error);
  // The server gets ready while the library loads.
  const socket = openTcp(options, settings.timeout, (cause) => onBroken(cause));
  login.onCut(() => socket.destroy());
  const deadline = setTimeout(() => onBroken(`timed out after ${loginSeconds} s`), loginSeconds * 1000);

  const hostVerifier = (key: Buffer) => {
    if (!isLongEnough(options, key)) {
      login.cut(new Error("the host key is shorter than RequiredRSASize"));
      return false;
    }
    const verdict = checkHostKey(target, key);
    if (verdict === "trusted") return true;
    login.cut(verdict instanceof UnreachableError ? verdict : new Error("the host key has changed"));
    return false;
  };

  try {
    const [{ NodeSSH }, { default: ssh2 }] = await Promise.all([import("node-ssh"), import("ssh2")]);
    const ssh = new NodeSSH();
    const client = await login.guard(async () => {
      const ready = ssh.connect({
        sock: socket,
        username: options.user,
        algorithms,
        hostVerifier,
        authHandler: offerInTurn(credentialsFor(ssh2, target, warn), () => login.cut(passwordRefused(target))),
        strictVendor: false,
        // The deadline and the socket keep time: ssh2 would count a keep-alive stuck behind an upload as silence.
        readyTimeout: 0,
        keepaliveInterval: (settings.timeout * 1000) / SPELLS,
        keepaliveCountMax: Infinity,
      });
      // node-ssh stops listening for errors at the very moment of the login.
      const connection = (ssh.connection as Client).on("error", (error) => onError(error));
      await ready;
      return connection;
    });
    onBroken = (cause) => onLost(connectionLost(target, cause));
    onError = (error) => onBroken(error.message);
    socket.once("finish", () => onBroken("the host ended it"));
    return linkOf(client, target, () => {
      onBroken = ignore;
      ssh.dispose();
      socket.destroy();
    });
  } catch (error) {
    login.cut(error as Error);
    throw error;
  } finally {
    clearTimeout(deadline);
  }
}
