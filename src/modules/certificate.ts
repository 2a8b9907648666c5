import { writeChange } from "../daemon/write.js";
import { describeServer, isSince } from "../drivers/server.js";
import type { TrustedCertificate } from "../kinds/certificate.js";
import { creationBody, newObject } from "../kinds/index.js";
import { common } from "../resources/declared.js";
import { tidy } from "../resources/export/draft.js";
import { httpsLogins } from "../resources/connection.js";
import { type Context, defineModule } from "../resources/module.js";
import { type Change, create, remove, update } from "../state/change.js";
import { missing } from "../state/queries.js";
import { need, type State } from "../state/state.js";
import {
  type Certificate,
  expiryOf,
  holdsPrivateKey,
  outOfDate,
  parseCertificates,
  shortFingerprint,
} from "../support/certificates.js";
import { attempt, TaskError, UserError } from "../support/errors.js";
import type { Findings } from "../support/findings.js";
import { sameJson } from "../support/json.js";
import { choice, flag, type Infer, list, object, text } from "../support/schema.js";
import type { Known } from "../support/signature.js";
import { listWords } from "../support/words.js";

const LEAST_RSA_BITS = 2048;

const schema = object(
  "A certificate that the server trusts.",
  {
    name: text("Its label, which need not be unique.", { minLength: 1 }),
    certificate: text("The certificate as PEM text. Without it, the task means the only one that has the name."),
    type: choice("`metrics` may only read the metrics.", ["client", "metrics"], { default: "client" }),
    restricted: flag("Whether it may use only `projects`. Left alone if omitted; a new one is not restricted."),
    projects: list("All the projects that a restricted certificate may use.", text("A project.")),
    description: text("Free text, on Incus. Left alone if omitted."),
    state: common.state,
  },
  ["name"],
);

type Args = Infer<typeof schema>;

const PEM_FIX = "Give the text of the .crt file, as with {{ lookup('file', 'client.crt') }}.";
const NEEDS_RESTRICTION = "projects limits only a restricted certificate, and this one could use all";

const parse = (pem: string) => parseCertificates(pem, "certificate");

function validatePem(pem: string, findings: Findings): void {
  const at = ["certificate"];
  if (holdsPrivateKey(pem))
    return findings.keyError(at, "certificate holds a private key, which must stay with its owner", PEM_FIX);
  const found = attempt(() => parse(pem));
  if (found instanceof UserError) findings.error(at, found.message, PEM_FIX);
  else if (found.length > 1)
    findings.error(at, `certificate holds ${found.length} certificates`, "Give only the client's own.");
}

function validate(args: Known<Args>, findings: Findings): void {
  if (args.certificate !== undefined) validatePem(args.certificate, findings);
  if (args.projects?.length && args.restricted === false)
    findings.error(["projects"], NEEDS_RESTRICTION, "Set restricted: true, or remove projects.");
}

const fingerprintsOf = (all: TrustedCertificate[]) => listWords(all.map((one) => shortFingerprint(one.fingerprint)));

function find(name: string, given: Certificate | undefined, state: State): TrustedCertificate | undefined {
  const all = state.list("certificate", {});
  if (given) return all.find(({ fingerprint }) => fingerprint === given.fingerprint);
  const named = all.filter((one) => one.name === name && one.type !== "server");
  if (named.length < 2) return named[0];
  throw new TaskError(`the certificates ${fingerprintsOf(named)} are all called ${name}`, {
    fix: "Say which is meant with certificate.",
    at: ["name"],
  });
}

function planNew(args: Args, given: Certificate | undefined, state: State, context: Context): TrustedCertificate {
  if (!given) {
    const error = missing("certificate", args.name, state.list("certificate", {}), ["name"]);
    throw error.fix?.startsWith("Did") ? error : Object.assign(error, { fix: "Give its PEM text in certificate." });
  }
  const bits = given.x509.publicKey.asymmetricKeyDetails?.modulusLength ?? Infinity;
  const flaw = bits < LEAST_RSA_BITS ? `has an RSA key of only ${bits} bits` : outOfDate(given, context.now);
  if (flaw) throw new TaskError(`certificate ${args.name} ${flaw}`, { fix: "Make a new one.", at: ["certificate"] });
  const { fingerprint, pem } = given;
  return newObject("certificate", { fingerprint, certificate: pem, type: args.type ?? "client" });
}

function declare(base: TrustedCertificate, args: Args): TrustedCertificate {
  const { name, description = base.description, restricted = base.restricted } = args;
  const kept = base.restricted && !restricted ? [] : base.projects;
  return { ...base, name, description, restricted, projects: [...new Set(args.projects ?? kept)].sort() };
}

