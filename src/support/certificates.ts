/** X.509 certificates as PEM text. No message quotes the text, which may be a private key. */
import { X509Certificate } from "node:crypto";
import { ignoringErrors, UserError } from "./errors.js";

export interface Certificate {
  /** As the servers write it. */
  pem: string;
  /** SHA-256, in the servers' spelling. */
  fingerprint: string;
  x509: X509Certificate;
}

const BLOCK = /-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----/g;

export const holdsPrivateKey = (text: string) => /-----BEGIN [A-Z ]*PRIVATE KEY-----/.test(text);

export const fingerprintOf = ({ fingerprint256 }: { fingerprint256: string }) =>
  fingerprint256.replaceAll(":", "").toLowerCase();

/** As the clients show it. */
export const shortFingerprint = (fingerprint: string) => fingerprint.slice(0, 12);

function whyNoCertificate(text: string): string {
  if (holdsPrivateKey(text)) return "is a private key, not a certificate";
  if (text.includes("-----BEGIN CERTIFICATE-----")) return "is damaged: its PEM text is cut short or altered";
  return "is not a certificate in PEM form";
}

/** One or more. `what` begins the message of the `UserError` for a text that is none. */
export function parseCertificates(text: string, what: string): [Certificate, ...Certificate[]] {
  // YAML's folded style turns the line breaks into spaces, which does no harm here.
  const found = [...text.matchAll(BLOCK)].map(([, body = ""]) =>
    /^[\s\w+/=]+$/.test(body) ? ignoringErrors(() => new X509Certificate(Buffer.from(body, "base64"))) : undefined,
  );
  const [first, ...others] = found
    .filter((x509) => x509 !== undefined)
    .map((x509) => ({ pem: x509.toString(), fingerprint: fingerprintOf(x509), x509 }));
  if (!first || found.includes(undefined)) throw new UserError(`${what} ${whyNoCertificate(text)}`);
  return [first, ...others];
}

const dayOf = (time: string) => new Date(time).toISOString().slice(0, 10);

/** Completes "the certificate …" if it is not valid at that time. */
export function outOfDate({ x509 }: Certificate, now: Date): string | undefined {
  if (now < new Date(x509.validFrom)) return `is not valid before ${dayOf(x509.validFrom)}`;
  return now > new Date(x509.validTo) ? `expired on ${dayOf(x509.validTo)}` : undefined;
}

export const expiryOf = ({ x509 }: Certificate) => dayOf(x509.validTo);
