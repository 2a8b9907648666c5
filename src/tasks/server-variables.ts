import { FACTS, type Facts, withoutSecrets } from "../state/facts.js";
import type { Kind } from "../kinds/index.js";
import { fromJson, LazyMap } from "../template/index.js";
import type { Provenance } from "../masking/provenance.js";
import { factsValue } from "../masking/variables.js";
import type { ServerRun } from "./server-run.js";

/** `lxplay_facts`: what `lxplay facts` prints, as things stand at this task. Only the parts that are used are read. */
export function factsVariable(serverRun: () => ServerRun, provenance: Provenance): LazyMap {
  return new LazyMap(
    () => Object.keys(FACTS),
    (part) => {
      if (!Object.hasOwn(FACTS, part)) return undefined;
      const { server, state } = serverRun();
      server.refresh();
      const facts = withoutSecrets(server.ask(() => FACTS[part as keyof Facts](state)));
      if (provenance.secrets.isEmpty || !Array.isArray(facts)) return fromJson(facts);
      return factsValue(part.slice(0, -1) as Kind, facts, provenance);
    },
  );
}
