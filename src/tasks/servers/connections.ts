import type { LiveHost } from "../../daemon/host.js";
import type { State } from "../../state/state.js";
import type { ConnectionSettings, Shell } from "../../transport/index.js";
import type { Endpoint } from "./endpoint.js";
import type { Server } from "./server.js";

/** What the runner needs of the connections to its hosts. Whoever starts a run owns them, and closes them. */
export interface Connections {
  /**
   * Connects, and gives a function that yields the server. The first host to call that function lends the server its
   * connection, so hosts call it in the inventory's order, whichever connected first.
   */
  reach(endpoint: Endpoint): Promise<() => Server>;
  /** The same for templates, which cannot wait: it throws `Pending` until the server is reached. */
  serverNow(endpoint: Endpoint): Server;
  /** A host that has been reached, with its own shell and name, and the API of the server that it may share. */
  hostAt(endpoint: Endpoint, server: Server): LiveHost | undefined;
  /** Logs in without contacting the daemon. Gives nothing if the connection has no shell. */
  shellOf(settings: ConnectionSettings): Promise<Shell | undefined>;
  /** A command may have changed anything, on any host, so every state has to be read again. */
  markStale(): void;
  /** Writes the states of offline hosts that an apply has changed to their files. */
  saveOffline(changed: ReadonlySet<State>): Promise<void>;
  onClose(cleanUp: () => void): void;
}
