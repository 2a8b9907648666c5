import type { Findings } from "../../support/findings.js";
import { flag, type Infer, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";
import { validateName } from "../../resources/config/validate.js";

export const schema = object(
  "A copy or a move of a custom volume.",
  {
    pool: text("The storage pool that is to hold the copy."),
    name: text("The copy's name."),
    project: text("The project that is to hold the copy.", { default: "default" }),
    target: text("The cluster member that is to hold the copy. The default is the source's."),
    from: object("The source. What is left out is as for the copy, except for the member.", {
      pool: text("The source's pool."),
      name: text("The source's name."),
      project: text("The source's project."),
      target: text("The source's cluster member, if several have a volume of its name."),
    }),
    move: flag("Whether the source is deleted once the copy is verified.", { default: false }),
    volume_only: flag("Whether the snapshots are left behind. A move then deletes them.", { default: false }),
  },
  ["pool", "name", "from"],
);

export type Args = Infer<typeof schema>;

export function validate(args: Known<Args>, findings: Findings): void {
  const { from, project = "default" } = args;
  validateName("volume", args.name, findings);
  validateName("volume", from?.name, findings, ["from", "name"]);
  if (!from || !["from", "pool", "name", "project", "target"].every((key) => findings.isKnown([key]))) return;
  const own = { pool: args.pool, name: args.name, project };
  const isNamesake = (["pool", "name", "project"] as const).every((key) => (from[key] ?? own[key]) === own[key]);
  if (isNamesake && (!args.target || args.target === from.target)) {
    findings.error(
      ["from"],
      "the source and the copy are the same volume",
      "Give another pool, name, project or target.",
    );
  }
}
