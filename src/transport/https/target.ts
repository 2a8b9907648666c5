/** Where an HTTPS connection leads and which files it uses, from a host's variables and the remote that they name. */
import { join } from "node:path";
import {
  type Client,
  clientFolders,
  type ClientRemote,
  readClientRemotes,
  serverCertificateFile,
} from "../../support/client-config.js";
import { InputError, startOf } from "../../support/errors.js";
import { expandUser, pathKind } from "../../support/files.js";
import { didYouMean, listWords } from "../../support/words.js";
import { type HttpsSettings, parseServerUrl, type Warn } from "../settings.js";

export interface HttpsTarget {
  url: URL;
  clientCert: string;
  clientKey: string;
  /** Without it, the system's authorities decide. */
  serverCert?: string;
}

type Remote = ClientRemote & { client: Client };

const CLIENTS: Client[] = ["lxc", "incus"];
const isChosen = (client: Client) => Boolean(process.env[client === "lxc" ? "LXD_CONF" : "INCUS_CONF"]);

/** `given` is `NAME`, or `lxc:NAME` or `incus:NAME` for that client's alone. */
function findRemote(given: string, host: string): Remote {
  const [, only, name = ""] = /^(?:(lxc|incus):(?=.))?(.*?):?$/s.exec(given) ?? [];
  const clients = CLIENTS.filter((client) => client === (only ?? client));
  const all = clients.flatMap((client) => readClientRemotes(client).map((remote) => ({ ...remote, client })));
  const named = all.filter((remote) => remote.name === name);
  const chosen = named.filter(({ client }) => isChosen(client));
  const [remote, other] = chosen.length ? chosen : named;
  if (!remote) {
    const folders = listWords([...new Set(clients.flatMap((client) => clientFolders(client)))], "or");
    const names = all.map((other) => other.name);
    throw new InputError({
      message: `lxplay_remote of ${host} is "${name}", and there is no such remote in ${folders}`,
      fix: didYouMean(name, names) ?? `Add it with: lxc remote add ${name} ADDRESS`,
    });
  }
  if (!other || other.addr === remote.addr) return remote;
  throw new InputError({
    message: `lxc and incus have different remotes called "${name}", which is lxplay_remote of ${host}`,
    fix: `Write lxc:${name} or incus:${name}.`,
  });
}

function urlOf(remote: Remote): URL {
  const refuse = (cause: string, fix: string) => {
    const location = startOf(join(remote.folder, "config.yml"));
    return new InputError({ message: `the remote "${remote.name}" ${cause}`, fix, location });
  };
  if (remote.addr.startsWith("unix:")) throw refuse("is a unix socket", "Use ansible_connection: local.");
  if (remote.public || !["", "lxd", "incus"].includes(remote.protocol))
    throw refuse("only serves images", "Name a remote that trusts your certificate.");
  if (!["", "tls"].includes(remote.auth_type))
    throw refuse(`logs in by ${remote.auth_type}, which is not supported`, "Use a remote with a client certificate.");
  // Incus may list several members of a cluster.
  const url = parseServerUrl(remote.addr.split(",")[0] ?? "");
  if (!url) throw refuse("has no address such as https://192.0.2.1:8443", "Correct its addr.");
  return url;
}

/** Incus may keep a pair for one remote. A remote of the whole machine uses the user's pair. */
function clientFilesOf({ client, folder, name }: Remote): Pick<HttpsTarget, "clientCert" | "clientKey"> {
  const folders = [folder, ...clientFolders(client)];
  const stems = [join(folder, "clientcerts", name), ...folders.map((each) => join(each, "client"))];
  const stem = stems.find((each) => pathKind(`${each}.crt`)) ?? join(folder, "client");
  return { clientCert: `${stem}.crt`, clientKey: `${stem}.key` };
}

/** A variable that is set wins over what the remote says. */
export function httpsTarget(settings: HttpsSettings, host: string, warn?: Warn): HttpsTarget {
  const remote = settings.remote === undefined ? undefined : findRemote(settings.remote, host);
  const url = settings.url ? new URL(settings.url) : remote && urlOf(remote);
  const usual = remote && clientFilesOf(remote);
  const { clientCert = usual?.clientCert, clientKey = usual?.clientKey } = settings;
  const serverCert = settings.serverCert ?? (remote && serverCertificateFile(remote));
  if (!url || !clientCert || !clientKey) throw new Error("the settings of an HTTPS connection are not whole");
  if (remote?.project && remote.project !== "default")
    warn?.(`the remote "${remote.name}" uses the project ${remote.project}, but a task without project means default`);
  return {
    url,
    clientCert: expandUser(clientCert),
    clientKey: expandUser(clientKey),
    serverCert: serverCert && expandUser(serverCert),
  };
}
