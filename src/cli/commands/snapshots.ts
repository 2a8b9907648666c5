import { renderPreview } from "../../report/snapshots.js";
import { previewSnapshots } from "../../snapshots/index.js";
import { InputError } from "../../support/errors.js";
import { defineCommand } from "../command.js";
import { HOST_FLAGS, number, optionsFrom, TEXT_OR_JSON, value } from "../flags.js";
import { EXIT, printResult, printWarnings, reportFailures } from "../output.js";

export const snapshotsCommand = defineCommand({
  usage: "snapshots",
  summary: "Preview the times, names and expiry of scheduled snapshots",
  flags: {
    schedule: { ...value, describe: "As snapshots.schedule; without it, one snapshot at --from" },
    expiry: { ...value, describe: "As snapshots.expiry" },
    pattern: { ...value, nargs: 1, describe: "As snapshots.pattern (snap%d)" },
    from: { ...value, describe: "When to start, such as 2027-01-31T10:00:00Z (now)" },
    count: { ...number, default: 10, describe: "How many to show" },
    timezone: { ...value, default: "UTC", describe: "The server's time zone" },
    instance: { ...value, describe: "Take the keys from this instance of a host, and from its profiles" },
    volume: { ...value, describe: "Take the keys from this volume of a host: POOL/NAME" },
    project: { ...value, describe: "The project that holds it (default)" },
    ...TEXT_OR_JSON,
    ...HOST_FLAGS,
  },
  examples: [
    ['snapshots --schedule "30 2 * * *" --expiry 2w --timezone Europe/Berlin', "The next ten nights"],
    [`snapshots --pattern "{{ creation_date|date:'2006-01-02' }}-%d"`, "The name that a pattern gives now"],
    ["snapshots -i hosts.ini --instance web1", "What is in store for an instance"],
  ],
  async run(flags) {
    const { format, from = new Date().toISOString(), count, timezone, instance, volume, project } = flags;
    const isInstance = instance !== undefined;
    const isOfHost = isInstance || volume !== undefined;
    if (!isOfHost && (project ?? flags.inventory ?? flags.limit) !== undefined) {
      throw new InputError({ message: "there is nothing to look up on a host", fix: "Add --instance or --volume." });
    }
    const { storedPolicy } = await import("../../operations/snapshot-policy.js");
    const stored = isOfHost ? await storedPolicy({ instance, volume, project }, await optionsFrom(flags)) : undefined;
    if (stored && !stored.policy) return reportFailures(stored.failures, stored.warnings);
    const { policy, existing, warnings = [] } = stored ?? {};
    const { schedule = policy?.schedule, expiry = policy?.expiry, pattern = policy?.pattern } = flags;
    const preview = previewSnapshots({ schedule, expiry, pattern, from, count, timezone, existing, isInstance });
    preview.warnings.unshift(...warnings);
    printResult(format, preview, (colours) => renderPreview(preview, Boolean(schedule), colours));
    printWarnings(preview.warnings);
    return EXIT.done;
  },
});
