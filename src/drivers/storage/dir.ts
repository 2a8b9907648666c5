import { keyWarning } from "../keys.js";
import { defineDriver, source } from "./common.js";

const UNENFORCED = "dir enforces a volume's size only on ext4 or XFS with project quotas";

export const dir = defineDriver({
  name: "dir",
  poolKeys: { source },
  storeOf: ({ source }) => (source ? { kind: "folder", path: source } : undefined),
  checkVolume: (volume) =>
    volume.content_type === "filesystem" && volume.config.size ? [keyWarning("size", UNENFORCED)] : [],
});
