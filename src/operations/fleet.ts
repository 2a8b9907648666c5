import { resolve } from "node:path";
import { Api } from "../daemon/api.js";
import type { LiveHost } from "../daemon/host.js";
import { Reader } from "../daemon/reader.js";
import { readRestriction } from "../daemon/restricted.js";
import { stateFrom } from "../state/facts.js";
import { State } from "../state/state.js";
import { getOrCreate } from "../support/maps.js";
import { Fetched } from "../support/pending.js";
import type { Connections } from "../tasks/servers/connections.js";
import { connectionOf, type Endpoint } from "../tasks/servers/endpoint.js";
import { Server } from "../tasks/servers/server.js";
import type { Setup } from "../tasks/setup.js";
import { connect, type ConnectionSettings, type Shell, type Transport } from "../transport/index.js";
import { StateFile } from "./state-file.js";

/** The connections of a run, each made when it is first needed and kept, and the servers that they lead to. */
export class Fleet implements Connections {
  readonly #transports = new Map<string, Promise<Transport>>();
  readonly #daemons = new Map<string, Promise<LiveHost>>();
  readonly #connected = new Map<string, LiveHost>();
  readonly #servers = new Map<unknown, Server>();
  readonly #files = new Map<string, StateFile>();
  readonly #reached = new Fetched<() => Server>();
  readonly #cleanUps: (() => void)[] = [];
  #isClosed = false;

  constructor(private readonly setup: Setup) {}

  async reach(endpoint: Endpoint): Promise<() => Server> {
    if (endpoint.kind === "offline") return () => this.#offlineServer(endpoint.host, endpoint.stateFile);
    const { settings, become } = endpoint;
    const key = connectionOf(endpoint);
    const live = await getOrCreate(this.#daemons, key, async (): Promise<LiveHost> => {
      const { daemon, shell } = await this.#transport(settings);
      const api = new Api(daemon, { become, patience: settings.timeout });
      this.onClose(() => api.close());
      const server = await api.greet();
      const { https } = daemon;
      const restriction = https && (await readRestriction(api, https.fingerprint));
      const host: LiveHost = {
        server: restriction ? { ...server, restricted_to: restriction } : server,
        logins: https ? [{ ...https, member: server.name }] : [],
        api,
        shell: shell && ((command, options) => shell(command, { ...options, become })),
      };
      this.#connected.set(key, host);
      return host;
    });
    return () => this.#liveServer(live);
  }

  hostAt(endpoint: Endpoint, server: Server): LiveHost | undefined {
    const own = this.#connected.get(connectionOf(endpoint));
    if (!own || !server.live) return undefined;
    const related = [...this.#connected.values()].filter(
      (other) => other.server.fingerprint === own.server.fingerprint,
    );
    return { ...own, api: server.live.api, logins: related.flatMap(({ logins }) => logins) };
  }

  serverNow(endpoint: Endpoint): Server {
    return this.#reached.now(JSON.stringify(endpoint), () => this.reach(endpoint))();
  }

  async shellOf(settings: ConnectionSettings): Promise<Shell | undefined> {
    return (await this.#transport(settings)).shell;
  }

  markStale(): void {
    for (const server of this.#servers.values()) server.isStale = true;
  }

  async saveOffline(changed: ReadonlySet<State>): Promise<void> {
    for (const file of this.#files.values()) await file.save(changed);
  }

  onClose(cleanUp: () => void): void {
    if (this.#isClosed) cleanUp();
    else this.#cleanUps.push(cleanUp);
  }

  close(): void {
    this.#isClosed = true;
    for (const cleanUp of this.#cleanUps.splice(0).reverse()) cleanUp();
  }

  #transport(settings: ConnectionSettings): Promise<Transport> {
    return getOrCreate(this.#transports, JSON.stringify(settings), async () => {
      const { options, warnings } = this.setup;
      const transport = await connect(settings, { ask: options.ssh?.ask, warn: (message) => warnings.add(message) });
      this.onClose(() => transport.close());
      return transport;
    });
  }

  #liveServer(daemon: LiveHost): Server {
    const { fingerprint, restricted_to: projects } = daemon.server;
    // A restricted certificate sees only a part of the server, so it shares nothing with other logins.
    const identity = fingerprint && (projects ? JSON.stringify([fingerprint, projects]) : fingerprint);
    const server = getOrCreate(this.#servers, identity || daemon, () => {
      const state = new State(daemon.server, "unread");
      return new Server(state, { ...daemon, reader: new Reader(daemon.api, state, this.setup.secrets) });
    });
    if (server.live?.api !== daemon.api) daemon.api.close();
    return server;
  }

  #offlineServer(host: string, path?: string): Server {
    return getOrCreate(this.#servers, `offline ${host} ${path}`, () => {
      const file = path && getOrCreate(this.#files, resolve(path), () => new StateFile(path, this.setup));
      return new Server(file ? file.open(host, this.setup.inventory.hosts) : stateFrom());
    });
  }
}
