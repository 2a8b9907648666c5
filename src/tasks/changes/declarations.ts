/** What tasks have declared on one server, to notice when one undoes another. */
import { ACLS_KEY } from "../../kinds/acl.js";
import { itemsInList } from "../../kinds/decode.js";
import { locateArgument, type Task } from "../../playbook/index.js";
import type { Module } from "../../resources/module.js";
import type { Setting } from "../../rules/rule.js";
import { type Change, idOfEntry } from "../../state/change.js";
import { deltasOf, valueAt } from "../../state/delta.js";
import type { State } from "../../state/state.js";
import type { Location } from "../../support/errors.js";
import { canonical, type Json } from "../../support/json.js";
import { append, getOrCreate } from "../../support/maps.js";
import { Mentions, MOST_COMPARED } from "./mentions.js";
import { idsOf } from "./read-back.js";

export interface Declaration {
  host: string;
  task: Task;
  module: Module;
  args: unknown;
  /** The id of the object that it declares whole, if it does. */
  declaredId?: string;
  /** Whether it has nothing to change in that state. Nothing if it fails there. */
  isMet(state: State): boolean | undefined;
}

/** One that a later task has undone. In the next run it would change the server again, or fail. */
export type Undone = Declaration & { wouldFail: boolean };

function itemsOf(key: string | undefined, value?: Json): Set<string> | undefined {
  if (Array.isArray(value)) return new Set(value.map(canonical));
  return key === ACLS_KEY ? new Set(itemsInList(value as string | undefined)) : undefined;
}

/** The keys that a change writes, and of a list the items that it adds or removes. */
function partsOf(change: Change): string[] {
  return deltasOf(change).flatMap(({ path, before, after }) => {
    const part = `${change.id} ${path.slice(0, 2).join(" ")}`;
    const [was, is] = [itemsOf(path.at(-1), before), itemsOf(path.at(-1), after)];
    if (!was || !is) return part;
    return [...was, ...is].filter((item) => was.has(item) !== is.has(item)).map((item) => `${part} ${item}`);
  });
}

/** Of the tasks that declare one object, only the latest are checked again. */
const latest = (declarations: readonly Declaration[] = []) => declarations.slice(-MOST_COMPARED);

export class Declarations {
  readonly #byModule = new Map<Module, Declaration[]>();
  readonly #byDeclaredId = new Map<string, Declaration[]>();
  /** Those that declare no whole object: by the id of what they changed and their module, and by the parts that they changed. */
  readonly #byObject = new Map<string, Map<Module, Declaration[]>>();
  readonly #byPart = new Map<string, Declaration[]>();
  readonly #mentions = new Mentions<Declaration>();

  add(declaration: Declaration, changes: Change[]): void {
    this.#mentions.add(declaration);
    append(this.#byModule, declaration.module, declaration);
    if (declaration.declaredId) append(this.#byDeclaredId, declaration.declaredId, declaration);
    for (const id of changes.flatMap(idsOf).filter((other) => other !== declaration.declaredId)) {
      const byModule = getOrCreate(this.#byObject, id, () => new Map<Module, Declaration[]>());
      append(byModule, declaration.module, declaration);
    }
    if (!declaration.declaredId) for (const part of changes.flatMap(partsOf)) append(this.#byPart, part, declaration);
  }

  argumentsOf(module: Module): unknown[] {
    return this.#byModule.get(module)?.map(({ args }) => args) ?? [];
  }

  of(declaredId: string): readonly Declaration[] {
    return this.#byDeclaredId.get(declaredId) ?? [];
  }

  /** Where the playbook last gives a setting, if it does. */
  locate(setting: Setting): Location | undefined {
    const id = idOfEntry(setting);
    const path = setting.at.map(String);
    const declaring = this.of(id).findLast(({ args }) => valueAt(args as Json, path) !== undefined);
    if (declaring) return locateArgument(declaring.task, setting.at, "key");
    return this.#byPart.get(`${id} ${path.slice(0, 2).join(" ")}`)?.at(-1)?.task.moduleLocation;
  }

  /** Items of one module that edit other parts of an object are passed over, or a long loop would be quadratic. */
  undoneBy(module: Module, changes: Change[], before: State): Undone[] {
    const ids = changes.flatMap(idsOf);
    const isEdit = changes.every(({ action }) => action === "update");
    const isApart = (other: Module) => !isEdit || other !== module;
    const suspects = new Set([
      ...ids.flatMap((id) => latest(this.of(id))),
      ...ids.flatMap((id) =>
        [...(this.#byObject.get(id) ?? [])].flatMap(([other, all]) => (isApart(other) ? latest(all) : [])),
      ),
      ...(this.#byPart.size ? changes.flatMap(partsOf) : []).flatMap((part) => latest(this.#byPart.get(part))),
      ...changes.flatMap((change) => this.#mentions.touchedBy(change)),
    ]);
    if (suspects.size === 0) return [];
    const after = before.with(changes);
    return [...suspects].flatMap((declaration) => {
      const isMet = declaration.isMet(after);
      return isMet !== true && declaration.isMet(before) ? { ...declaration, wouldFail: isMet === undefined } : [];
    });
  }
}
