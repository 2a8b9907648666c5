/** The daemon's own HTTPS listener, which has no shell. */
import { isIP } from "node:net";
import { connect, type TLSSocket } from "node:tls";
import { fingerprintOf } from "../../support/certificates.js";
import { codeOf, UnreachableError } from "../../support/errors.js";
import type { HttpsSettings, Warn } from "../settings.js";
import type { DaemonAccess, HttpsLogin, Transport } from "../transport.js";
import { type Credentials, readCredentials } from "./credentials.js";
import { cannotConnect, notPinned, notTrustedByServer, notVouchedFor, silent } from "./failures.js";
import { type HttpsTarget, httpsTarget } from "./target.js";

const KEEP_ALIVE_MS = 15_000;

class HttpsAccess implements DaemonAccess {
  readonly https: HttpsLogin;
  readonly #sockets = new Set<TLSSocket>();
  #isTurnedAway = false;
  #isClosed = false;

  constructor(
    private readonly target: HttpsTarget,
    private readonly credentials: Credentials,
    private readonly timeout: number,
  ) {
    const { fingerprint } = credentials.own;
    const { origin, port } = target.url;
    const notTrusted = () => notTrustedByServer(target, fingerprint);
    this.https = { url: origin, address: "", localAddress: "", port: Number(port || 443), fingerprint, notTrusted };
  }

  /** Nobody gets the stream, and so nothing is written to it, before the server has proved who it is. */
  open(): Promise<TLSSocket> {
    const { target, timeout } = this;
    const { context, pinned } = this.credentials;
    const host = target.url.hostname.replace(/^\[|\]$/g, "");
    const closed = () => new UnreachableError(`the connection to ${target.url.origin} was closed`);
    if (this.#isClosed) return Promise.reject(closed());
    return new Promise((resolve, reject) => {
      const socket = connect({
        host,
        port: this.https.port,
        servername: isIP(host) ? undefined : host,
        secureContext: context,
        // A pinned certificate is compared whole below. It has no issuer to ask, and seldom names its address.
        rejectUnauthorized: !pinned,
      });
      const fail = (error: UnreachableError, isTurnedAway = false) => {
        this.#isTurnedAway = isTurnedAway;
        reject(error);
        socket.destroy();
      };
      const timer = setTimeout(() => fail(silent(target, timeout)), timeout * 1000);
      this.#sockets.add(socket);
      socket.once("close", () => {
        clearTimeout(timer);
        this.#sockets.delete(socket);
        reject(closed());
      });
      socket.on("error", (error) => {
        if (!pinned && socket.authorizationError) fail(notVouchedFor(target, error));
        else fail(cannotConnect(target, error), ["ECONNREFUSED", "ECONNRESET"].includes(codeOf(error) ?? ""));
      });
      socket.once("secureConnect", () => {
        clearTimeout(timer);
        const shown = socket.getPeerX509Certificate();
        if (pinned && !shown?.raw.equals(pinned.x509.raw))
          return fail(notPinned(target, shown ? fingerprintOf(shown) : "", pinned.fingerprint));
        Object.assign(this.https, { address: socket.remoteAddress, localAddress: socket.localAddress });
        resolve(socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_MS));
      });
    });
  }

  /** A host that refuses connections is there, and its daemon may be restarting. */
  isHostUp(): Promise<boolean> {
    return Promise.resolve(this.#isTurnedAway && !this.#isClosed);
  }

  close(): void {
    this.#isClosed = true;
    for (const socket of this.#sockets) socket.destroy();
  }
}

/** It reads and checks the files. The first request connects. */
export function httpsTransport(settings: HttpsSettings, host: string, timeout: number, warn?: Warn): Transport {
  const target = httpsTarget(settings, host, warn);
  const daemon = new HttpsAccess(target, readCredentials(target), timeout);
  return { daemon, close: () => daemon.close() };
}
