import { execaSync } from "execa";
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { workspace } from "./cli.js";

const ELLIPTIC = ["ec", "-pkeyopt", "ec_paramgen_curve:secp384r1"];

/** A new self-signed pair. `names` are its subject's other names, such as `IP:127.0.0.1`. */
export function newCertificate(name, { algorithm = ELLIPTIC, names, folder = workspace() } = {}) {
  const [crt, key] = ["crt", "key"].map((suffix) => join(folder, `${name}.${suffix}`));
  const more = names ? ["-addext", `subjectAltName=${names}`] : [];
  const files = ["-nodes", "-keyout", key, "-out", crt];
  execaSync("openssl", ["req", "-x509", "-newkey", ...algorithm, ...files, "-subj", `/CN=${name}`, ...more]);
  const pem = readFileSync(crt, "utf8");
  const fingerprint = new X509Certificate(pem).fingerprint256.replaceAll(":", "").toLowerCase();
  return { crt, key, pem, keyPem: readFileSync(key, "utf8"), fingerprint };
}
