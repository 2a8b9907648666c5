import { createCipheriv, createHmac, pbkdf2Sync } from "node:crypto";

export const VAULT_PASSWORD = "sesame";
const SALT = Buffer.alloc(32, 7);

/** What `ansible-vault encrypt` makes of a text, without the second that it takes to start. */
export function encrypt(text) {
  const keys = pbkdf2Sync(VAULT_PASSWORD, SALT, 10_000, 80, "sha256");
  const padding = 16 - (Buffer.byteLength(text) % 16);
  const padded = Buffer.concat([Buffer.from(text), Buffer.alloc(padding, padding)]);
  const ciphertext = createCipheriv("aes-256-ctr", keys.subarray(0, 32), keys.subarray(64)).update(padded);
  const signature = createHmac("sha256", keys.subarray(32, 64)).update(ciphertext).digest();
  const lines = [SALT, signature, ciphertext].map((part) => part.toString("hex")).join("\n");
  return `$ANSIBLE_VAULT;1.1;AES256\n${Buffer.from(lines).toString("hex")}\n`;
}
