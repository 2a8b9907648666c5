/** Why an HTTPS connection was not made, and what to do about it. */
import { shortFingerprint } from "../../support/certificates.js";
import { codeOf, messageOf, UnreachableError } from "../../support/errors.js";
import type { HttpsTarget } from "./target.js";

const LISTEN = "Check the address, and that the server's core.https_address is set; its usual port is 8443.";
const ROUTE = "Check the address, and the network and firewalls between here and there.";

const SYSTEM_ERRORS: Record<string, [cause: string, fix: string]> = {
  ECONNREFUSED: ["the connection is refused", LISTEN],
  ECONNRESET: ["it closed the connection", LISTEN],
  ENOTFOUND: ["its name is not known", "Check the name."],
  EAI_AGAIN: ["its name cannot be looked up", "Check the name, and this machine's DNS."],
  EHOSTUNREACH: ["there is no route to it", ROUTE],
  ENETUNREACH: ["there is no route to it", ROUTE],
  ETIMEDOUT: ["it does not answer", ROUTE],
};

export function cannotConnect({ url }: HttpsTarget, error: unknown): UnreachableError {
  const code = codeOf(error) ?? "";
  const isTls = /^ERR_SSL_|^EPROTO$/.test(code);
  const reason = (error as { reason?: string }).reason ?? messageOf(error);
  const [cause, fix] = SYSTEM_ERRORS[code] ?? [isTls ? `its TLS handshake failed (${reason})` : reason, LISTEN];
  return new UnreachableError(`cannot reach ${url.origin}: ${cause}`, { fix });
}

export function silent({ url }: HttpsTarget, seconds: number): UnreachableError {
  const fix = `${ROUTE} A larger ansible_timeout waits longer.`;
  return new UnreachableError(`cannot reach ${url.origin}: no answer within ${seconds} s`, { fix });
}

const WHERE = "server.crt in the daemon's folder, or cluster.crt on a cluster";

export function notPinned({ url, serverCert }: HttpsTarget, shown: string, pinned: string): UnreachableError {
  const [found, wanted] = [shown, pinned].map(shortFingerprint);
  return new UnreachableError(
    `${url.origin} is not trusted: its certificate is ${found || "missing"}, and ${serverCert} pins ${wanted}`,
    { fix: `Another machine may be answering. If the server's certificate has changed, pin the new one: ${WHERE}.` },
  );
}

export function notVouchedFor({ url }: HttpsTarget, error: unknown): UnreachableError {
  const isMisnamed = codeOf(error) === "ERR_TLS_CERT_ALTNAME_INVALID";
  const cause = isMisnamed ? `its certificate is not for ${url.hostname}` : messageOf(error).replace(/;.*/, "");
  return new UnreachableError(`${url.origin} is not trusted: ${cause}`, {
    fix: `Copy its certificate (${WHERE}), and name the copy in lxplay_server_cert.`,
  });
}

export function notTrustedByServer({ url, clientCert }: HttpsTarget, fingerprint: string): UnreachableError {
  return new UnreachableError(
    `${url.origin} does not trust the client certificate ${clientCert} (${shortFingerprint(fingerprint)})`,
    {
      fix:
        "Add it with a certificate task over SSH, or on the server with `lxc config trust add FILE` or " +
        "`incus config trust add-certificate FILE`.",
    },
  );
}
