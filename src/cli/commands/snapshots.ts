import { renderPreview } from "../../report/snapshots.js";
import { previewSnapshots } from "../../snapshots/index.js";
import { defineCommand } from "../command.js";
import { number, TEXT_OR_JSON, value } from "../flags.js";
import { EXIT, printResult, printWarnings } from "../output.js";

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
    ...TEXT_OR_JSON,
  },
  examples: [
    ['snapshots --schedule "30 2 * * *" --expiry 2w --timezone Europe/Berlin', "The next ten nights"],
    [`snapshots --pattern "{{ creation_date|date:'2006-01-02' }}-%d"`, "The name that a pattern gives now"],
  ],
  run({ format, from = new Date().toISOString(), ...request }) {
    const preview = previewSnapshots({ ...request, from });
    printResult(format, preview, (colours) => renderPreview(preview, Boolean(request.schedule), colours));
    printWarnings(preview.warnings);
    return Promise.resolve(EXIT.done);
  },
});
