import { connect, type Socket } from "node:net";
import { codeOf, messageOf } from "../../support/errors.js";
import type { SshOptions } from "./options.js";

/** The timeout is cut into this many spells; a keep-alive is sent after each quiet one. */
export const SPELLS = 4;

const FAMILIES = new Map([
  ["inet", 4],
  ["inet6", 6],
]);

const CAUSES = new Map([
  ["ECONNREFUSED", "connection refused"],
  ["ECONNRESET", "the host reset the connection"],
  ["EPIPE", "the host reset the connection"],
  ["ENOTFOUND", "the name cannot be resolved"],
  ["EAI_AGAIN", "the name cannot be resolved"],
  ["EHOSTUNREACH", "no route to the host"],
  ["ENETUNREACH", "the network is unreachable"],
  ["ETIMEDOUT", "timed out"],
  ["EMFILE", "too many open files on this machine"],
]);

/** ssh2 writes each packet in three pieces. Sent together, they take one system call and one segment. */
function batchWrites(socket: Socket): void {
  const write = socket.write.bind(socket);
  socket.write = (data: Uint8Array | string) => {
    if (!socket.writableCorked) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    return write(data);
  };
}

/** Counts spells rather than time, so that a pause of this process is not blamed on the host. */
function watchSilence(socket: Socket, seconds: number, onSilence: () => void): void {
  let [heard, quietSpells] = [0, 0];
  const timer = setInterval(
    () => {
      quietSpells = socket.bytesRead === heard ? quietSpells + 1 : 0;
      heard = socket.bytesRead;
      if (quietSpells >= SPELLS) onSilence();
    },
    (seconds * 1000) / SPELLS,
  );
  socket.once("close", () => clearInterval(timer));
}

/** Starts to connect. `onBroken` hears why the connection fails, ends or falls silent, before other listeners do. */
export function openTcp(options: SshOptions, timeout: number, onBroken: (cause: string) => void): Socket {
  const family = FAMILIES.get(options.get("addressfamily") ?? "any");
  const { hostname: host, port } = options;
  // By default Node gives up on each of a name's addresses after 250 ms, too soon for a distant host.
  const socket = connect({ host, port, family, noDelay: true, autoSelectFamilyAttemptTimeout: 2000 });
  socket.on("error", (error) => onBroken(CAUSES.get(codeOf(error) ?? "") ?? messageOf(error)));
  for (const event of ["end", "close"]) socket.on(event, () => onBroken("the host closed the connection"));
  socket.once("connect", () => batchWrites(socket));
  watchSilence(socket, timeout, () => onBroken(`timed out, with no answer for ${timeout} s`));
  return socket;
}
