import { common } from "../../resources/declared.js";
import { PROTOCOLS, splitRemote } from "../../resources/images/remotes.js";
import { DOWNLOAD_PATIENCE, parseUrl } from "../../resources/uploads/download.js";
import type { Findings } from "../../support/findings.js";
import { choice, flag, type Infer, integer, object, type Schema, text, texts } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";

const remote = object(
  "An image on a remote: `REMOTE:ALIAS`, or its parts.",
  {
    server: text("The image server's address."),
    protocol: choice("What it speaks.", [...PROTOCOLS], { default: "simplestreams" }),
    alias: text("The image's alias there, or its fingerprint.", { minLength: 1 }),
    certificate: text("The server's certificate as PEM text, unless the host's CAs vouch for it."),
  },
  ["server", "alias"],
);

const from: Schema<string | Infer<typeof remote>> = { ...remote, type: ["string", "object"] };

export const schema = object("An image, and an alias for it.", {
  alias: text("The name by which instances know it.", { minLength: 1 }),
  src: texts(
    "The tarball, or a list of the metadata and the root file system. Looked for in `files/` and beside the playbook.",
  ),
  url: texts("Instead of `src`, the address or two addresses from which the controller downloads it."),
  from,
  fingerprint: text("The image's SHA-256, or at least its first 12 digits. If the host has it, no file is read."),
  type: choice("What it is for. A file tells that itself; from a remote, the default is a container's.", [
    "container",
    "virtual-machine",
  ]),
  public: flag("Whether the server gives it to anybody who asks. Left alone if omitted."),
  auto_update: flag("Whether the server keeps an image `from` a remote up to date. Left alone if omitted."),
  replace: flag("Whether an alias that names another image is moved.", { default: false }),
  timeout: integer("Seconds of silence after which a download fails.", { minimum: 1, default: DOWNLOAD_PATIENCE }),
  project: common.project,
  description: text("Free text for the alias. Left alone if omitted."),
  state: common.state,
});

export type Args = Infer<typeof schema>;

export const ORIGINS = ["src", "url", "from"] as const;

function validateFiles(key: "src" | "url", given: Known<Args>["src"], findings: Findings): void {
  if (given === undefined) return;
  const files = [given].flat();
  if (files.length === 0 || files.length > 2) {
    findings.error(
      [key],
      `${key} lists ${files.length} files`,
      "Give one tarball, or the metadata and then the rootfs.",
    );
  }
  for (const [index, file] of files.entries()) {
    const at = Array.isArray(given) ? [key, index] : [key];
    if (file === "") findings.error(at, `${key} cannot be empty`, "Give it a value.");
    else if (file === undefined) continue;
    else if (key === "src" && parseUrl(file)) findings.error(at, "src is a path, not an address", "Use url.");
    else if (key === "url" && !parseUrl(file)) {
      findings.error(at, "url is not an http or https address", "For a file, use src. For a remote, use from.");
    }
  }
}

function validateRemote({ from }: Known<Args>, findings: Findings): void {
  if (typeof from === "string") {
    const parts = splitRemote(from);
    const fix = parseUrl(from)
      ? "For a file, use url. For an image server, write from: { server, alias }."
      : "Write it as in images:debian/12. To name an image that the host has, use fingerprint.";
    if (!parts || parts.remote === "local") findings.error(["from"], "from is not REMOTE:ALIAS", fix);
    return;
  }
  if (from?.server !== undefined) {
    const url = parseUrl(from.server);
    if (!url) findings.error(["from", "server"], "server is not an address", "Start it with https://.");
    else if (url.username || url.password || url.search) {
      const fix = "Remove them: the host shows this address to all who can list its images.";
      findings.error(["from", "server"], "server cannot hold a login or a query", fix);
    }
  }
  if (from?.certificate !== undefined && !from.certificate.includes("-----BEGIN CERTIFICATE-----")) {
    const fix = `Give the text itself, as in "{{ lookup('file', 'server.crt') }}".`;
    findings.error(["from", "certificate"], "certificate is not PEM text", fix);
  }
}

export function validate(args: Known<Args>, findings: Findings): void {
  const lacks = (key: keyof Args) => args[key] === undefined && findings.isKnown([key]);
  const isPresent = lacks("state") || args.state === "present";
  const [first, second] = ORIGINS.filter((key) => args[key] !== undefined);
  if (second) findings.keyError([second], `${first} and ${second} exclude each other`, "Remove one of them.");
  validateFiles("src", args.src, findings);
  validateFiles("url", args.url, findings);
  validateRemote(args, findings);

  if (args.alias !== undefined && /\p{Cc}|(^|\/)\.{0,2}(\/|$)/u.test(args.alias)) {
    const message = 'an alias cannot hold control characters, nor a part that is empty, "." or ".."';
    findings.error(["alias"], message, "Choose another.");
  }
  if (args.fingerprint !== undefined && !/^[0-9a-f]{12,64}$/.test(args.fingerprint)) {
    const fix = "Give the digits alone, in lower case, as `image list` or sha256sum prints them.";
    findings.error(["fingerprint"], "fingerprint must be 12 to 64 hexadecimal digits", fix);
  }
  if (args.fingerprint !== undefined && args.from !== undefined) {
    const fix = "To fetch one fixed image, give its fingerprint in place of the remote's alias.";
    findings.keyError(["fingerprint"], "from and fingerprint exclude each other", fix);
  }
  if (lacks("alias") && lacks("fingerprint")) findings.error(["alias"], 'image needs "alias"', "Add it.");
  else if (isPresent && ORIGINS.every(lacks) && lacks("fingerprint")) {
    findings.error([], "there is no image to import", "Add src, url or from.");
  }
  for (const key of ["description", "replace"] as const) {
    if (args[key] && lacks("alias")) findings.keyError([key], `${key} is for an alias`, "Add alias, or remove it.");
  }
  if (args.auto_update && (args.src !== undefined || args.url !== undefined)) {
    findings.keyError(["auto_update"], "only an image from a remote is kept up to date", "Remove it, or use from.");
  }
  if (args.timeout !== undefined && lacks("url")) findings.keyError(["timeout"], "timeout is for url", "Remove it.");
  if (args.url !== undefined && lacks("fingerprint") && isPresent) {
    const message = "without a fingerprint the file is not verified, and every run downloads it";
    findings.warn(["url"], message, "Add fingerprint.");
  }
}
