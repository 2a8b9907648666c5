/** The traffic that an ACL's logged rules have met. */
import { describeServer, isSince } from "../drivers/server.js";
import { type Api, ApiError } from "../daemon/api.js";
import { below, idOf } from "../kinds/paths.js";
import type { State } from "../state/state.js";
import { ignoringErrors, TaskError } from "../support/errors.js";
import { isObject } from "../support/json.js";
import { resolveProject } from "../resources/declared.js";
import { requireAcl } from "./support.js";
import { assignmentsOf, describeTarget, filterKindOf } from "./targets.js";

export interface AclLog {
  /** In the server's own fields, oldest first. */
  entries: Record<string, string>[];
  notes: string[];
}

export interface LogSource {
  path: string;
  /** Where to look for what that path does not hold. */
  notes: string[];
  /** Why an empty answer does not mean that nothing was logged. */
  caveatIfEmpty?: string;
}

/** These servers give a rule's log name a direction, and still look for the name without it. */
function emptyLogCaveat({ server }: State): string | undefined {
  if (!isSince(server, "incus", "6.0.6", "6.16")) return undefined;
  return (
    `${describeServer(server)} returns no entries even if OVN has logged some. They are in /var/log/ovn/ovn-controller.log ` +
    `on the host, named incus_aclID_…-DIRECTION-INDEX: try grep 'name="incus_acl' on it.`
  );
}

export function findLog(state: State, where: { name: string; project?: string }): LogSource {
  const project = resolveProject(where, "acl", state, { warn: () => {} }) ?? "default";
  const acl = requireAcl(state, project, where.name, []);
  const targets = assignmentsOf(state, acl);
  const notes = targets.flatMap((target) => {
    if (filterKindOf(target) === "ovn") return [];
    const prefix = target.nic?.name ?? target.network?.name;
    return [
      `On ${describeTarget(target)} it logs to the host's kernel log instead, with the prefix ${prefix}-DIRECTION-INDEX: ` +
        `try journalctl -k --grep '${prefix}-(in|e)gress'.`,
    ];
  });
  if (targets.length === 0) notes.push(`ACL ${acl.name} is not assigned.`);
  if (![...acl.ingress, ...acl.egress].some((rule) => rule.state === "logged")) {
    notes.push(`No rule of ACL ${acl.name} has state: logged.`);
  }
  if (state.server.flavour === "lxd" && /^5\.(0\.[0-3]|[1-9]|1\d|20)$/.test(state.server.version)) {
    notes.push("This LXD skips the lines that a recent OVN writes: see /var/log/ovn/ovn-controller.log on the host.");
  }
  return { path: below(idOf("acl", acl), "log"), notes, caveatIfEmpty: emptyLogCaveat(state) };
}

function parseEntry(line: string): Record<string, string> | undefined {
  const entry = ignoringErrors((): unknown => JSON.parse(line));
  const fields = isObject(entry) ? Object.entries(entry) : [];
  const texts = fields.filter((field): field is [string, string] => typeof field[1] === "string");
  return texts.length ? Object.fromEntries(texts) : undefined;
}

export async function readLog(api: Api, { path, notes, caveatIfEmpty }: LogSource): Promise<AclLog> {
  const text = await api.getText(path).catch((error: unknown) => {
    if (!(error instanceof ApiError) || !/^Only OVN log/.test(error.reason)) throw error;
    throw new TaskError("the server serves only OVN's log, and this host has none", {
      fix: notes.join(" ") || "Have ovn-controller log to /var/log/ovn/ovn-controller.log.",
    });
  });
  const lines = text.split("\n").filter((line) => line.trim());
  if (lines.length === 0 && caveatIfEmpty) return { entries: [], notes: [caveatIfEmpty, ...notes] };
  const entries = lines.map(parseEntry).filter((entry) => entry !== undefined);
  const garbled = lines.length - entries.length;
  return { entries, notes: garbled ? [...notes, `Lines that could not be read: ${garbled}.`] : notes };
}
