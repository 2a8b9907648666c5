/** A change as it may be shown. */
import { valueAt } from "../state/delta.js";
import { describeSchedule } from "../snapshots/index.js";
import { differences } from "../support/differences.js";
import { isObject, type JsonObject, sameJson } from "../support/json.js";
import type { ChangeResult, Loss } from "../support/results.js";
import { maskId, maskObject } from "./objects.js";
import { type Identity, isApiPath } from "./places.js";
import type { Provenance } from "./provenance.js";
import type { TaskMask } from "./tasks.js";

export function maskChangeId({ kind, id }: Identity, provenance: Provenance, mask: TaskMask): string {
  if (kind === "command") return mask.text(id);
  return isApiPath(id) ? maskId(id, provenance) : mask.path(id);
}

/** A note that puts a secret schedule into words tells it. */
function withoutSecretSchedule(note: string, config: JsonObject, shown: JsonObject): string {
  for (const prefix of ["", "volume."] as const) {
    const keys = [`${prefix}snapshots.schedule`, `${prefix}snapshots.expiry`];
    if (keys.every((key) => config[key] === shown[key])) continue;
    const words = describeSchedule(config as Record<string, string>, prefix);
    if (words && note.includes(words)) return note.replace(words, "the schedule or the expiry of snapshots is secret");
  }
  return note;
}

/** A secret that changes looks the same on both sides, so a note says that it does. */
function notesOnHidden(change: ChangeResult, shown: ChangeResult, mask: TaskMask): string[] {
  if (!change.before || !change.after) return [];
  const isHidden = (path: string[]) => sameJson(valueAt(shown.before, path), valueAt(shown.after, path));
  return differences(change.before, change.after)
    .filter(({ path }) => valueAt(shown.after, path) !== undefined && isHidden(path))
    .map(({ path }) => mask.sentence(`${path.at(-1)} changes, from one secret value to another`));
}

export function maskChange(change: ChangeResult, provenance: Provenance, mask: TaskMask): ChangeResult {
  const { kind, before, after, notes, destroys } = change;
  const side = (object: JsonObject | null, isNew: boolean) =>
    object &&
    (kind === "command" ? (mask.result(object) as JsonObject) : maskObject(change, object, provenance, isNew));
  const loss = (own: Loss): Loss => ({
    ...provenance.secrets.mask(own),
    id: maskChangeId(own, provenance, mask),
    ...(own.member && { member: provenance.shownName("member", own.member) }),
  });
  const shown = {
    ...change,
    id: maskChangeId(change, provenance, mask),
    before: side(before, change.action === "move"),
    after: side(after, !before || change.action !== "update"),
    ...(destroys && { destroys: destroys.map(loss) }),
  };
  const [config, shownConfig] = [after?.config, shown.after?.config];
  const told = (notes ?? []).map((note) =>
    mask.sentence(isObject(config) && isObject(shownConfig) ? withoutSecretSchedule(note, config, shownConfig) : note),
  );
  const all = [...told, ...notesOnHidden(change, shown, mask)];
  return all.length ? { ...shown, notes: all } : shown;
}
