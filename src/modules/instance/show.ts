/** What the user is shown of an instance's change. */
import type { Instance, Kind } from "../../kinds/index.js";
import type { Change } from "../../state/change.js";
import type { JsonObject } from "../../support/json.js";
import type { Detail } from "./write.js";

/** The server adds these at creation and at every start, so a plan shows only those that the change sets. */
const SERVER_MADE = /^(volatile|image)\./;

export function showInstanceChange(change: Change<Kind, Detail>) {
  const { before, after, detail } = change as Change<"instance", Detail>;
  const isSet = (key: string) => after !== null && before?.config[key] !== after.config[key];
  const show = ({ config, created_at: _, location: __, ephemeral, ...rest }: Instance): JsonObject => ({
    ...rest,
    config: Object.fromEntries(Object.entries(config).filter(([key]) => !SERVER_MADE.test(key) || isSet(key))),
    ...((ephemeral || before?.ephemeral) && { ephemeral }),
  });
  const creation = { ...(detail?.image && { image: detail.image }), ...(detail?.target && { target: detail.target }) };
  return { before: before && show(before), after: after && { ...creation, ...show(after) } };
}
