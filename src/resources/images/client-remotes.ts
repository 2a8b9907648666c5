/** The remotes of the user's own clients, as image servers. */
import {
  type Client,
  type ClientRemote,
  readClientRemotes,
  serverCertificateFile,
} from "../../support/client-config.js";
import { readText } from "../../support/files.js";
import type { Probe } from "../module.js";

export type ConfiguredRemote = { server: string; protocol: string; certificate?: string; project?: string };

function asImageServer(remote: ClientRemote): [string, ConfiguredRemote] {
  const { name, addr, protocol, project } = remote;
  const file = serverCertificateFile(remote);
  return [
    name,
    {
      // Incus may list several addresses of one cluster.
      server: addr.replace(/,.*/s, ""),
      protocol: protocol || "lxd",
      ...(file && { certificate: readText(file) }),
      ...(project && project !== "default" && { project }),
    },
  ];
}

export const configuredRemotes: Probe<null, Record<Client, [string, ConfiguredRemote][]>> = {
  per: "run",
  fetch: () =>
    Promise.resolve().then(() => ({
      lxc: readClientRemotes("lxc").map(asImageServer),
      incus: readClientRemotes("incus").map(asImageServer),
    })),
};
