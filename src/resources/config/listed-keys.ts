/** The keys that a newer server says that it takes. They may be ones that lxplay has not heard of. */
import { asList, asObject } from "../../kinds/decode.js";
import type { Json } from "../../support/json.js";
import type { Context, Probe } from "../module.js";
import type { KeyTable } from "./key-table.js";

const configuration: Probe<null, Json> = {
  per: "host",
  async fetch(_, { host }) {
    const extensions = host?.server.extensions ?? [];
    if (!extensions.includes("metadata_configuration")) return null;
    return asObject((await host?.api.find("metadata/configuration"))?.metadata).configs ?? null;
  },
};

/** A section is `ENTITY`, or `ENTITY/GROUP`. */
function namesIn(configs: Json, section: string): string[] {
  const [entity = "", only] = section.split("/");
  return Object.entries(asObject(asObject(configs)[entity]))
    .filter(([group]) => group === (only ?? group))
    .flatMap(([, group]) => asList(asObject(group).keys).flatMap((key) => Object.keys(asObject(key))));
}

/** The lists write a part that the user chooses as `*`, `NAME` or `<name>`. */
function fits(key: string, listed: string): boolean {
  const parts = listed.split(/\*|<[^>]*>|\b[A-Z_]{3,}\b/).map((part) => part.replace(/\W/g, "\\$&"));
  return new RegExp(`^${parts.join(".+")}$`).test(key);
}

/** Those of `keys` that the server lists. The server's own `volatile.*` keys are listed too, but are not a task's. */
export function listedByServer(keys: string[], { listedAs = [] }: KeyTable, learn: Context["learn"]): string[] {
  const sections = [listedAs].flat();
  if (keys.length === 0 || sections.length === 0) return [];
  const listed = sections.flatMap((section) => namesIn(learn(configuration, null), section));
  return keys.filter((key) => !key.startsWith("volatile.") && listed.some((name) => fits(key, name)));
}
