/** Images and buckets that wait for something which a key of the server has turned off. */
import { storageDriver } from "../../drivers/index.js";
import type { Bucket, Config } from "../../kinds/index.js";
import type { Image } from "../../kinds/image.js";
import { configOn } from "../../kinds/server.js";
import { idOf } from "../../kinds/paths.js";
import { type Edit, isOfKind } from "../../state/change.js";
import { everyObject } from "../../state/lists.js";
import { describeEntry } from "../../state/queries.js";
import { serverConfig, serverSettings } from "../../state/server.js";
import { listSome } from "../../support/words.js";
import { defineRule, type States, type Violation } from "../rule.js";

const INTERVAL = "images.auto_update_interval";

const stopsUpdates = (config?: Config) => Number(config?.[INTERVAL]) <= 0;

/** The server updates what it has cached unasked, so such an image says nothing of the user's wish. */
const wantsUpdates = (image?: Image | null) => Boolean(image?.auto_update && !image.cached);

function projectsWithUpdatesStopped(edit: Edit, { after: state }: States): (string | undefined)[] {
  // An image that the server fetches comes with the change to its alias.
  if (isOfKind(edit, "image_alias")) {
    const { project = "", target: name = "" } = edit.after ?? {};
    return edit.after && name !== edit.before?.target && wantsUpdates(state.get("image", { project, name }))
      ? [project]
      : [];
  }
  if (isOfKind(edit, "image"))
    return wantsUpdates(edit.after) && !wantsUpdates(edit.before) ? [edit.after?.project] : [];
  const { before, after } = edit as Edit<"project" | "server">;
  if (!before || !stopsUpdates(after?.config) || stopsUpdates(before.config)) return [];
  return [edit.kind === "project" ? before.name : undefined];
}

/** Its scope is a project, or all of them. */
export const idleUpdates = defineRule<string | undefined, Violation & { name: string }>({
  reads: ["server", "project", "image", "image_alias"],
  checkedAtEnd: true,
  scopesOf: projectsWithUpdatesStopped,

  violationsIn: (state, project) =>
    everyObject(state, "image", project)
      .filter(wantsUpdates)
      .flatMap((image) => {
        const own = state.get("project", { name: image.project });
        const decider = own?.config[INTERVAL]
          ? ({ kind: "project", object: own } as const)
          : ({ kind: "server", object: serverSettings(state) } as const);
        if (!stopsUpdates(decider.object.config)) return [];
        const settings = [
          { kind: "image" as const, object: image, at: ["auto_update"] },
          { ...decider, at: ["config", INTERVAL] },
        ];
        const name = image.update_source?.alias ?? image.name.slice(0, 12);
        return { id: `${image.project} ${name}`, name, settings };
      }),

  report: (idle) =>
    `auto_update of image ${listSome(idle.map(({ name }) => name))} does nothing while ${INTERVAL} is 0`,
});

const ADDRESS = "core.storage_buckets_address";

/** The bucket's own task tells of a server that never had the address. Its scope is a member. */
export const unreachableBuckets = defineRule<string, Violation & { bucket: Bucket }>({
  reads: ["server"],
  checkedAtEnd: true,

  scopesOf(edit) {
    if (!isOfKind(edit, "server") || !edit.before || !edit.after) return [];
    const { before, after } = edit;
    const members = after.member_config ? Object.keys(after.member_config) : [""];
    return members.filter((member) => configOn(before, member)[ADDRESS] && !configOn(after, member)[ADDRESS]);
  },

  violationsIn: (state, member) =>
    (serverConfig(state, member)[ADDRESS] ? [] : everyObject(state, "bucket"))
      .filter(({ pool }) => storageDriver(state.get("pool", { name: pool })?.driver ?? "").buckets === "local")
      .filter(({ location }) => location === member)
      .map((bucket) => ({ id: idOf("bucket", bucket), bucket })),

  report: (found) =>
    `without ${ADDRESS}, nobody can reach ${listSome(found.map(({ bucket: object }) => describeEntry({ kind: "bucket", object })))}`,
});
