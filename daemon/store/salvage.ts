import { copyFileSync, existsSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync, type DatabaseSyncInstance } from "@photostructure/sqlite";
import type { OwnerTrust } from "../../proto/keys.js";
import { DATABASE_FILE, type Database, type SqlValue } from "./database.js";
import { syncPath } from "./folders.js";

type Row = Record<string, SqlValue>;

/** What is not derived from certificates, parents first. */
const COPIED_TABLES = ["settings", "records", "groups", "group_members", "audit"];
const SIDE_FILES = ["", "-wal", "-shm"];

/** How many rows in a row may be unreadable before the rest of a table is given up. */
const LONGEST_GAP = 100_000;

/** Reads whatever can still be read of a damaged database, from a copy, so that trying changes nothing. */
export class Wreck {
  readonly #folder: string;
  readonly #copy: string;
  readonly #sqlite: DatabaseSyncInstance;
  /** The tables of which some part could not be read. */
  readonly incomplete: Set<string> = new Set();

  constructor(folder: string, scratch: string) {
    this.#folder = folder;
    this.#copy = mkdtempSync(join(scratch, "wreck-"));

    for (const name of [DATABASE_FILE, `${DATABASE_FILE}-wal`]) {
      if (existsSync(join(folder, name))) copyFileSync(join(folder, name), join(this.#copy, name));
    }
    this.#sqlite = new DatabaseSync(join(this.#copy, DATABASE_FILE));
  }

  /** Each certificate is stored twice, in whole and in part, and either copy may have survived. */
  *certificates(): Generator<Uint8Array> {
    for (const { packets } of this.#rows("certificate_packets", "packets"))
      if (packets instanceof Uint8Array) yield packets;
    for (const { verified } of this.#rows("certificates", "verified"))
      if (verified instanceof Uint8Array) yield verified;
  }

  *marks(): Generator<{ fingerprint: string; ownerTrust: OwnerTrust; disabled: boolean }> {
    for (const row of this.#rows("certificates", "fingerprint, owner_trust, disabled")) {
      const ownerTrust = (["never", "marginal", "full", "ultimate"] as const).find(
        (level) => level === row.owner_trust,
      );
      yield {
        fingerprint: String(row.fingerprint),
        ownerTrust: ownerTrust ?? "unknown",
        disabled: row.disabled === 1,
      };
    }
  }

  copyTablesTo(database: Database): void {
    for (const table of COPIED_TABLES) {
      const columns = database.all<{ name: string }>(`PRAGMA table_info(${table})`).map(({ name }) => name);
      const insert = `INSERT INTO ${table} (${columns}) VALUES (${columns.map(() => "?")})`;

      for (const row of this.#rows(table, columns.join())) {
        try {
          JSON.parse(String(row.value ?? row.entry ?? null));
          database.run(insert, ...columns.map((name) => row[name] ?? null));
        } catch {
          this.incomplete.add(table);
        }
      }
    }
  }

  /** Puts a sound database in this one's place, and gives the path at which the damaged one is kept. */
  replaceWith(database: Database): string {
    const [fresh, path] = [join(this.#copy, "fresh.db"), join(this.#folder, DATABASE_FILE)];
    const kept = `${path}.damaged-${Date.now()}`;

    database.saveAs(fresh);
    for (const suffix of SIDE_FILES.toReversed())
      if (existsSync(path + suffix)) renameSync(path + suffix, kept + suffix);
    renameSync(fresh, path);
    syncPath(this.#folder);
    return kept;
  }

  close(): void {
    this.#sqlite.close();
    rmSync(this.#copy, { recursive: true, force: true });
  }

  /** A scan stops at the first bad page. Asking for each row in turn gets past it. */
  *#rows(table: string, columns: string): Generator<Row> {
    const sql = `SELECT rowid AS place, ${columns} FROM ${table} WHERE rowid >= ? ORDER BY rowid LIMIT 1`;
    let next: (from: number) => Row | undefined;

    try {
      const statement = this.#sqlite.prepare(sql);
      next = (from) => statement.get(from) as Row | undefined;
    } catch {
      return void this.incomplete.add(table);
    }

    for (let place = 0, gap = 0; gap < LONGEST_GAP; place++) {
      let row: Row | undefined;
      try {
        row = next(place);
      } catch {
        this.incomplete.add(table);
        gap++;
        continue;
      }
      if (!row) return;

      [place, gap] = [Math.max(place, Number(row.place)), 0];
      yield row;
    }
  }
}
