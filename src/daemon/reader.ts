import { asConfig, asObject } from "../kinds/decode.js";
import { type Config, definitionOf, type Kind, type Objects, type Places } from "../kinds/index.js";
import type { AnyObject } from "../kinds/kind.js";
import { idOf, listPath, withQuery } from "../kinds/paths.js";
import { SERVER_KEY, type ServerSettings } from "../kinds/server.js";
import { keyOf } from "../state/change.js";
import { canExist } from "../state/lists.js";
import { type Need, need, NotRead, type State } from "../state/state.js";
import { fetchAndRetry, Pending } from "../support/pending.js";
import { MASK, type Secrets } from "../support/secrets.js";
import { type Api, ApiError, type Reply } from "./api.js";
import { readFromMembers, readList, readObject, readServerSettings, readSnapshots } from "./read.js";
import { readForeignList, readPoolsInUse } from "./restricted.js";

/** A pool that cannot hold buckets refuses to list them. */
function noBuckets(error: unknown): [] {
  if (error instanceof ApiError && /does not support buckets/.test(error.reason)) return [];
  throw error;
}

const FAILURE_KEPT_MS = 500;

/** Fills a root state from its server, each list once. */
export class Reader {
  readonly #underWay = new Map<string, Promise<void>>();
  readonly #sharedReplies = new Map<string, Promise<Reply>>();

  constructor(
    private readonly api: Api,
    private readonly state: State,
    private readonly secrets: Secrets,
  ) {
    // A single server has told its settings already.
    const { clustered, config } = state.server;
    this.#rememberPasswords(config);
    if (!clustered) state.fill("server", {}, [{ ...SERVER_KEY, config }]);
  }

