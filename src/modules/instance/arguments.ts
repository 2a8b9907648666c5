import { settingsFields, validateSettings } from "../../instances/arguments.js";
import { common } from "../../resources/declared.js";
import type { Findings } from "../../support/findings.js";
import { choice, flag, type Infer, integer, list, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";

export const schema = object(
  "A container or a virtual machine.",
  {
    name: text("The instance's name."),
    image: text("What it is created from: an alias, a fingerprint or `REMOTE:ALIAS`. It is not looked at afterwards.", {
      minLength: 1,
    }),
    empty: flag("Whether it is created without an image.", { default: false }),
    type: choice("It cannot change. A new instance is of its image's type, or else a container.", [
      "container",
      "virtual-machine",
    ]),
    profiles: list(
      "All of its profiles, weakest first. A new instance has its image's, which is usually `default`.",
      text("A profile's name."),
    ),
    ephemeral: flag("Whether the server deletes it when it stops."),
    target: text("The cluster member on which it is created, or `@GROUP`. Without it, the server chooses."),
    renamed_from: text("Its earlier name. A stopped instance of that name is renamed, and no new one is created."),
    ...common,
    ...settingsFields,
    state: choice(
      "`present` leaves its power alone, and `restarted` restarts it on every run.",
      ["started", "stopped", "restarted", "present", "absent"],
      { default: "started" },
    ),
    wait_for: choice("What the task waits for once the instance runs.", ["ipv4", "ipv6", "agent", "cloud-init"]),
    timeout: integer("Seconds for a clean shutdown (30 by default), and for `wait_for` (300).", { minimum: 1 }),
    force: flag("Whether it is stopped at once, without a clean shutdown.", { default: false }),
  },
  ["name"],
);

export type Args = Infer<typeof schema>;

export function validate(args: Known<Args>, findings: Findings): void {
  validateSettings(args, findings);
  const { state, profiles = [] } = args;
  if (args.image && args.empty)
    findings.keyError(["empty"], "image and empty exclude each other", "Remove one of them.");
  if (args.wait_for && (state === "stopped" || state === "absent"))
    findings.keyError(["wait_for"], `an instance that is to be ${state} has nothing to wait for`, "Remove wait_for.");
  const repeat = profiles.findIndex((name, index) => name !== undefined && profiles.indexOf(name) < index);
  if (repeat >= 0) findings.error(["profiles", repeat], `profile ${profiles[repeat]} is listed twice`, "Remove one.");
}
