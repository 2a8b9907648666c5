import { accessSync, closeSync, constants, openSync, readSync, statSync } from "node:fs";

/** Whether a file can be run. The executable bit alone says little: on a shared or Windows drive every file has it. */
export function isProgram(file: string): boolean {
  const start = Buffer.alloc(4);
  try {
    if (!statSync(file).isFile()) return false;
    accessSync(file, constants.X_OK);
    const descriptor = openSync(file, "r");
    readSync(descriptor, start);
    closeSync(descriptor);
  } catch {
    return false;
  }
  // A script, or an ELF or Mach-O binary.
  return /^(?:2321|7f454c46|cffaedfe|cafebabe)/.test(start.toString("hex"));
}
