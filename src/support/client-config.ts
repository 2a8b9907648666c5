/** The remotes in the user's own `lxc` and `incus` configuration. */
import { homedir } from "node:os";
import { join } from "node:path";
import { parse } from "yaml";
import { ignoringErrors, InputError, startOf } from "./errors.js";
import { pathKind, readText } from "./files.js";
import { isObject, type Json } from "./json.js";

export type Client = "lxc" | "incus";

/** With the fields of `config.yml`, each empty where that has none. */
export interface ClientRemote {
  name: string;
  addr: string;
  protocol: string;
  auth_type: string;
  project: string;
  public: boolean;
  /** It holds `config.yml`, `client.crt`, `client.key` and `servercerts/`. */
  folder: string;
}

/** Where a client may keep its files: the user's folders, and then that of the whole machine. */
export function clientFolders(client: Client, env = process.env): string[] {
  const home = homedir();
  const prefix = client === "lxc" ? "LXD" : "INCUS";
  const usual = { lxc: ["snap/lxd/common/config", ".config/lxc"], incus: [".config/incus"] }[client];
  const own = env[`${prefix}_CONF`];
  const shared = env[`${prefix}_GLOBAL_CONF`] || `/etc/${prefix.toLowerCase()}`;
  return [...(own ? [own] : usual.map((folder) => join(home, folder))), shared];
}

function remotesIn(folder: string): ClientRemote[] {
  const file = join(folder, "config.yml");
  if (pathKind(file) !== "file") return [];
  const text = readText(file);
  const config = ignoringErrors((): unknown => parse(text, { logLevel: "error" }) ?? {});
  if (!isObject(config)) {
    throw new InputError({ message: `${file} is not a YAML mapping`, fix: "Mend it.", location: startOf(file) });
  }
  const textOf = (value?: Json) => (typeof value === "string" ? value : "");
  return Object.entries(isObject(config.remotes) ? config.remotes : {}).flatMap(([name, remote]) => {
    if (!isObject(remote)) return [];
    const [addr = "", protocol = "", auth_type = "", project = ""] = ["addr", "protocol", "auth_type", "project"].map(
      (field) => textOf(remote[field]),
    );
    return { name, addr, protocol, auth_type, project, public: remote.public === true, folder };
  });
}

/** Of two remotes with one name, that of the earlier folder counts. */
export function readClientRemotes(client: Client, env = process.env): ClientRemote[] {
  const all = clientFolders(client, env).flatMap(remotesIn);
  return all.filter((remote) => all.find(({ name }) => name === remote.name) === remote);
}

/** The file with the certificate that the user has accepted for a remote, if there is one. */
export function serverCertificateFile({ folder, name }: ClientRemote): string | undefined {
  const file = join(folder, "servercerts", `${name}.crt`);
  return pathKind(file) === "file" ? file : undefined;
}
