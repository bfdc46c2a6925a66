import { mkdirSync, readdirSync, readlinkSync, rmSync } from "node:fs";
import { basename, join } from "node:path";

/** How the name of an output file starts until it is complete. */
export const PARTIAL_PREFIX = ".keyward-partial-";

/**
 * Makes the home's scratch folder, and clears what a killed agent left: its spools, and the unfinished output
 * files elsewhere that the links in here point to.
 */
export function openScratch(home: string): string {
  const folder = join(home, "scratch");
  mkdirSync(folder, { recursive: true, mode: 0o700 });

  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    const target = entry.isSymbolicLink() ? readlinkSync(path) : "";

    try {
      if (basename(target).startsWith(PARTIAL_PREFIX)) rmSync(target, { force: true });
      rmSync(path, { force: true, recursive: true });
    } catch {
      // The link stays, for the next start to try again.
    }
  }
  return folder;
}
