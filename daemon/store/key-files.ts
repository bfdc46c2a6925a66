import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileError, systemCode } from "../../proto/node/file-errors.js";
import { makeFolder } from "./folders.js";

const UNFINISHED = ".new";

/** Files named by fingerprint. Those in memory have no paths. */
export type KeyFiles = Omit<KeyFolder, "pathOf" | "copyAside"> & {
  pathOf(fingerprint: string): string | null;
  copyAside(fingerprint: string, content: Uint8Array): Promise<string | null>;
};

/** Each file is whole or absent, and on disk once its call returns. */
export class KeyFolder {
  readonly #folder: string;
  readonly #extension: string;

  constructor(folder: string, extension: string) {
    this.#folder = folder;
    this.#extension = extension;

    makeFolder(folder);
    for (const name of readdirSync(folder)) {
      if (name.endsWith(UNFINISHED)) rmSync(join(folder, name));
    }
  }

  pathOf(fingerprint: string): string {
    return join(this.#folder, fingerprint + this.#extension);
  }

  fingerprints(): string[] {
    return readdirSync(this.#folder)
      .filter((name) => name.endsWith(this.#extension))
      .map((name) => name.slice(0, -this.#extension.length))
      .filter((name) => /^[0-9A-F]+$/.test(name));
  }

  /** Differs after every write, so a crash between a write and its database row can be told at the next start. */
  stampOf(fingerprint: string): string | null {
    const stats = statSync(this.pathOf(fingerprint), { bigint: true, throwIfNoEntry: false });
    return stats ? `${stats.ino}:${stats.size}:${stats.mtimeNs}` : null;
  }

  read(fingerprint: string): Uint8Array | undefined {
    try {
      return readFileSync(this.pathOf(fingerprint));
    } catch (error) {
      if (systemCode(error) === "ENOENT") return undefined;
      throw fileError(error, "read", this.pathOf(fingerprint));
    }
  }

  write(fingerprint: string, content: Uint8Array | string): Promise<void> {
    return this.#write(this.pathOf(fingerprint), content);
  }

  /** Keeps what is about to be written over, under a name that is not read again. Gives that name. */
  async copyAside(fingerprint: string, content: Uint8Array): Promise<string> {
    const path = `${this.pathOf(fingerprint)}.until-${Date.now()}`;

    await this.#write(path, content);
    return basename(path);
  }

  /** Removes the file, and the copies of it that were kept aside. */
  remove(fingerprint: string): Promise<void> {
    return this.#change(this.pathOf(fingerprint), async () => {
      const names = readdirSync(this.#folder).filter((name) =>
        name.startsWith(fingerprint + this.#extension),
      );
      for (const name of names) await rm(join(this.#folder, name));
    });
  }

  #write(path: string, content: Uint8Array | string): Promise<void> {
    return this.#change(path, async () => {
      const file = await open(path + UNFINISHED, "w", 0o600);
      try {
        await file.writeFile(content);
        await file.sync();
        await rename(path + UNFINISHED, path);
      } finally {
        await file.close();
        await rm(path + UNFINISHED, { force: true });
      }
    });
  }

  async #change(path: string, change: () => Promise<void>): Promise<void> {
    try {
      await change();

      const folder = await open(this.#folder, "r");
      await folder.sync().finally(() => folder.close());
    } catch (error) {
      throw fileError(error, "write", path);
    }
  }
}
