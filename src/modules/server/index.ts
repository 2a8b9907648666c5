import { isVolumeKey, isWriteOnly, SERVER_KEYS } from "../../drivers/server-keys.js";
import { keyOrText } from "../../drivers/index.js";
import { raiseProblems } from "../../resources/config/validate.js";
import { requireCompressors } from "../../resources/host-programs.js";
import { defineModule } from "../../resources/module.js";
import { type Change, update } from "../../state/change.js";
import { withValue } from "../../state/delta.js";
import { serverConfig, serverSettings } from "../../state/server.js";
import { need } from "../../state/state.js";
import type { JsonObject } from "../../support/json.js";
import { isSecretKey, MASK } from "../../support/secrets.js";
import { schema, validate } from "./arguments.js";
import { changedKeys } from "./changed-keys.js";
import { requireClusterListener } from "./cluster-listener.js";
import { isProjectKey, projectVolumesSection, serverSection } from "./export.js";
import { requireListenable } from "./listeners.js";
import { reviewAccess } from "./lockout.js";
import { planSettings, requireNoLokiKey } from "./plan.js";
import { checkLoginKeys } from "./logins.js";
import { checkValue, requireDatabases } from "./values.js";
import { reviewVolumes } from "./volumes.js";
import { writeSettings } from "./write.js";

/** Only the keys that change, since a plan cannot know all that the server makes of an earlier task's. */
function diff(change: Change) {
  const changed = changedKeys(change);
  const shared = new Set(changed.filter(({ member }) => !member).map(({ key }) => key));
  const side = (which: "before" | "after") =>
    changed.reduce<JsonObject>(
      (shown, { key, member, [which]: value }) => {
        if (value === undefined || (member && shared.has(key))) return shown;
        return withValue(shown, member ? ["member_config", member, key] : ["config", key], value);
      },
      { name: "config", config: {} },
    );
  return { before: side("before"), after: side("after") };
}

export const server = defineModule({
  name: "server",
  summary: "Sets or unsets the keys of the server itself.",
  details: [
    "On a cluster, keys such as `core.https_address` and `storage.images_volume` are each member's own. With " +
      "`target` they are set on that member, and without it on every member.",
    "LXD tells only whether `core.trust_password` is set. So it is written when there is none, and one that is there " +
      "is never compared or replaced: to change it, unset it in one run and set it in the next.",
    "Over HTTPS, a change that would close lxplay's own connection is refused. [The server](server.md) has more.",
  ],
  example: `- server:
    config:
      core.https_address: ":8443"
      images.auto_update_interval: 0
`,
  schema,
  validate,
  needs: () => [need("server", {})],

  check(args, state, context) {
    const before = serverSettings(state);
    const after = planSettings(before, args, state, context);
    const change = update("server", before, after);
    const changed = changedKeys(change);
    if (changed.length === 0) return { changes: [], declaredId: change.id };
    requireNoLokiKey(changed, state);
    requireClusterListener(changed, state);
    checkLoginKeys(changed, after.config, state.server, context.now);
    const later = state.with([change]);
    const checked = changed.filter(({ key }) => !args.allow_unknown_keys?.includes(key));
    raiseProblems(
      checked.flatMap((one) => checkValue(one, state.server)),
      context,
    );
    const { notes, effects } = reviewVolumes(changed, state, context);
    notes.push(...new Set(reviewAccess(changed, later, context)));
    requireCompressors(before.config, after.config, state, context);
    requireListenable(changed, state, later, context);
    for (const one of checked) requireDatabases(one, serverConfig(later, one.member), state.server, context);
    for (const { key } of changed.filter(({ key, after }) => after && isWriteOnly(key, state.server)))
      notes.push(`the server does not tell its ${key}, so later runs leave it alone while it is set`);
    return { changes: [{ ...change, notes, effects }], declaredId: change.id };
  },

  diff,
  apply: writeSettings,

  /** The server hides some passwords, and most servers do not report a key that is set to its default. */
  accepts({ path, after }, actual) {
    const key = path.at(-1) ?? "";
    if (actual !== undefined) return actual === MASK && after !== undefined && isSecretKey(key);
    const { default: byDefault } = keyOrText(SERVER_KEYS, key);
    return typeof byDefault === "function" || byDefault === after;
  },

  export: [
    { kind: "member", sectionOf: serverSection("Server", (key) => !isVolumeKey(key)) },
    { kind: "pool", sectionOf: projectVolumesSection },
    {
      kind: "server",
      sectionOf: serverSection("The server's own volumes", (key) => isVolumeKey(key) && !isProjectKey(key)),
    },
  ],
});
