/** Each object of a preseed as the arguments of a task. */
import { X509Certificate } from "node:crypto";
import { declarableConfig } from "../../drivers/index.js";
import { valuesOf } from "../../resources/config/validate.js";
import { stateFrom } from "../../state/facts.js";
import { fingerprintOf, shortFingerprint } from "../../support/certificates.js";
import { ignoringErrors } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import { listWords } from "../../support/words.js";
import type { Mapping, Settings } from "./fields.js";

export interface ImportedTask {
  module: string;
  /** As the preseed gives them, passwords included. */
  args: JsonObject & { config?: Settings; devices?: Record<string, Settings> };
  from: Mapping;
}

/** Older dumps hold these too. */
const REPORTED = ["managed", "status", "locations", "used_by", "fingerprint"];
const STOCK_DESCRIPTION = /^Default (LXD|Incus) (project|profile( for project .*)?)$/;

export const pick = (config: Settings, isWanted: (key: string) => boolean): Settings =>
  Object.fromEntries(Object.entries(config).filter(([key]) => isWanted(key)));

/** Without the keys that belong to the server that was dumped. */
export function configOf(from: Mapping, owner: string): Settings {
  const config = from.settings("config");
  const made = Object.keys(config).filter((key) => key.startsWith("volatile."));
  if (made.length)
    from.warn(["config", made[0] ?? ""], `${listWords(made)} of ${owner} is left out: each server makes its own`);
  return pick(config, (key) => !made.includes(key));
}

/** The fields that all objects have, around their own. Whatever else `from` holds is named as left out. */
function taskFor(module: string, from: Mapping, own: (name: string) => ImportedTask["args"]): ImportedTask {
  const name = from.required("name");
  const { config, devices, ...others } = own(name);
  const text = from.text("description");
  const description = name === "default" && STOCK_DESCRIPTION.test(text) ? "" : text;
  from.leaveOutRest(REPORTED);
  return { module, from, args: { name, ...others, description, config, devices } };
}

export const poolTask = (from: Mapping) =>
  taskFor("pool", from, (name) => {
    const stored = valuesOf(from.settings("config"));
    const { source } = declarableConfig({}, { name, config: stored }, stateFrom().server);
    if (stored.source && !source)
      from.warn(["config", "source"], `the source of pool ${name} is left out: the server chooses that place itself`);
    const config = pick(configOf(from, `pool ${name}`), (key) => key !== "source");
    return { driver: from.text("driver"), config: { ...config, ...(source && { source }) } };
  });

export const networkTask = (from: Mapping) =>
  taskFor("network", from, (name) => ({
    type: from.text("type"),
    project: from.text("project"),
    config: configOf(from, `network ${name}`),
  }));

/** The default project's features are fixed, and differ between servers. */
export const projectTask = (from: Mapping) =>
  taskFor("project", from, (name) => ({
    config: pick(configOf(from, `project ${name}`), (key) => name !== "default" || !key.startsWith("features.")),
  }));

export function volumeTasks(from: Mapping): ImportedTask[] {
  const [type, contentType] = [from.text("type") || "custom", from.text("content_type")];
  if (type !== "custom" || contentType === "iso") {
    const fix = contentType === "iso" ? "Add an iso task with its file." : undefined;
    from.warn([], `volume ${from.text("name")} is left out: it is ${fix ? "an ISO" : "no custom volume"}`, fix);
    return [];
  }
  return [
    taskFor("volume", from, (name) => ({
      pool: from.required("pool"),
      project: from.text("project"),
      content_type: contentType,
      config: configOf(from, `volume ${name}`),
    })),
  ];
}

export const profileTask = (from: Mapping) =>
  taskFor("profile", from, (name) => {
    const all = from.mapping("devices");
    const devices = Object.fromEntries(all.keys.map((device) => [device, all.settings(device)]));
    return { project: from.text("project"), config: configOf(from, `profile ${name}`), devices };
  });

export const clusterGroupTask = (from: Mapping) =>
  taskFor("cluster_group", from, () => ({ members: from.texts("members"), config: from.settings("config") }));

/** A preseed has it as PEM text, or as that text's base64 alone. */
export function certificateTasks(from: Mapping): ImportedTask[] {
  const text = from.text("certificate");
  if (!text) {
    from.warn([], `certificate ${from.text("name")} is left out: it has no certificate, as when it asks for a token`);
    return [];
  }
  const parsed = ignoringErrors(() => new X509Certificate(text.includes("-----") ? text : Buffer.from(text, "base64")));
  if (!parsed) {
    from.error(["certificate"], "this certificate cannot be read", "Give the whole text of its .crt file.");
    return [];
  }
  const args = {
    name: from.text("name") || (/^CN=(.+)$/m.exec(parsed.subject)?.[1] ?? shortFingerprint(fingerprintOf(parsed))),
    type: from.text("type"),
    description: from.text("description"),
    restricted: from.flag("restricted"),
    projects: from.texts("projects"),
    certificate: parsed.toString(),
  };
  from.leaveOutRest(REPORTED);
  return [{ module: "certificate", from, args }];
}
