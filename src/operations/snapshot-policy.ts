/** The snapshot keys that an instance or a volume has on a host, for `lxplay snapshots`. */
import { findSource } from "../modules/snapshot/task.js";
import { type SnapshotPolicy, snapshotPolicyOf } from "../snapshots/policy.js";
import { expand } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import { InputError, type UserError } from "../support/errors.js";
import { canonical } from "../support/json.js";
import { listSome } from "../support/words.js";
import type { Options } from "../tasks/options.js";
import { inspect } from "./inspect.js";

type Wanted = { instance?: string; volume?: string; project?: string };

interface Stored {
  policy: SnapshotPolicy;
  /** The snapshots that it has, from which a pattern's counter goes on. */
  existing: { name: string; expires_at: string | null }[];
  warnings: string[];
}

function argumentsFor({ instance, volume, project }: Wanted) {
  if (volume === undefined) return { instance, project };
  if (instance !== undefined) {
    throw new InputError({ message: "--instance and --volume exclude each other", fix: "Remove one of them." });
  }
  const [, pool, name] = /^([^/]+)\/([^/]+)$/.exec(volume) ?? [];
  if (!pool) throw new InputError({ message: `--volume: "${volume}" is not POOL/NAME`, fix: "Write it like fast/db." });
  return { pool, volume: name, project };
}

function lookUp(args: ReturnType<typeof argumentsFor>, state: State): Stored {
  const warnings: string[] = [];
  const source = findSource(args, state, { warn: (message) => warnings.push(message) });
  if (!source) throw new Error("only a snapshot that is to be absent may lack its parent");
  const existing = source.snapshots.map(({ name, expires_at }) => ({ name, expires_at }));
  if ("volume" in source) return { policy: snapshotPolicyOf(source.volume.config), existing, warnings };
  const { name, status } = source.instance;
  const { config } = expand(state, source.instance);
  const policy = snapshotPolicyOf(config);
  if (policy.schedule && status === "Stopped" && !isTrue(config["snapshots.schedule.stopped"])) {
    warnings.push(`${name} is stopped, so it gets no snapshots until it runs or has snapshots.schedule.stopped`);
  }
  return { policy, existing, warnings };
}

/** Hosts that lack the object do not count, as long as one has it. Without `policy`, `failures` say why none has. */
export async function storedPolicy(
  wanted: Wanted,
  options: Options,
): Promise<Partial<Stored> & { warnings: string[]; failures: Map<string, UserError> }> {
  const args = argumentsFor(wanted);
  const found = await inspect(options, ({ state, answer }) => answer(() => lookUp(args, state)));
  const { answers, failures, warnings, secrets } = found;
  if (new Set([...answers.values()].map(canonical)).size > 1) {
    const message = `${wanted.instance ?? wanted.volume} differs between ${listSome([...answers.keys()])}`;
    throw new InputError({ message, fix: "Choose one host with --limit." });
  }
  const [stored] = secrets.mask([...answers.values()]);
  return { ...stored, warnings: [...warnings, ...(stored?.warnings ?? [])], failures };
}
