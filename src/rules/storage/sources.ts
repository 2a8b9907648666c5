/** No two pools of a host lie in one folder, device, volume group or dataset. */
import { posix } from "node:path";
import { type Holding, isLoopBacked, storageDriver } from "../../drivers/index.js";
import type { Config, Pool } from "../../kinds/index.js";
import { isOfKind } from "../../state/change.js";
import { TaskError } from "../../support/errors.js";
import { sameJson } from "../../support/json.js";
import { defineRule } from "../rule.js";

interface Overlap extends Holding {
  id: string;
  pool: Pool;
  other: Pool;
  member?: string;
}

function holdingsOn(pool: Pool, member: string | undefined): Holding[] {
  const driver = storageDriver(pool.driver);
  if (driver.remote) return [];
  const config: Config = { ...pool.config, ...(member !== undefined && pool.member_config?.[member]) };
  // The server replaces a device by what it made on it, and remembers the original.
  const source = config["volatile.initial_source"] ?? config.source;
  const isPath = source?.startsWith("/") && !isLoopBacked(source);
  const path = isPath ? [{ key: "source", what: posix.resolve(source ?? "") }] : [];
  return [...path, driver.holds?.({ ...pool, config }) ?? []].flat();
}

const membersOf = ({ member_config }: Pool) => (member_config ? Object.keys(member_config) : [undefined]);

const allHoldings = (pool: Pool | null) =>
  pool ? membersOf(pool).flatMap((member) => holdingsOn(pool, member).map(({ what }) => [member ?? "", what])) : [];

export const poolSources = defineRule<string, Overlap>({
  reads: ["pool"],

  scopesOf: (edit) =>
    isOfKind(edit, "pool") && edit.after && !sameJson(allHoldings(edit.before), allHoldings(edit.after))
      ? [edit.after.name]
      : [],

  violationsIn(state, name) {
    const pool = state.get("pool", { name });
    if (!pool) return [];
    const others = state.list("pool", {}).filter((other) => other !== pool);
    return membersOf(pool).flatMap((member) =>
      holdingsOn(pool, member).flatMap((own) =>
        others
          .filter((other) => holdingsOn(other, member).some(({ what }) => what === own.what))
          .map((other) => ({ ...own, id: `${other.name} ${member} ${own.what}`, pool, other, member })),
      ),
    );
  },

  report([{ pool, other, member, key, what }]) {
    const message = `pool ${other.name} has ${what}${member ? ` on ${member}` : ""} already`;
    // The server takes a subvolume for empty until it holds a volume, which the look at the source finds out.
    if (pool.driver === "btrfs" && other.driver === "btrfs" && !what.startsWith("/dev/"))
      return `${message}, so their volumes will clash, and neither pool can be deleted without the other's data`;
    const isOwnKey =
      member !== undefined &&
      Object.values(pool.member_config ?? {}).some((own) => own[key] !== pool.member_config?.[member]?.[key]);
    const at = isOwnKey ? ["member_config", member, key] : ["config", key];
    return new TaskError(message, { fix: `Give pool ${pool.name} a ${key} of its own.`, at });
  },
});
