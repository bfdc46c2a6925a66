import { accessSync, constants, existsSync, writeFileSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { basename, join, sep } from "node:path";
import { DatabaseSync, type DatabaseSyncInstance, type StatementSyncInstance } from "@photostructure/sqlite";
import { KeywardError } from "../../proto/errors.js";
import { MiB } from "../../proto/limits.js";
import { printable } from "../../proto/text.js";
import { damaged, explain, failureOf } from "./failures.js";
import { syncPath } from "./folders.js";
import { MIGRATIONS } from "./migrations.js";

export type SqlValue = string | number | Uint8Array | null;

export const DATABASE_FILE = "keyward.db";
const LOCK_FILE = "agent.lock";
const MOST_STATEMENTS = 200;

/**
 * On macOS only `fullfsync` reaches the disk. Without a size limit the log stays as large as the largest import.
 * Temporary tables would otherwise spill out of the home, even those of a keyring in memory.
 */
const PRAGMAS = `
  PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
  PRAGMA journal_size_limit = ${8 * MiB}; PRAGMA temp_store = MEMORY; PRAGMA foreign_keys = ON`;

/** A page can be well formed and still hold a changed byte. `integrity_check` sees none of these. */
const FLAWS = [
  "PRAGMA foreign_key_check",
  "SELECT 1 FROM settings WHERE NOT json_valid(value)",
  "SELECT 1 FROM records WHERE NOT json_valid(value)",
  "SELECT 1 FROM audit WHERE NOT json_valid(entry)",
];

/** Only with a rank of 1 is the index compared with the user IDs themselves. It writes nothing. */
const CHECK_TRIGRAMS = "INSERT INTO user_id_trigrams (user_id_trigrams, rank) VALUES ('integrity-check', 1)";

/**
 * SQLite gives its side files the mode of the main one, so that is made first. One that is there is not opened,
 * since closing any descriptor of a file ends this process's locks on it; but SQLite would settle for reading it.
 */
function openPrivately(path: string): DatabaseSyncInstance {
  if (existsSync(path)) accessSync(path, constants.W_OK);
  else writeFileSync(path, "", { flag: "a", mode: 0o600 });
  return new DatabaseSync(path);
}

/** Whether this is a file that the agent has locked, and so must not open a second time. */
export async function isLockedFile(home: string, path: string): Promise<boolean> {
  const target = await realpath(path).catch(() => path);
  const isNamedSo = [LOCK_FILE, DATABASE_FILE, `${DATABASE_FILE}-shm`].includes(basename(target));

  return isNamedSo && target.startsWith((await realpath(home)) + sep);
}

/**
 * Takes the home for this process, and gives the function that lets it go. The lock is the kernel's, on an
 * open file, so it ends with the process however that ends.
 */
export function lockHome(home: string): () => void {
  const path = join(home, LOCK_FILE);
  const lock = openPrivately(path);

  try {
    // A journal on disk would need room there. The driver's defensive mode ignores `journal_mode = OFF`.
    lock.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    return () => lock.close();
  } catch (error) {
    lock.close();

    switch (failureOf(error)) {
      case "busy":
        throw new KeywardError(
          "AGENT_RUNNING",
          `an agent already serves ${printable(home)}`,
          "stop it with: keyward stop",
        );
      case "damaged":
        throw new KeywardError("IO_ERROR", `${printable(path)} is not empty`, "delete it, and try again");
      default:
        throw explain(error, path);
    }
  }
}

/** One keyring's database. The default keyring's also holds the settings. A transaction that has returned is on disk. */
export class Database {
  readonly #path: string;
  readonly #sqlite: DatabaseSyncInstance;
  readonly #statements = new Map<string, StatementSyncInstance>();
  #isClosed = false;

  /** With no folder, it lives in memory. */
  constructor(folder: string | undefined) {
    this.#path = folder ? join(folder, DATABASE_FILE) : ":memory:";
    this.#sqlite = this.#guarded(() => (folder ? openPrivately(this.#path) : new DatabaseSync(this.#path)));

    try {
      this.#migrate();
    } catch (error) {
      this.#sqlite.close();
      throw error;
    }
  }

  #migrate(): void {
    const format = this.get<{ user_version: number }>("PRAGMA user_version")?.user_version ?? 0;
    if (format > MIGRATIONS.length) {
      throw new KeywardError(
        "VERSION_MISMATCH",
        `${printable(this.#path)} was written by a newer keyward, and has been left untouched`,
        "upgrade keyward, or set KEYWARD_HOME to another folder",
      );
    }

    this.#exec(PRAGMAS);
    for (const [index, migration] of MIGRATIONS.entries()) {
      if (index >= format)
        this.transaction(() => this.#exec(`${migration}; PRAGMA user_version = ${index + 1}`));
    }
  }

  all<Row>(sql: string, ...values: SqlValue[]): Row[] {
    return this.#guarded(() => this.#statement(sql).all(...values) as Row[]);
  }

  get<Row>(sql: string, ...values: SqlValue[]): Row | undefined {
    return this.all<Row>(sql, ...values)[0];
  }

  run(sql: string, ...values: SqlValue[]): void {
    this.#guarded(() => this.#statement(sql).run(...values));
  }

  transaction<Value>(work: () => Value): Value {
    this.#exec("BEGIN IMMEDIATE");
    try {
      const value = work();
      this.#exec("COMMIT");
      return value;
    } finally {
      if (this.#sqlite.isTransaction) this.#exec("ROLLBACK");
    }
  }

  /** It may be lost if the power fails before the next transaction, but nothing else is. */
  unsyncedTransaction(work: () => void): void {
    this.#exec("PRAGMA synchronous = NORMAL");
    try {
      this.transaction(work);
    } finally {
      this.#exec("PRAGMA synchronous = FULL");
    }
  }

  /** Reads all of it, and throws `STORE_DAMAGED` if any part is unsound. */
  check(): void {
    const verdict = this.get<{ integrity_check: string }>("PRAGMA integrity_check(1)")?.integrity_check;

    if (verdict !== "ok" || FLAWS.some((sql) => this.get(sql))) throw this.damaged();
    this.run(CHECK_TRIGRAMS);
  }

  /** The error for a value that cannot be what was stored. */
  damaged(): KeywardError {
    return damaged(this.#path);
  }

  /** Reads a value that was stored as JSON. */
  fromJson<Value>(text: string): Value {
    try {
      return JSON.parse(text);
    } catch {
      throw this.damaged();
    }
  }

  /** Writes a copy, which is on disk when this returns. */
  saveAs(path: string): void {
    this.run("VACUUM INTO ?", path);
    syncPath(path);
  }

  /**
   * Leaves everything in the one file, so that a stopped agent's home can be copied without its side files.
   * SQLite would do that itself, but the driver lets it close only once every statement has been collected.
   */
  close(): void {
    this.#guarded(() => {
      try {
        this.#sqlite.exec("PRAGMA wal_checkpoint(TRUNCATE)");
      } catch {
        // On a full disk the log stays, and loses nothing.
      }
      this.#isClosed = true;
      this.#statements.clear();
      this.#sqlite.close();
    });
  }

  #exec(sql: string): void {
    this.#guarded(() => this.#sqlite.exec(sql));
  }

  #statement(sql: string): StatementSyncInstance {
    const statement = this.#statements.get(sql) ?? this.#sqlite.prepare(sql);

    if (this.#statements.size >= MOST_STATEMENTS) this.#statements.clear();
    this.#statements.set(sql, statement);
    return statement;
  }

  #guarded<Value>(work: () => Value): Value {
    if (this.#isClosed)
      throw new KeywardError("KEYRING_NOT_FOUND", "the keyring was deleted during the call", "name another");

    try {
      return work();
    } catch (error) {
      throw explain(error, this.#path);
    }
  }
}
