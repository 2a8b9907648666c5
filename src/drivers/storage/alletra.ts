import { address, bool, listOf, secret, text, url } from "../values.js";
import { connectionMode, contentSuffix, uuidDigits } from "./array.js";
import { blockBackedKeys, defineDriver, MiB } from "./common.js";

const STEP = 256n * MiB;

export const alletra = defineDriver({
  name: "alletra",
  remote: true,
  shrinks: false,
  poolKeys: {
    "alletra.wsapi": { type: url, required: true },
    "alletra.wsapi.verify": { type: bool, default: "true" },
    "alletra.user.name": { type: text, required: true },
    "alletra.user.password": { type: secret, required: true },
    "alletra.cpg": { type: text },
    "alletra.mode": connectionMode("iscsi"),
    "alletra.target": { type: listOf(address()) },
  },
  volumeKeys: blockBackedKeys,
  isBlockBacked: () => true,
  sizeSteps: () => ({ allocated: STEP, accepted: STEP }),
  // A pool is the volume set of the same name.
  claims: ({ name, config }) => `the Alletra volume set ${name} at ${config["alletra.wsapi"]?.replace(/\/+$/, "")}`,

  arrayName(volume) {
    const digits = uuidDigits(volume);
    return digits && `u-${digits}${contentSuffix(volume, "-")}`;
  },
});
