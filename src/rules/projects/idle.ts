/** Keys of a project that another of its keys makes idle. */
import type { Config } from "../../kinds/index.js";
import { isOfKind } from "../../state/change.js";
import { isTrue } from "../../support/booleans.js";
import { listSome } from "../../support/words.js";
import { defineRule, type Violation } from "../rule.js";

interface Need {
  keys: RegExp;
  /** The key that makes them idle, unless it has this value. */
  other: string;
  value: string;
}

/** Of those that fit a key, the first that is not met is told. */
const NEEDS: Need[] = [
  { keys: /^restricted\./, other: "restricted", value: "true" },
  { keys: /^restricted\.devices\.disk\.paths$/, other: "restricted.devices.disk", value: "allow" },
  { keys: /^limits\.networks$/, other: "features.networks", value: "true" },
];

const isMet = ({ other, value }: Need, config: Config) =>
  value === "true" ? isTrue(config[other]) : config[other] === value;

interface Idle extends Violation {
  project: string;
  key: string;
  need: Need;
}

export const idleProjectKeys = defineRule<string, Idle>({
  reads: ["project"],
  checkedAtEnd: true,
  scopesOf: (edit) => (isOfKind(edit, "project") && edit.after ? [edit.after.name] : []),

  violationsIn(state, project) {
    const object = state.get("project", { name: project });
    if (!object) return [];
    return Object.keys(object.config).flatMap((key) => {
      const need = NEEDS.find((own) => own.keys.test(key) && !isMet(own, object.config));
      if (!need) return [];
      const settings = [key, need.other].map((name) => ({ kind: "project" as const, object, at: ["config", name] }));
      return { id: `${key} ${need.other}`, project, key, need, settings };
    });
  },

  report(idle) {
    const parts = [...new Set(idle.map(({ need }) => need))].map((need) => {
      const keys = idle.filter((one) => one.need === need).map(({ key }) => key);
      return `${listSome(keys)} ${keys.length > 1 ? "do" : "does"} nothing without ${need.other}: ${need.value}`;
    });
    return `in project ${idle[0].project}, ${parts.join("; ")}`;
  },
});
