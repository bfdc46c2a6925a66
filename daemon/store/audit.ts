import type { AuditEntry } from "../../proto/apps.js";
import { LIMITS } from "../../proto/limits.js";
import type { Database } from "./database.js";

/** Trimming walks an index, so it waits until it is worth it. */
const TRIM_EVERY = 500;

/** Nobody can flood out another's entries, nor their own uses with refusals. Strangers can cause proofs. */
function shareOf({ client, app, method, refused }: AuditEntry): string {
  const kind = method === "keys.prove" ? "proved" : "used";
  return `${client} ${refused ? "refused" : kind}${client === "app" ? ` ${app}` : ""}`;
}

export class AuditTable {
  readonly #database: Database;
  readonly #untrimmed = new Map<string, number>();

  constructor(database: Database) {
    this.#database = database;
  }

  /** Survives the death of the process, but is not synced: waiting for the disk would hold up every call. */
  append(entries: AuditEntry[]): void {
    const rows = entries.map(
      (entry) => [shareOf(entry), entry.time, entry.app, JSON.stringify(entry)] as const,
    );

    this.#database.unsyncedTransaction(() => {
      for (const row of rows) {
        this.#database.run("INSERT INTO audit (share, time, app, entry) VALUES (?, ?, ?, ?)", ...row);
        this.#untrimmed.set(row[0], (this.#untrimmed.get(row[0]) ?? TRIM_EVERY) + 1);
      }
      for (const [share, count] of this.#untrimmed) if (count >= TRIM_EVERY) this.#trim(share);
    });
  }

  latest({
    app,
    since = 0,
    limit,
  }: {
    app?: string | undefined;
    since?: number | undefined;
    limit: number;
  }): AuditEntry[] {
    const sql = "SELECT entry FROM audit WHERE time >= ? AND (? OR app = ?) ORDER BY id DESC LIMIT ?";
    const rows = this.#database.all<{ entry: string }>(
      sql,
      since,
      Number(app === undefined),
      app ?? "",
      limit,
    );

    return rows.reverse().map(({ entry }) => this.#database.fromJson(entry));
  }

  #trim(share: string): void {
    this.#database.run(
      "DELETE FROM audit WHERE share = ? AND id <= (SELECT id FROM audit WHERE share = ? ORDER BY id DESC LIMIT 1 OFFSET ?)",
      share,
      share,
      LIMITS.auditShare.value,
    );
    this.#untrimmed.set(share, 0);
  }

  /** Shares outlast their grants, so their number has no bound. This does. */
  trimWhole(): void {
    this.#database.run(
      "DELETE FROM audit WHERE id <= (SELECT id FROM audit ORDER BY id DESC LIMIT 1 OFFSET ?)",
      LIMITS.audit.value,
    );
  }
}
