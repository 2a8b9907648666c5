/** Keys of a pool, a volume or the server that do nothing without another key of the same object. */
import type { Config, Entry } from "../../kinds/index.js";
import { entryOf } from "../../state/change.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import { groupByKey } from "../../support/maps.js";
import { listWords } from "../../support/words.js";
import { defineRule, type Violation } from "../rule.js";

type Configured = Extract<Entry, { kind: "pool" | "volume" | "server" }>;

interface Need {
  /** The keys that are idle otherwise. */
  keys: RegExp;
  /** The key that they need, where `$1` is the first group of `keys`. */
  needs: string;
  /** What it must be, if being set is not enough. */
  being?: [words: string, holds: (value: string | undefined) => boolean];
}

const on: Need["being"] = ["true", isTrue];
const aboveZero: Need["being"] = ["above 0", (value) => Number(value) > 0];
const allOf = (keys: RegExp, ...needed: string[]): Need[] => needed.map((needs) => ({ keys, needs }));

const NEEDS: Record<Configured["kind"], Need[]> = {
  pool: [
    { keys: /^(source\.wipe|lvm\.vg\.force_reuse)$/, needs: "source" },
    { keys: /^cephfs\.(data_pool|meta_pool|osd_pg_num)$/, needs: "cephfs.create_missing", being: on },
  ],
  volume: [
    { keys: /^zfs\.(use_refquota|reserve_space)$/, needs: "size" },
    { keys: /^lvm\.stripes\.size$/, needs: "lvm.stripes" },
  ],
  server: [
    ...allOf(/^core\.bgp_address$/, "core.bgp_routerid"),
    { keys: /^core\.bgp_address$/, needs: "core.bgp_asn", being: aboveZero },
    ...allOf(/^acme\.domain$/, "acme.email"),
    { keys: /^acme\.domain$/, needs: "acme.agree_tos", being: on },
    { keys: /^acme\.provider/, needs: "acme.challenge", being: ["DNS-01", (value) => value === "DNS-01"] },
    ...allOf(/^oidc\.(issuer|client\.id|audience|claim)$/, "oidc.issuer", "oidc.client.id"),
    ...["api.url", "api.token", "store.id"].map((key) => ({
      keys: /^((?:authorization\.)?openfga)\.(api\.|store\.)/,
      needs: `$1.${key}`,
    })),
    ...allOf(/^loki\./, "loki.api.url"),
    ...allOf(/^(logging\.[^.]+)\./, "$1.target.type", "$1.target.address"),
    { keys: /^cluster\.rebalance\.(batch|cooldown|threshold)$/, needs: "cluster.rebalance.interval", being: aboveZero },
  ],
};

/** With each member's own keys, on a cluster. */
function configsOf({ object }: Configured): [member: string | undefined, Config][] {
  const own = Object.entries(("member_config" in object && object.member_config) || {});
  return own.length
    ? own.map(([member, config]) => [member, { ...object.config, ...config }])
    : [[undefined, object.config]];
}

type Idle = Violation & { key: string; lack: string };

function idleKeysOf(entry: Configured): Idle[] {
  const { kind, object } = entry;
  return configsOf(entry).flatMap(([member, config]) => {
    const setting = (key: string) => ({
      ...entry,
      at: member === undefined || key in object.config ? ["config", key] : ["member_config", member, key],
    });
    // A switch that is off asks for nothing.
    const keys = Object.keys(config).filter((key) => !isFalse(config[key]));
    return NEEDS[kind].flatMap(({ keys: pattern, needs, being }) =>
      keys.flatMap((key) => {
        const needed = pattern.exec(key)?.[0].replace(pattern, needs);
        if (needed === undefined || (being ? being[1](config[needed]) : config[needed])) return [];
        const lack = `${needed} is ${being?.[0] ?? "set"}`;
        return { id: `${key} ${needed}`, key, lack, settings: [setting(key), setting(needed)] };
      }),
    );
  });
}

export const idleKeys = defineRule<Configured, Idle>({
  reads: ["pool", "volume", "server"],
  checkedAtEnd: true,

  scopesOf(edit) {
    const isRenamed = edit.before && edit.before.name !== edit.after?.name;
    return edit.after && !isRenamed ? [entryOf(edit) as Configured] : [];
  },

  violationsIn(state, { kind, object: key }) {
    const object = state.get(kind, key);
    if (!object) return [];
    const idle = idleKeysOf({ kind, object } as Configured);
    if (!("pool" in object)) return idle;
    // What a pool hands down is meant for those of its volumes that can use it.
    const pool = state.get("pool", { name: object.pool });
    return idle.filter(({ key }) => pool?.config[`volume.${key}`] !== object.config[key]);
  },

  report(idle, edit) {
    const { kind, object } = entryOf(edit);
    const lacksOf = (key: string) =>
      listWords([...new Set(idle.filter((one) => one.key === key).map(({ lack }) => lack))]);
    const byLack = groupByKey([...new Set(idle.map(({ key }) => key))], lacksOf);
    const owner = kind === "server" ? "the server" : `${kind} ${object.name}`;
    return [...byLack]
      .map(
        ([lacks, keys]) => `${listWords(keys)} of ${owner} ${keys.length > 1 ? "do" : "does"} nothing unless ${lacks}`,
      )
      .join("; ");
  },
});
