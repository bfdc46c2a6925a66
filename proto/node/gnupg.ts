import { readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { shellWord } from "../text.js";

/** The script in a GnuPG home that gpg runs in place of gpg-agent. It also says which keyward home serves it. */
export const LAUNCHER = "keyward-agent";

export function homeAssignment(keywardHome: string): string {
  return `export KEYWARD_HOME=${shellWord(realpathSync(keywardHome))}`;
}

/** Empty if there is none. */
export function readLauncher(gnupgHome: string): string {
  try {
    return readFileSync(join(gnupgHome, LAUNCHER), "utf8");
  } catch {
    return "";
  }
}

/** False for a copy of the keyward home, which must not take the socket from the original. */
export function isServedBy(gnupgHome: string, keywardHome: string): boolean {
  return readLauncher(gnupgHome).includes(`\n${homeAssignment(keywardHome)}\n`);
}
