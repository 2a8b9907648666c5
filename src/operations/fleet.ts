import { resolve } from "node:path";
import { Api } from "../daemon/api.js";
import type { LiveHost } from "../daemon/host.js";
import { Reader } from "../daemon/reader.js";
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
      const host: LiveHost = {
        server,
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
    return own && server.live && { ...own, api: server.live.api };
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
    const server = getOrCreate(this.#servers, daemon.server.fingerprint || daemon, () => {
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
