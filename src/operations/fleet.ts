import { resolve } from "node:path";
import { Api } from "../daemon/api.js";
import type { LiveHost } from "../daemon/host.js";
import { Reader } from "../daemon/reader.js";
import { stateFrom } from "../state/facts.js";
import { State } from "../state/state.js";
import { getOrCreate } from "../support/maps.js";
import { Fetched } from "../support/pending.js";
import type { Connections } from "../tasks/servers/connections.js";
import { connectionOf, type Target } from "../tasks/servers/endpoint.js";
import { Site } from "../tasks/servers/server.js";
import type { Setup } from "../tasks/setup.js";
import { connect, type ConnectionSettings, type Shell, type Transport } from "../transport/index.js";
import { StateFile } from "./state-file.js";

/** The connections of a run, each made when it is first needed and kept, and the sites that they lead to. */
export class Fleet implements Connections {
  readonly #transports = new Map<string, Promise<Transport>>();
  readonly #daemons = new Map<string, Promise<LiveHost>>();
  readonly #connected = new Map<string, LiveHost>();
  readonly #sites = new Map<unknown, Site>();
  readonly #files = new Map<string, StateFile>();
  readonly #reached = new Fetched<() => Site>();
  readonly #cleanUps: (() => void)[] = [];
  #isClosed = false;

  constructor(private readonly setup: Setup) {}

  async reach(target: Target): Promise<() => Site> {
    if (target.kind === "offline") return () => this.#offlineSite(target.host, target.stateFile);
    const { settings, become } = target;
    const key = connectionOf(target);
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
    return () => this.#liveSite(live);
  }

  hostAt(target: Target, site: Site): LiveHost | undefined {
    const own = this.#connected.get(connectionOf(target));
    return own && site.live && { ...own, api: site.live.api };
  }

  siteNow(target: Target): Site {
    return this.#reached.now(JSON.stringify(target), () => this.reach(target))();
  }

  async shellOf(settings: ConnectionSettings): Promise<Shell | undefined> {
    return (await this.#transport(settings)).shell;
  }

  markStale(): void {
    for (const site of this.#sites.values()) site.isStale = true;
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

  #liveSite(daemon: LiveHost): Site {
    const site = getOrCreate(this.#sites, daemon.server.fingerprint || daemon, () => {
      const state = new State(daemon.server, "unread");
      return new Site(state, { ...daemon, reader: new Reader(daemon.api, state, this.setup.secrets) });
    });
    if (site.live?.api !== daemon.api) daemon.api.close();
    return site;
  }

  #offlineSite(host: string, path?: string): Site {
    return getOrCreate(this.#sites, `offline ${host} ${path}`, () => {
      const file = path && getOrCreate(this.#files, resolve(path), () => new StateFile(path, this.setup));
      return new Site(file ? file.open(host, this.setup.inventory.hosts) : stateFrom());
    });
  }
}
