import { accessSync, constants, existsSync, writeFileSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { basename, join, sep } from "node:path";
import { DatabaseSync, type DatabaseSyncInstance, type StatementSyncInstance } from "@photostructure/sqlite";
import { KeywardError } from "../../proto/errors.js";
import { MiB } from "../../proto/limits.js";
import { printable } from "../../proto/text.js";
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

/** SQLite's fixed words for its result codes. The driver does not always pass on the code itself. */
const FAILURES = {
  busy: /database is locked/,
  full: /database or disk is full/,
  damaged:
    /disk image is malformed|file is not a database|malformed database schema|unsupported file format|vtable constructor failed|fts5: /,
  unwritable: /readonly database|disk I\/O error|unable to open database/,
};

function failureOf(error: unknown): string | undefined {
  const message = error instanceof Error ? error.message : "";
  return Object.entries(FAILURES).find(([, words]) => words.test(message))?.[0];
}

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
  const lock = openPrivately(join(home, LOCK_FILE));

  try {
    lock.exec("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
    return () => lock.close();
  } catch (error) {
    lock.close();
    if (failureOf(error) !== "busy") throw explain(error, join(home, LOCK_FILE));
    throw new KeywardError(
      "AGENT_RUNNING",
      `an agent already serves ${printable(home)}`,
      "stop it with: keyward stop",
    );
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
    if (verdict !== "ok") throw damaged(this.#path);
  }

  /** Writes a copy, which is on disk when this returns. */
  saveAs(path: string): void {
    this.run("VACUUM INTO ?", path);
    syncPath(path);
  }

  /** Leaves everything in the one file, so that a stopped agent's home can be copied without its side files. */
  close(): void {
    try {
      this.#exec("PRAGMA wal_checkpoint(TRUNCATE)");
    } finally {
      this.#isClosed = true;
      this.#sqlite.close();
    }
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

function damaged(path: string): KeywardError {
  return new KeywardError(
    "STORE_DAMAGED",
    `${printable(path)} is damaged`,
    "rebuild it with: keyward doctor --repair; your secret keys are in files of their own, and are safe",
  );
}

function explain(error: unknown, path: string): unknown {
  const file = printable(path);

  switch (failureOf(error)) {
    case "busy":
      return new KeywardError(
        "IO_ERROR",
        `another program has locked ${file}`,
        "close it there, and try again",
      );
    case "full":
      return new KeywardError(
        "DISK_FULL",
        `cannot write ${file}: there is no room`,
        "free some space and try again",
      );
    case "damaged":
      return damaged(path);
    case "unwritable":
      return new KeywardError(
        "IO_ERROR",
        `cannot write ${file}`,
        "check its permissions, and that the disk has room",
      );
    default:
      return error;
  }
}
