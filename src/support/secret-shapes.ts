/** Secrets that show by their shape, so that they are masked although no module has met them yet. */

const URL_LOGIN = /(?<=:\/\/)[^\s/?#:]*:[^\s/?#]*(?=@)/g;
/** A server takes a proxy's address without a scheme too. */
const PROXY_LOGIN = /^[^\s/:@]+:[^\s/]*(?=@(?:[\w.-]+|\[[\da-f:]+\]):\d+\/?$)/i;
const PRIVATE_KEY = /(?<=-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----)[^]*?(?=-----END|$)/g;

/** The value of a field such as `password`, `hashed_passwd` or `token`: quoted, or up to the end of its line or map. */
const CLOUD_CONFIG_PASSWORD =
  /(?<=[\s{,](?:(?:plain_text_|hashed_)?passwd|password|token): {1,8})(?:"(?:[^"\\\n]|\\.)+"|'(?:[^'\n]|'')+'|(?!RANDOM\b)[^\s|>](?:(?!, \w+: | ?\}\s*$).)*)/gm;

/** The older form of `chpasswd`, a `list` with a line `USER:PASSWORD` for each user. */
const PASSWORD_LIST = /^ +list: *[|>]?[-+]?\n(?: +(?:- )?[\w.-]+:\S.*\n?)+/gm;
const LISTED_PASSWORD = /(?<=^ +(?:- )?(?!list:)[\w.-]+:)\S.*/gm;

const isCloudConfig = (text: string) => text.includes("#cloud-config");

function replacePasswords(text: string, replacement: (password: string) => string): string {
  return text
    .replace(CLOUD_CONFIG_PASSWORD, replacement)
    .replace(PASSWORD_LIST, (list) => list.replace(LISTED_PASSWORD, replacement));
}

export function passwordsInCloudConfig(text: string): string[] {
  const found: string[] = [];
  if (isCloudConfig(text))
    replacePasswords(text, (password) => (found.push(password.replace(/^(["'])(.*)\1$/, "$2")), ""));
  return found;
}

export function maskByShape(text: string, mask: string): string {
  let shown = text.includes("://") ? text.replace(URL_LOGIN, mask) : text;
  if (shown.includes("@")) shown = shown.replace(PROXY_LOGIN, mask);
  if (shown.includes("PRIVATE KEY")) shown = shown.replace(PRIVATE_KEY, mask);
  return isCloudConfig(shown) ? replacePasswords(shown, () => mask) : shown;
}