/** Refuses what the server would, or what it would take and not heed. */
function review(base: TrustedCertificate, after: TrustedCertificate, args: Args, state: State): void {
  const { server } = state;
  const { name, type = base.type } = args;
  if (type !== base.type) {
    const fix = "Delete it first with state: absent.";
    throw new TaskError(`certificate ${name} is of type ${base.type}, which cannot change`, { fix, at: ["type"] });
  }
  if (args.projects?.length && !after.restricted)
    throw new TaskError(NEEDS_RESTRICTION, { fix: "Set restricted: true.", at: ["projects"] });
  if (after.description !== base.description && !state.supports("certificate_description")) {
    const fix = "Only Incus keeps one. Remove it.";
    throw new TaskError(`the certificates of ${describeServer(server)} have no description`, {
      fix,
      at: ["description"],
    });
  }
  if (!base.name && isSince(server, "lxd", "5.21.4", "6.4") && /^-|\//.test(name)) {
    const fix = "Choose one with no / in it, and no - at its start.";
    throw new TaskError(`${describeServer(server)} does not take "${name}" as a name`, { fix, at: ["name"] });
  }
  for (const project of after.projects.filter((one) => !base.projects.includes(one)))
    if (!state.get("project", { name: project }))
      throw missing("project", project, state.list("project", {}), ["projects"]);
}

function requireNotOwn({ name, fingerprint }: TrustedCertificate, field: "state" | "restricted", context: Context) {
  const login = httpsLogins(context).find((one) => one.fingerprint === fingerprint);
  if (!login) return;
  const what = `${field === "state" ? "deleting" : "restricting"} certificate ${name}`;
  throw new TaskError(`${what} would cut off lxplay's own connection to ${login.url}`, {
    fix: "Make this change with another certificate, or over SSH.",
    at: [field],
  });
}

function planPresence(before: TrustedCertificate | undefined, args: Args, state: State, context: Context) {
  const given = args.certificate === undefined ? undefined : parse(args.certificate)[0];
  const base = before ?? planNew(args, given, state, context);
  const after = declare(base, args);
  review(base, after, args, state);
  if (before) {
    if (after.restricted && !before.restricted) requireNotOwn(before, "restricted", context);
    return update("certificate", before, after);
  }
  const namesakes = state.list("certificate", {}).filter(({ name }) => name === after.name);
  if (namesakes.length)
    context.warn(`the server also trusts ${fingerprintsOf(namesakes)} as ${after.name}, and will go on doing so`);
  return { ...create("certificate", after), notes: given && [`is valid until ${expiryOf(given)}`] };
}

function check(args: Args, state: State, context: Context) {
  const before = find(args.name, args.certificate === undefined ? undefined : parse(args.certificate)[0], state);
  if (before?.type === "server") {
    const fix = "The cluster sees to those itself. Remove this task.";
    throw new TaskError(`this is the certificate of cluster member ${before.name}`, { fix, at: ["certificate"] });
  }
  if (args.state === "absent") {
    if (!before) return { changes: [] };
    requireNotOwn(before, "state", context);
    const change = remove("certificate", before);
    return { changes: [change], declaredId: change.id };
  }
  const change = planPresence(before, args, state, context);
  return { changes: sameJson(change.before, change.after) ? [] : [change], declaredId: change.id };
}

export const certificate = defineModule({
  name: "certificate",
  summary: "Has the server trust a client's certificate, changes what it may use, or removes it.",
  details: [
    "The server knows a certificate by its fingerprint. So a task with another `name` renames it, and one with " +
      "another `certificate` adds a second: the old one is trusted until a task makes it absent.",
    "A private key in `certificate` is refused, and is never shown or sent. Over HTTPS, lxplay neither deletes nor " +
      "restricts the certificate that it is connected with.",
  ],
  example: `- certificate:
    name: ci
    certificate: "{{ lookup('file', 'ci.crt') }}"
    restricted: true
    projects: [web]
`,
  schema,
  validate,
  needs: () => [need("certificate", {})],
  check,

  /** The fingerprint stands for the text. */
  diff({ before, after }: Change) {
    const shown = (side: Change["after"]) => side && { ...side, certificate: undefined };
    return { before: shown(before), after: shown(after) };
  },

  async apply(change, { api }) {
    const { action, after } = change as Change<"certificate">;
    if (action !== "create" || !after) return writeChange(change, api);
    // Older servers take a new one only without its PEM frame.
    const bare = parse(after.certificate)[0].x509.raw.toString("base64");
    await api.write("POST", "certificates", { ...creationBody("certificate", after), certificate: bare });
  },

  export: {
    kind: "certificate",
    sectionOf(state) {
      const tasks = state
        .list("certificate", {})
        .filter(({ type }) => type !== "server")
        .sort((a, b) => a.name.localeCompare(b.name, "en") || (a.fingerprint < b.fingerprint ? -1 : 1))
        .map(({ name, description, type, restricted, projects, certificate }) => {
          const fields = { description, type: type !== "client" && type, restricted, projects: restricted && projects };
          return { certificate: tidy({ name, ...fields, certificate }) };
        });
      return { title: "Certificates", tasks };
    },
  },
});
