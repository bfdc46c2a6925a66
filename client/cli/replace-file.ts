import { renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";

/** `write` makes a new file beside the target, which then takes the target's name. If that fails, nothing is left. */
export function replaceFile(target: string, write: (partial: string) => void): void {
  const partial = join(dirname(target), `.keyward-${crypto.randomUUID()}`);

  try {
    write(partial);
    renameSync(partial, target);
  } finally {
    rmSync(partial, { force: true });
  }
}
