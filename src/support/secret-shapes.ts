/** Secrets that show by their shape, so that they are masked although no module has met them yet. */
import { passwordsInCloudConfig } from "./cloud-config.js";

const URL_LOGIN = /(?<=:\/\/)[^\s/?#:]*:[^\s/?#]*(?=@)/g;
/** A server takes a proxy's address without a scheme too. */
const PROXY_LOGIN = /^[^\s/:@]+:[^\s/]*(?=@(?:[\w.-]+|\[[\da-f:]+\]):\d+\/?$)/i;
const PRIVATE_KEY = /(?<=-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----)[^]*?(?=-----END|$)/g;

export function maskByShape(text: string, mask: string): string {
  let shown = text.includes("://") ? text.replace(URL_LOGIN, mask) : text;
  if (shown.includes("@")) shown = shown.replace(PROXY_LOGIN, mask);
  if (shown.includes("PRIVATE KEY")) shown = shown.replace(PRIVATE_KEY, mask);
  for (const { start, end } of passwordsInCloudConfig(shown).toReversed())
    shown = shown.slice(0, start) + mask + shown.slice(end);
  return shown;
}
