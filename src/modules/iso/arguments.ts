import type { Findings } from "../../support/findings.js";
import { flag, type Infer, integer, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";
import { validateName } from "../../resources/config/validate.js";
import { common } from "../../resources/declared.js";
import { inPool } from "../../resources/storage/find.js";
import { DOWNLOAD_PATIENCE, parseUrl } from "../../resources/uploads/download.js";

export const schema = object(
  "An ISO image as a custom volume.",
  {
    name: text("The volume's name."),
    ...inPool,
    src: text("The file. A relative path is looked for in `files/` and beside the playbook.", { minLength: 1 }),
    remote_src: flag("Whether `src` is on the host and not on the controller.", { default: false }),
    url: text("An http or https address that the controller downloads the file from, instead of `src`."),
    timeout: integer("Seconds of silence after which a download fails.", { minimum: 1, default: DOWNLOAD_PATIENCE }),
    checksum: text("`sha256:` and the file's hash. A volume that has it is not compared with the file again."),
    replace: flag("Whether a volume with other content is deleted and imported anew.", { default: false }),
    project: common.project,
    description: common.description,
    state: common.state,
  },
  ["pool", "name"],
);

export type Args = Infer<typeof schema>;

export function pinnedHash({ checksum }: Pick<Args, "checksum">): string | undefined {
  return /^sha256:([0-9a-f]{64})$/i.exec(checksum?.trim() ?? "")?.[1]?.toLowerCase();
}

function validateOrigin(args: Known<Args>, findings: Findings): void {
  const lacks = (key: keyof Args) => args[key] === undefined && findings.isKnown([key]);
  if (args.src !== undefined && args.url !== undefined) {
    findings.keyError(["url"], "src and url exclude each other", "Remove one of them.");
  } else if (lacks("src") && lacks("url") && (lacks("state") || args.state === "present")) {
    findings.error([], "there is no file to import", "Add src or url.");
  }
  if (args.src && parseUrl(args.src)) findings.keyError(["src"], "src is a path, not an address", "Use url.");
  if (args.timeout !== undefined && lacks("url")) findings.keyError(["timeout"], "timeout is for url", "Remove it.");
  if (args.url === undefined) return;
  if (!parseUrl(args.url)) findings.error(["url"], "url is not an http or https address", "For a file, use src.");
  if (args.remote_src) {
    findings.keyError(["remote_src"], "remote_src is for src: the controller downloads a url", "Remove it.");
  }
  if (lacks("checksum") && args.state !== "absent") {
    findings.warn(["url"], "without a checksum the file is not verified, and every run downloads it", "Add checksum.");
  }
}

export function validate(args: Known<Args>, findings: Findings): void {
  validateName("volume", args.name, findings);
  if (args.name && /^ | $/.test(args.name) && args.state !== "absent") {
    findings.error(["name"], "an upload cannot carry a name that starts or ends with a space", "Remove the space.");
  }
  if (args.checksum !== undefined && !pinnedHash(args)) {
    const fix = /^[0-9a-f]{64}$/i.test(args.checksum) ? "Put sha256: in front." : "sha256sum prints the digits.";
    findings.error(["checksum"], "checksum must be sha256: and 64 hexadecimal digits", fix);
  }
  validateOrigin(args, findings);
}
