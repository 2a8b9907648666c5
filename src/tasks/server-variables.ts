import { FACTS, type Facts, withoutSecrets } from "../host/facts.js";
import { fromJson, LazyMap } from "../template/index.js";
import type { View } from "./resources/view.js";

/** `lxplay_facts`: what `lxplay facts` prints, as things stand at this task. Only the parts that are used are read. */
export function factsVariable(view: () => View): LazyMap {
  return new LazyMap(
    () => Object.keys(FACTS),
    (part) => {
      if (!Object.hasOwn(FACTS, part)) return undefined;
      const { site, state } = view();
      site.refresh();
      return fromJson(withoutSecrets(site.ask(() => FACTS[part as keyof Facts](state))));
    },
  );
}
