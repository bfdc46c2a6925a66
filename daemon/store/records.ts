import type { ServerOptions } from "../../proto/keyservers.js";
import type { ListenSettings } from "../../proto/methods/apps.js";
import type { Database } from "./database.js";
import type { Grant } from "./grants.js";

/** What the agent remembers besides keys and settings, by kind. */
interface Kinds {
  /** By the app's name. */
  grant: Grant;
  /** There is one, called "web". */
  listener: ListenSettings;
  /** By the server's URL. */
  keyserver: ServerOptions;
  /** When a task that runs on a schedule last succeeded, in Unix seconds, by its name. */
  schedule: number;
  /** By the GnuPG home's path. */
  gnupg: GnupgRecord;
}

/** A GnuPG home that uses this agent. */
export interface GnupgRecord {
  socket: string;
  program: string;
  /** By fingerprint: a digest of each certificate as gpg last got it, and whether gpg lacked it at first. */
  given: Record<string, { digest: string; isAdded: boolean }>;
}

export class Records {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  get<Kind extends keyof Kinds>(kind: Kind, name: string): Kinds[Kind] | undefined {
    const row = this.#database.get<{ value: string }>(
      "SELECT value FROM records WHERE kind = ? AND name = ?",
      kind,
      name,
    );
    return row && this.#database.fromJson(row.value);
  }

  names(kind: keyof Kinds): string[] {
    return this.#database
      .all<{ name: string }>("SELECT name FROM records WHERE kind = ? ORDER BY name", kind)
      .map(({ name }) => name);
  }

  /** Undefined removes it. */
  put<Kind extends keyof Kinds>(kind: Kind, name: string, value: Kinds[Kind] | undefined): void {
    if (value === undefined)
      this.#database.run("DELETE FROM records WHERE kind = ? AND name = ?", kind, name);
    else
      this.#database.run(
        "INSERT OR REPLACE INTO records VALUES (?, ?, ?)",
        kind,
        name,
        JSON.stringify(value),
      );
  }
}