  async read(needs: readonly Need[]): Promise<void> {
    await Promise.all(needs.filter((list) => !this.state.isRead(list)).map((list) => this.#readOnce(list)));
  }

  /** Runs a pure function of the state, reading whatever it turns out to need. The user cannot interrupt it. */
  answer<T>(question: () => T): Promise<T> {
    return fetchAndRetry(() => this.answerNow(question));
  }

  /** The same for a caller that cannot wait: it starts to read the lists that are missing, and throws `Pending`. */
  answerNow<T>(question: () => T): T {
    try {
      return question();
    } catch (error) {
      throw error instanceof NotRead ? new Pending(this.read(error.needs)) : error;
    }
  }

  /** Reads one object again, and records what the server now has in its place. */
  async refresh<K extends Kind>(kind: K, known: Objects[K]): Promise<Objects[K] | undefined> {
    const [found] =
      kind === "server" ? await this.#list(kind, keyOf(known)) : [await readObject(this.api, kind, keyOf(known))];
    const [current] = found ? await this.#complete(kind, [found]) : [];
    this.state.edit({ kind, before: known, after: current ?? null });
    return current;
  }

  #readOnce({ kind, place }: Need): Promise<void> {
    const path = listPath(kind, place);
    const reading =
      this.#underWay.get(path) ??
      this.#fetch(kind, place)
        .then((objects) => {
          this.#underWay.delete(path);
          this.state.fill(kind, place, objects);
        })
        .catch((error: unknown) => {
          // Each item of a loop will ask next. A failure that took long to come is not sat through for each.
          if (error instanceof ApiError && error.status !== 503) this.#underWay.delete(path);
          else setTimeout(() => this.#underWay.delete(path), FAILURE_KEPT_MS).unref();
          throw error;
        });
    this.#underWay.set(path, reading);
    return reading;
  }

  async #fetch<K extends Kind>(kind: K, place: Places[K]): Promise<Objects[K][]> {
    const extension = definitionOf(kind).extension?.name;
    const needsCluster = kind === "member" || kind === "cluster_group";
    if ((extension && !this.state.supports(extension)) || (needsCluster && !this.state.server.clustered)) return [];
    // Asking before we know that the parent exists saves a round trip.
    const listing = this.#list(kind, place);
    listing.catch(() => {});
    // A list under a parent that is only planned is empty, whatever the server answers for it.
    if (!(await this.answer(() => canExist(this.state, need(kind, place))))) return [];
    return this.#complete(kind, await listing);
  }

  async #list<K extends Kind>(kind: K, place: Places[K]): Promise<Objects[K][]> {
    const { api, state } = this;
    if (kind === "server") return [(await this.#readServer()) as Objects[K]];
    const restricted = state.server.restricted_to && (await this.#listRestricted(kind, place));
    if (restricted) return restricted;
    if (kind === "snapshot") {
      const readPool = (path: string) => this.#readShared(path);
      return (await readSnapshots(api, state.server, place as Places["snapshot"], readPool)) as Objects[K][];
    }
    const objects: (Objects[K] & AnyObject)[] = await readList(api, kind, place).catch(noBuckets);
    // Some servers list a pool's snapshots among its volumes.
    return kind === "volume" ? objects.filter(({ name }) => !name.includes("/")) : objects;
  }

  /** Nothing for a list that a restricted certificate reads like any other. */
  async #listRestricted<K extends Kind>(kind: K, place: Places[K]): Promise<Objects[K][] | undefined> {
    const { api, state } = this;
    const { project = "default" } = place as Partial<AnyObject>;
    const isForeign = definitionOf(kind).project && !state.server.restricted_to?.includes(project);
    if (!isForeign && kind !== "pool") return undefined;
    await this.read([need("project", {})]);
    if (isForeign) return readForeignList(api, state, kind, { ...place, project });
    const pools = readList(api, "pool", {}).catch((error: unknown) => {
      if (error instanceof ApiError && /is restricted/.test(error.reason)) return readPoolsInUse(api, state);
      throw error;
    });
    return (await pools) as Objects[K][];
  }

  async #readServer(): Promise<ServerSettings> {
    const members = this.state.server.clustered ? await this.answer(() => this.state.list("member", {})) : undefined;
    const settings = await readServerSettings(this.api, members);
    for (const config of [settings.config, ...Object.values(settings.member_config ?? {})])
      this.#rememberPasswords(config);
    return settings;
  }

  #rememberPasswords(config: Config): void {
    this.secrets.addFrom(Object.fromEntries(Object.entries(config).filter(([, value]) => value !== MASK)));
  }

  #readShared(path: string): Promise<Reply> {
    const reply = this.#sharedReplies.get(path) ?? this.api.get(path).finally(() => this.#sharedReplies.delete(path));
    this.#sharedReplies.set(path, reply);
    return reply;
  }

  async #complete<K extends Kind>(kind: K, objects: Objects[K][]): Promise<Objects[K][]> {
    const { fields } = definitionOf(kind);
    if (Object.values(fields).some(({ holdsSecrets }) => holdsSecrets)) this.secrets.addFrom(objects);
    if (!this.state.server.clustered || !fields.member_config || kind === "server") return objects;
    const completed = (objects as Objects["pool" | "network"][]).map(async (object) =>
      "managed" in object && !object.managed
        ? object
        : { ...object, member_config: await this.#memberConfig(kind, object) },
    );
    return (await Promise.all(completed)) as Objects[K][];
  }

  /** Lists leave out member keys: they are what a targeted read adds. */
  async #memberConfig(kind: Kind, object: Objects["pool" | "network"]): Promise<Record<string, Config>> {
    const members = await this.answer(() => this.state.list("member", {}));
    const holders = members.filter(({ name }) => object.locations.includes(name));
    return readFromMembers(holders, async (target) => {
      const { metadata } = await this.api.get(withQuery(idOf(kind, object), { target }));
      const own = Object.entries(asConfig(asObject(metadata).config)).filter(([key]) => !(key in object.config));
      return Object.fromEntries(own);
    });
  }
}
