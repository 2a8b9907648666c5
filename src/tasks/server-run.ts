import { maskObject } from "../masking/objects.js";
import type { Provenance } from "../masking/provenance.js";
import { factsValue, fromMaskedJson } from "../masking/variables.js";
import type { Play, Task } from "../playbook/index.js";
import type { Breach } from "../rules/rule.js";
import type { Change } from "../state/change.js";
import { FACTS, type Facts, kindInFacts, withoutSecrets } from "../state/facts.js";
import type { State } from "../state/state.js";
import type { ChangeResult } from "../support/results.js";
import { fromJson, LazyMap } from "../template/index.js";
import { Declarations } from "./changes/declarations.js";
import type { HostRun } from "./host-run.js";
import type { Server } from "./servers/server.js";

/** A breach that a later task may still mend. */
export interface PostponedBreach {
  breach: Breach;
  task: Task;
  host: HostRun;
}

/** A server as one pass sees it: in a plan with the planned changes folded in, in an apply as it is. */
export class ServerRun {
  readonly state: State;
  readonly changes: Change[] = [];
  /** The changes that destroy something, by what is shown of them. */
  readonly destructive = new Map<ChangeResult, Change>();
  readonly declarations = new Declarations();
  readonly postponed: PostponedBreach[] = [];
  /** The plays whose lists have been read ahead. */
  readonly plays = new Set<Play>();
  /** The first host to change something: the server's traffic is reported under it. */
  reporter?: HostRun;

  constructor(
    readonly server: Server,
    mode: "plan" | "apply",
  ) {
    this.state = mode === "plan" ? server.observed.fork() : server.observed;
  }
}

/** `lxplay_facts`: what `lxplay facts` prints, as things stand at this task. Only the parts that are used are read. */
export function factsVariable(serverRun: () => ServerRun, provenance: Provenance): LazyMap {
  return new LazyMap(
    () => Object.keys(FACTS),
    (part) => {
      if (!Object.hasOwn(FACTS, part)) return undefined;
      const { server, state } = serverRun();
      server.refresh();
      const facts = withoutSecrets(server.ask(() => FACTS[part as keyof Facts](state)));
      if (provenance.secrets.isEmpty) return fromJson(facts);
      const kind = kindInFacts(part);
      if (Array.isArray(facts)) return kind ? factsValue(kind, facts, provenance) : fromJson(facts);
      return fromMaskedJson(facts, maskObject({ kind: "server", id: "server" }, facts, provenance));
    },
  );
}
