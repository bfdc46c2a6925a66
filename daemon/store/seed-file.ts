import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { KiB } from "../../proto/limits.js";

const LARGEST = 64 * KiB;

/**
 * Carries randomness from one run of the agent to the next. The pool is sound without it, and whatever it
 * holds, so it is not synced and no fault of it fails a call.
 */
export class SeedFile {
  readonly path: string;

  constructor(home: string) {
    this.path = join(home, "random-seed");
  }

  read(): Uint8Array | undefined {
    try {
      const stats = statSync(this.path);
      return stats.isFile() && stats.size > 0 && stats.size <= LARGEST ? readFileSync(this.path) : undefined;
    } catch {
      return undefined;
    }
  }

  /** Gives whether it was written. */
  write(seed: Uint8Array): boolean {
    const unfinished = `${this.path}.new`;

    try {
      rmSync(unfinished, { force: true });
      writeFileSync(unfinished, seed, { mode: 0o600, flag: "wx" });
      renameSync(unfinished, this.path);
      return true;
    } catch {
      return false;
    }
  }
}
