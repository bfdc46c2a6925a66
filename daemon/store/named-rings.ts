import { existsSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileError } from "../../proto/node/file-errors.js";
import { keyringName } from "../../proto/values.js";
import { makeFolder, syncPath } from "./folders.js";
import { openRingStore, type RingStore } from "./ring-store.js";

/** No keyring's name starts with a dot. */
const BEING_DELETED = ".deleted";

/** The stored keyrings other than the default one. Each is a folder laid out as the home is. */
export class NamedRings {
  readonly #folder: string;

  constructor(home: string) {
    this.#folder = join(home, "keyrings");
    rmSync(join(this.#folder, BEING_DELETED), { recursive: true, force: true });
  }

  names(): string[] {
    const entries = existsSync(this.#folder) ? readdirSync(this.#folder, { withFileTypes: true }) : [];
    return entries
      .filter((entry) => entry.isDirectory() && keyringName.safeParse(entry.name).success)
      .map(({ name }) => name)
      .sort();
  }

  folderOf(name: string): string {
    return join(this.#folder, name);
  }

  /** Makes it if need be. */
  open(name: string): RingStore {
    const folder = this.folderOf(name);

    try {
      makeFolder(folder);
      return openRingStore(folder);
    } catch (error) {
      throw fileError(error, "write", folder);
    }
  }

  /** It is renamed first, so that a crash cannot leave half a keyring. */
  remove(name: string): void {
    try {
      renameSync(join(this.#folder, name), join(this.#folder, BEING_DELETED));
      syncPath(this.#folder);
      rmSync(join(this.#folder, BEING_DELETED), { recursive: true });
    } catch (error) {
      throw fileError(error, "write", join(this.#folder, name));
    }
  }
}
