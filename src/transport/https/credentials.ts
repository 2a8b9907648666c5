/** The certificates and the key of an HTTPS connection, read from their files and checked before anything is sent. */
import { createPrivateKey, type KeyObject } from "node:crypto";
import { createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import { type Certificate, holdsPrivateKey, outOfDate, parseCertificates } from "../../support/certificates.js";
import { attempt, ignoringErrors, InputError, messageOf, startOf, UserError } from "../../support/errors.js";
import { pathKind, readText } from "../../support/files.js";
import type { HttpsTarget } from "./target.js";

export interface Credentials {
  context: SecureContext;
  own: Certificate;
  pinned?: Certificate;
}

/** Where Debian, Red Hat, SUSE and macOS keep the authorities that the system trusts. */
const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/** The first line of such a file says only what it is, so it may be quoted. Any other could be part of a key. */
function refuse(file: string, text: string, message: string, fix: string): InputError {
  return new InputError({
    message,
    fix,
    location: /^-----BEGIN [A-Z ]+-----\n/.test(text) ? startOf(file) : undefined,
  });
}

function read(file: string, what: string, variable: string): string {
  const text = attempt(() => readText(file));
  if (typeof text === "string") return text;
  if (text.location) throw refuse(file, "", `${what} ${file} is not in PEM form`, "Convert it with openssl.");
  throw new InputError({ message: text.message, fix: `It is meant as ${what}: check ${variable}.` });
}

function readCertificates(file: string, what: string, variable: string) {
  const text = read(file, what, variable);
  const chain = attempt(() => parseCertificates(text, `${what} ${file}`));
  if (chain instanceof UserError) throw refuse(file, text, chain.message, `Restore the file, or correct ${variable}.`);
  return { text, chain };
}

function readKey(file: string): { text: string; key: KeyObject } {
  const text = read(file, "the client key", "lxplay_client_key");
  const key = ignoringErrors(() => createPrivateKey({ key: text, passphrase: "" }));
  if (key) return { text, key };
  if (/ENCRYPTED|BEGIN OPENSSH/.test(text)) {
    const fix = "Give lxplay a certificate of its own, with a key that has none.";
    throw refuse(file, text, `the client key ${file} has a passphrase, which is not supported`, fix);
  }
  const cause = holdsPrivateKey(text) ? "is damaged" : "is not a private key in PEM form";
  throw refuse(file, text, `the client key ${file} ${cause}`, "Restore the file, or correct lxplay_client_key.");
}

/** Node alone would trust only the list that it was built with. */
function systemAuthorities(): string[] {
  const { SSL_CERT_FILE: chosen, NODE_EXTRA_CA_CERTS: extra } = process.env;
  const isFile = (file: string) => ignoringErrors(() => pathKind(file)) === "file";
  const bundle = chosen || SYSTEM_BUNDLES.find(isFile);
  return [...(bundle ? [readText(bundle)] : rootCertificates), ...(extra && isFile(extra) ? [readText(extra)] : [])];
}

export function readCredentials({ clientCert, clientKey, serverCert }: HttpsTarget): Credentials {
  const { text, chain } = readCertificates(clientCert, "the client certificate", "lxplay_client_cert");
  const [own] = chain;
  const { text: keyText, key } = readKey(clientKey);
  if (!own.x509.checkPrivateKey(key)) {
    const message = `the client key ${clientKey} is not the key of the certificate ${clientCert}`;
    throw refuse(clientKey, keyText, message, "Give the pair that was made together.");
  }
  const renewal = "Make a new pair, and have the server trust it.";
  const lapse = outOfDate(own, new Date());
  if (lapse) throw refuse(clientCert, text, `the client certificate ${clientCert} ${lapse}`, renewal);
  const pinned = serverCert ? readCertificates(serverCert, "the server certificate", "lxplay_server_cert") : undefined;
  const ca = pinned ? [] : systemAuthorities();
  try {
    const cert = chain.map(({ pem }) => pem).join("");
    const context = createSecureContext({ cert, key: keyText, ca, minVersion: "TLSv1.2" });
    return { context, own, pinned: pinned?.chain[0] };
  } catch (error) {
    const cause = messageOf(error).replace(/^error:.*:/, "");
    throw refuse(clientCert, text, `the client certificate ${clientCert} cannot be used: ${cause}`, renewal);
  }
}
