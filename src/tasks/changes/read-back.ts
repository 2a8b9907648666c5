/** Reading what the server made of changes, and comparing it with their plan. */
import type { Reader } from "../../daemon/reader.js";
import { type Entry, fieldsWith, type Kind, type Objects } from "../../kinds/index.js";
import { isRunning } from "../../kinds/instance.js";
import { idOf, listPath } from "../../kinds/paths.js";
import type { Module } from "../../resources/module.js";
import { type Change, type Edit, keyOf } from "../../state/change.js";
import { deltasOf, isStoredAs, valueAt } from "../../state/delta.js";
import { describeEntry } from "../../state/queries.js";
import { type Need, need, type State } from "../../state/state.js";
import type { Json } from "../../support/json.js";
import { getOrCreate } from "../../support/maps.js";
import { isSecretKey } from "../../support/secrets.js";
import { sameSize } from "../../support/sizes.js";
import { listSome } from "../../support/words.js";

/** Past this many objects of one list, reading the list again is quicker than reading each. */
const SINGLE_READS = 4;

const sidesOf = ({ kind, before, after }: Edit) =>
  [before, after].flatMap((object) => (object ? { kind, object } : []));

/** The ids of an edit's `before` and `after`, of those that it has. */
export const idsOf = (edit: Edit) => sidesOf(edit).map(({ kind, object }) => idOf(kind, keyOf(object)));

interface Touched {
  list: Need;
  objects: Map<string, Objects[Kind]>;
}

function listsTouchedBy(changes: Change[]): Touched[] {
  const lists = new Map<string, Touched>();
  for (const { kind, object } of changes.flatMap(sidesOf)) {
    const key = keyOf(object);
    const touched = getOrCreate(lists, listPath(kind, key), () => ({ list: need(kind, key), objects: new Map() }));
    touched.objects.set(idOf(kind, key), object);
  }
  return [...lists.values()];
}

function describeDifference(key: string, found: Json | undefined, planned: Json | undefined): string {
  if (isSecretKey(key)) return `its ${key} is not the planned one`;
  return `its ${key} is ${JSON.stringify(found) ?? "unset"}, not ${JSON.stringify(planned) ?? "unset"}`;
}

/** How an object is not even the planned one, whatever its settings. */
function findOtherNature(kind: Kind, planned: Objects[Kind], actual: Objects[Kind]): string | undefined {
  const status = valueAt(actual, ["status"]);
  if (valueAt(planned, ["status"]) === "Created" && (status === "Pending" || status === "Errored"))
    return `it is ${status}`;
  // An object that differs in a field that no write can change is somebody else's.
  for (const field of fieldsWith(kind, "fixed")) {
    const [found, wanted] = [valueAt(actual, [field]), valueAt(planned, [field])];
    if (found && wanted && found !== wanted) return describeDifference(field, found, wanted);
  }
  return undefined;
}

function remainsOfOld(old: Entry, state: State): string[] {
  const current = state.get(old.kind, keyOf(old.object));
  if (!current) return [`${describeEntry(old)} is gone`];
  if (old.kind === "volume" && old.object.created_at && old.object.created_at !== valueAt(current, ["created_at"])) {
    return [`${describeEntry(old)} is deleted, and its successor is not finished`];
  }
  const changed = deltasOf({ kind: old.kind, before: old.object, after: current })
    .map(({ path }) => path.at(-1) ?? "")
    .filter((key) => !/^(volatile|user\.lxplay\.(copy|import))\./.test(key));
  return changed.length ? [`${describeEntry(old)} has another ${listSome(changed)}`] : [];
}

/** What a change that failed has left behind, in words. `state` has been read since the failure. */
function remainsOf(change: Change, state: State): string[] {
  const { kind, before, after } = change;
  const isNew = after && (!before || new Set(idsOf(change)).size > 1) && state.get(kind, keyOf(after));
  return [
    ...(before ? remainsOfOld({ kind, object: before } as Entry, state) : []),
    ...(isNew ? [`${describeEntry({ kind, object: after } as Entry)} exists, but not as planned`] : []),
  ];
}

export class ReadBack {
  constructor(
    private readonly module: Module,
    private readonly reader: Reader,
    private readonly state: State,
  ) {}

  /** What the server now has replaces the prediction. */
  async read(changes: Change[]): Promise<void> {
    for (const { kind, object } of changes.flatMap(({ effects = [] }) => effects.flatMap(sidesOf))) {
      this.state.forget(need(kind, keyOf(object)));
    }
    const lists = listsTouchedBy(changes);
    // One kind after another: a list is only read if its parent is known to exist.
    for (const kind of new Set(lists.map(({ list }) => list.kind))) {
      await Promise.all(lists.filter(({ list }) => list.kind === kind).map((touched) => this.#readAgain(touched)));
    }
  }

  /** How what was read falls short of the change, if it does. */
  mismatch(change: Change): Promise<string | undefined> {
    return this.reader.answer(() => this.#compare(change));
  }

  /** False too for a change that leaves no trace. */
  async hasHappened(change: Change): Promise<boolean> {
    await this.read([change]);
    const leavesTrace =
      new Set(idsOf(change)).size > 1 || !change.before || !change.after || deltasOf(change).length > 0;
    return leavesTrace && (await this.mismatch(change)) === undefined;
  }

  async remainsOf(change: Change): Promise<string[]> {
    await this.read([change]);
    return this.reader.answer(() => remainsOf(change, this.state));
  }

  async #readAgain({ list, objects }: Touched): Promise<void> {
    if (objects.size > SINGLE_READS) this.state.forget(list);
    if (!this.state.isRead(list)) return this.reader.read([list]);
    await Promise.all([...objects.values()].map((object) => this.reader.refresh(list.kind, object)));
  }

  #compare(change: Change): string | undefined {
    const { kind, before, after } = change;
    const isElsewhere = before && idsOf(change)[0] !== (after && idOf(kind, keyOf(after)));
    if (isElsewhere && change.action !== "copy" && this.state.get(kind, keyOf(before)))
      return `${before.name} is still there`;
    if (!after) return undefined;
    const actual = this.state.get(kind, keyOf(after));
    if (!actual) return "it is not there";
    return findOtherNature(kind, after, actual) ?? this.#findOtherValue(change, actual);
  }

  #findOtherValue(change: Change, actual: Objects[Kind]): string | undefined {
    const [was, planned, found] = [change.before, change.after, actual].map((side) => valueAt(side, ["status"]));
    const isAsPlanned = found === planned || (isRunning(found) && isRunning(planned));
    if (change.kind === "instance" && planned !== was && !isAsPlanned) return `it is ${found as string}`;
    for (const delta of deltasOf(change)) {
      const [found, planned, key] = [valueAt(actual, delta.path), delta.after, delta.path.at(-1) ?? ""];
      const isSameSize =
        key.endsWith("size") && typeof found === "string" && typeof planned === "string" && sameSize(found, planned);
      if (isStoredAs(planned, found) || isSameSize || this.module.accepts?.(delta, found)) continue;
      return describeDifference(key, found, planned);
    }
    return undefined;
  }
}
