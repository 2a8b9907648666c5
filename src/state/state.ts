import { type Key, type Kind, KINDS, type Objects, type Places, type ServerInfo } from "../kinds/index.js";
import { idOf, listPath } from "../kinds/paths.js";
import { type Change, type Edit, editsOf, keyOf } from "./change.js";

/** One list that a check will look at. */
export type Need = { [K in Kind]: { kind: K; place: Places[K] } }[Kind];

export function need<K extends Kind>(kind: K, place: Places[K]): Need {
  return { kind, place } as Need;
}

/**
 * A check looked at lists that have not been read. Checks are pure, so the runner reads them and checks again:
 * a list that nobody asked for can never pass for an empty one.
 */
export class NotRead extends Error {
  constructor(readonly needs: Need[]) {
    super("the state has not been read yet");
  }
}

type List = Map<string, Objects[Kind] | null>;

let lastRevision = 0;

const origins = new WeakMap<Objects[Kind], Objects[Kind] | undefined>();

/** The object as it was read, before any planned update or rename. Nothing for one that a planned change creates. */
export function originOf<T extends Objects[Kind]>(object: T): T | undefined {
  return origins.has(object) ? (origins.get(object) as T | undefined) : object;
}

/**
 * What a server holds. The root is what was read from it; a fork records planned edits over its parent.
 * Objects are never changed in place.
 */
export class State {
  readonly #lists = new Map<string, List>();
  readonly #revisions = new Map<Kind, number>();

  constructor(
    readonly server: ServerInfo,
    /** A parent state, or for a root whether a list that it lacks is unread or empty. */
    private readonly base: State | "unread" | "empty",
  ) {}

  fork(): State {
    return new State(this.server, this);
  }

  /** The state before any planned edit. */
  get observed(): State {
    return this.base instanceof State ? this.base.observed : this;
  }

  get isOffline(): boolean {
    return this.observed.base === "empty";
  }

  /** Two states that give the same text for a kind have the same objects of it. */
  revisionOf(kind: Kind): string {
    const own = this.#revisions.get(kind);
    return (this.base instanceof State ? this.base.revisionOf(kind) : "") + (own ? ` ${own}` : "");
  }

  supports(extension: string): boolean {
    return this.server.extensions === "all" || this.server.extensions.includes(extension);
  }

  isRead({ kind, place }: Need): boolean {
    return this.isOffline || this.observed.#lists.has(listPath(kind, place));
  }

  /** Asks for several lists at once, which is quicker than meeting them one by one. */
  require(needs: Need[]): void {
    const missing = needs.filter((wanted) => !this.isRead(wanted));
    if (missing.length) throw new NotRead(missing);
  }

  get<K extends Kind>(kind: K, key: Key<K>): Objects[K] | undefined {
    this.require([need(kind, key)]);
    return this.#find(listPath(kind, key), idOf(kind, key)) as Objects[K] | undefined;
  }

  list<K extends Kind>(kind: K, place: Places[K]): Objects[K][] {
    this.require([need(kind, place)]);
    return [...this.#merged(listPath(kind, place)).values()].filter((object) => object !== null) as Objects[K][];
  }

  /** Makes a change part of this state. */
  fold(change: Change): void {
    const isMadeAnew = change.action === "move" || change.action === "replace";
    for (const edit of editsOf(change)) {
      const { before, after } = edit;
      if (after) origins.set(after, before && !(isMadeAnew && edit === change) ? originOf(before) : undefined);
      this.edit(edit);
    }
  }

  /** This state as the changes would leave it. */
  with(changes: readonly Change[]): State {
    const later = this.fork();
    for (const change of changes) later.fold(change);
    return later;
  }

  /** This state as it was before the changes, which it already holds. */
  without(changes: readonly Change[]): State {
    const earlier = this.fork();
    const edits = changes.flatMap(editsOf);
    for (const { kind, before, after } of edits.reverse()) earlier.edit({ kind, before: after, after: before });
    return earlier;
  }

  edit<K extends Kind>({ kind, before, after }: Edit<K>): void {
    this.#revisions.set(kind, ++lastRevision);
    if (before) this.#set(kind, keyOf(before), null);
    if (after) this.#set(kind, keyOf(after), after);
  }

  /** Records a list as it was read. */
  fill<K extends Kind>(kind: K, place: Places[K], objects: Objects[K][]): void {
    this.#revisions.set(kind, ++lastRevision);
    this.#lists.set(listPath(kind, place), new Map(objects.map((object) => [idOf(kind, keyOf(object)), object])));
  }

  /** Drops one list, or all, so that it is read again. */
  forget(list?: Need): void {
    for (const kind of list ? [list.kind] : KINDS) this.#revisions.set(kind, ++lastRevision);
    if (list) this.#lists.delete(listPath(list.kind, list.place));
    else this.#lists.clear();
  }

  #set<K extends Kind>(kind: K, key: Key<K>, object: Objects[K] | null): void {
    const path = listPath(kind, key);
    if (!this.#lists.has(path) && this.base !== "unread") this.#lists.set(path, new Map());
    this.#lists.get(path)?.set(idOf(kind, key), object);
  }

  #find(path: string, id: string): Objects[Kind] | undefined {
    const own = this.#lists.get(path)?.get(id);
    if (own !== undefined) return own ?? undefined;
    return this.base instanceof State ? this.base.#find(path, id) : undefined;
  }

  #merged(path: string): List {
    const own = this.#lists.get(path);
    if (!(this.base instanceof State)) return own ?? (new Map() as List);
    return own ? new Map([...this.base.#merged(path), ...own]) : this.base.#merged(path);
  }
}
