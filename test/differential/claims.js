/** Holds what a plan said to what the server holds after the apply. */
import { isDeepStrictEqual } from "node:util";

/** What moves on its own, or with other objects. */
const DERIVED =
  /^(used_by|expanded_.*|last_used_at|status_code|aliases|locations|size|stateful|backups|snapshots|state)$/;
const isServersKey = (key) => /^(volatile|image|user\.lxplay)\./.test(key);

export function essenceOf({ config, member_config: members, ...fields }) {
  const own = (keys) => Object.entries(keys ?? {}).filter(([key]) => !isServersKey(key));
  return {
    ...Object.fromEntries(Object.entries(fields).filter(([name]) => !DERIVED.test(name))),
    config: Object.fromEntries(own(config)),
    member_config: Object.values(members ?? {}).map(own),
  };
}

/** The entries that one survey has and the other lacks, or has in another state. */
function differencesBetween(before, after) {
  return [...new Set([...before.entries.keys(), ...after.entries.keys()])].flatMap((id) => {
    const [was, is] = [before.entries.get(id), after.entries.get(id)];
    // The profiles that Incus shows for a snapshot change along with those of instances.
    const essence = ({ kind, object }) =>
      essenceOf(kind === "instance_snapshot" ? { ...object, profiles: [] } : object);
    const isSame = was && is && isDeepStrictEqual(essence(was), essence(is));
    return isSame ? [] : [{ ...(is ?? was), was: was?.object, is: is?.object }];
  });
}

const UNITS = { "": 1, B: 1, kB: 1e3, MB: 1e6, GB: 1e9, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30 };
const bytesOf = (text) => Number.parseInt(text) * UNITS[text.replace(/^\d+/, "")];

/** Whether the server holds all that the plan showed. It may add to that, and spell it in its own way. */
export function holds(planned, actual) {
  if (typeof planned === "string") {
    const text = String(actual ?? "").replace(/ ?\[lxplay\/1 .*\]$/, "");
    const isOpen = planned === "auto" || /^\((known after apply|secret)/.test(planned);
    return isOpen || planned === text || bytesOf(planned) === bytesOf(text);
  }
  if (typeof planned !== "object" || planned === null) return (planned || null) === (actual || null);
  if (Array.isArray(planned))
    return planned.length === (actual?.length ?? 0) && planned.every((item) => actual.some((one) => holds(item, one)));
  // A size of 0 is none, and a disk that is copied to another member gets its true one.
  return Object.entries(planned).every(
    ([key, value]) => (key === "size" && value === "0") || holds(value, actual?.[key]),
  );
}

const FIELDS =
  "description config devices profiles status ingress egress ports backends entries addresses members member_config projects restricted driver content_type role public".split(
    " ",
  );

/** What is untrue of the last change to an object. */
function untruthsOf({ id, before, after }, entry) {
  if (!after) return entry ? [`${id} is still there`] : [];
  if (!entry) return [`${id} is not there`];
  const { object } = entry;
  const isPart = !("config" in after);
  // The change of one rule shows only that rule.
  const hasRules = (field) => after[field].every((rule) => object[field].some((one) => holds(rule, one)));
  const isTrue = (field) => (isPart && /gress$/.test(field) ? hasRules(field) : holds(after[field], object[field]));
  const wrong = FIELDS.filter((field) => field in after && field in object && !isTrue(field));
  const kept = ["config", "devices"].flatMap((field) =>
    Object.keys(before?.[field] ?? {}).filter((key) => after[field] && !(key in after[field]) && key in object[field]),
  );
  return [
    ...wrong.map(
      (field) => `${id} has the ${field} ${JSON.stringify(object[field])}, not ${JSON.stringify(after[field])}`,
    ),
    ...kept.map((key) => `${id} still has ${key}`),
  ];
}

const withoutQuery = (id) => id.replace(/\?.*/, "");
const isWithin = (id, outer) => withoutQuery(id).startsWith(`${withoutQuery(outer)}/`);

/** Whether the change is the entry's own, or one whose known effect it is. */
function accountsFor({ action, kind, id, before, destroys = [] }, entry) {
  if ([id, ...destroys.map((lost) => lost.id)].includes(entry.id)) return true;
  if (!entry.was) {
    const comesWith = { project: "profile", image: "image_alias", image_alias: "image" }[kind];
    return isWithin(entry.id, id) || entry.kind === comesWith;
  }
  const isMoved = ["rename", "move"].includes(action) && [entry.name, entry.parent].includes(before.name);
  if (!entry.is)
    return (
      isMoved || (kind === "project" && entry.kind === "profile") || (entry.kind === "image_alias" && kind === "image")
    );
  // A rename reaches the object's users, a peering its other side, and a snapshot leaves a mark on its owner.
  return (
    (action === "rename" && ["instance", "profile"].includes(entry.kind)) ||
    (kind === entry.kind && kind === "peer") ||
    (kind.startsWith("image") && entry.kind.startsWith("image")) ||
    (kind === "project" && entry.kind === "certificate") ||
    (action === "restore" && isWithin(id, entry.id))
  );
}

/** Where the server, `before` and `after` an apply, differs from the plan's `changes`. */
export function untruths(changes, before, after) {
  const isFinal = (change, index) =>
    !changes
      .slice(index + 1)
      .some(
        (later) =>
          later.id === change.id ||
          later.destroys?.some(({ id }) => id === change.id) ||
          ["rename", "move", "restore"].includes(later.action),
      );
  const unseen = differencesBetween(before, after).filter(
    (entry) => !changes.some((change) => accountsFor(change, entry)),
  );
  return [
    ...changes
      .filter(isFinal)
      .flatMap((change) => (change.action === "restore" ? [] : untruthsOf(change, after.entries.get(change.id)))),
    ...unseen.map(
      ({ id, was, is }) =>
        `${id} changed unseen from ${JSON.stringify(was && essenceOf(was))} to ${JSON.stringify(is && essenceOf(is))}`,
    ),
  ];
}

/** Whether the plan said that the data of a volume or an instance would go, under the name that it has by then. */
export function isAnnouncedAsLost(entry, changes) {
  let { id, name } = entry;
  for (const { action, destroys = [], ...change } of changes) {
    if (["rename", "move"].includes(action) && change.kind === entry.kind && change.before.name === name)
      [id, name] = [change.id, change.after.name];
    else if (destroys.some((lost) => lost.id === id)) return true;
  }
  return false;
}
