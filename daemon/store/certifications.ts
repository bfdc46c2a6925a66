import { setImmediate } from "node:timers/promises";
import type { Database } from "./database.js";

/** Another key's signature on a certificate, kept apart so that trust reads only the ones that it needs. */
export interface CertificationRecord {
  /** Of the packet and what it is on. */
  digest: string;
  /** The key ID that it claims. */
  issuer: string;
  /** Null for a revocation of the key itself. */
  userId: Uint8Array | null;
  delegates: boolean;
  packet: Uint8Array;
}

export interface CertificationRow extends Omit<CertificationRecord, "delegates"> {
  /** Once it has been checked: `+` or `-`, and the fingerprint of the key that it was checked with. */
  checked: string | null;
}

const OF_CERTIFICATE = "certificate = (SELECT id FROM certificates WHERE fingerprint = ?)";
const BY_ISSUERS = "issuer IN (SELECT value FROM json_each(?))";
const COLUMNS = "digest, issuer, user_id AS userId, packet, checked";
const SAVE_DELAY = 200;
const STAGED_BETWEEN_PAUSES = 2000;

const STAGING_TABLE = `
  CREATE TEMP TABLE IF NOT EXISTS staged (
    fingerprint TEXT, digest TEXT, issuer TEXT, user_id BLOB, delegates INTEGER, packet BLOB,
    PRIMARY KEY (fingerprint, digest)
  ) WITHOUT ROWID`;

export class CertificationTable {
  readonly #database: Database;
  readonly #unsaved = new Map<string, { fingerprint: string; checked: string }>();

  constructor(database: Database) {
    this.#database = database;
  }

  /** All of a certificate's, or only those that claim one of these key IDs. */
  on(fingerprint: string, issuers?: string[]): CertificationRow[] {
    const rows = issuers
      ? this.#database.all<CertificationRow>(
          `SELECT ${COLUMNS} FROM certifications INDEXED BY certifications_by_issuer WHERE ${BY_ISSUERS} AND ${OF_CERTIFICATE}`,
          JSON.stringify(issuers),
          fingerprint,
        )
      : this.#database.all<CertificationRow>(
          `SELECT ${COLUMNS} FROM certifications WHERE ${OF_CERTIFICATE}`,
          fingerprint,
        );

    return rows.map((row) => ({ ...row, checked: this.#unsaved.get(row.digest)?.checked ?? row.checked }));
  }

  /** The certificates that these key IDs claim to have certified. */
  certifiedBy(issuers: string[]): string[] {
    return this.#certified(BY_ISSUERS, issuers);
  }

  /** The certificates that these key IDs claim to have made introducers. */
  delegatedBy(issuers: string[]): string[] {
    return this.#certified(`delegates AND ${BY_ISSUERS}`, issuers);
  }

  /** The certificates that these key IDs claim to have revoked. */
  revokedBy(issuers: string[]): string[] {
    return this.#certified(`certifications.user_id IS NULL AND ${BY_ISSUERS}`, issuers);
  }

  hasKeyRevocation(fingerprint: string): boolean {
    const sql = `SELECT 1 FROM certifications INDEXED BY key_revocations WHERE user_id IS NULL AND ${OF_CERTIFICATE} LIMIT 1`;
    return this.#database.get(sql, fingerprint) !== undefined;
  }

  /**
   * Hands certifications over to SQLite for the length of `work`, which calls `replace`. That is most of the cost of
   * storing them, and unlike the transaction itself it can pause for other calls. Only one may run at a time.
   */
  async staging(records: [fingerprint: string, CertificationRecord][], work: () => void): Promise<void> {
    const database = this.#database;
    database.run(STAGING_TABLE);

    try {
      for (const [index, [fingerprint, { digest, issuer, userId, delegates, packet }]] of records.entries()) {
        if ((index + 1) % STAGED_BETWEEN_PAUSES === 0) await setImmediate();
        database.run(
          "INSERT OR IGNORE INTO staged VALUES (?, ?, ?, ?, ?, ?)",
          fingerprint,
          digest,
          issuer,
          userId,
          Number(delegates),
          packet,
        );
      }
      work();
    } finally {
      database.run("DELETE FROM staged");
    }
  }

  /** Makes a certificate's certifications those that are staged. Any that it had already keeps its result. */
  replace(certificate: number, fingerprint: string): void {
    this.#database.run(
      "DELETE FROM certifications WHERE certificate = ? AND digest NOT IN (SELECT digest FROM staged WHERE fingerprint = ?)",
      certificate,
      fingerprint,
    );
    this.#database.run(
      "INSERT OR IGNORE INTO certifications SELECT ?, digest, issuer, user_id, delegates, NULL, packet FROM staged WHERE fingerprint = ?",
      certificate,
      fingerprint,
    );
  }

  /** Results are saved in batches. One that is lost, to a crash or a full disk, is only worked out again. */
  remember(fingerprint: string, digest: string, checked: string): void {
    if (this.#unsaved.size === 0) setTimeout(() => this.#save(), SAVE_DELAY).unref();
    this.#unsaved.set(digest, { fingerprint, checked });
  }

  #save(): void {
    try {
      this.#database.transaction(() => {
        for (const [digest, { fingerprint, checked }] of this.#unsaved) {
          this.#database.run(
            `UPDATE certifications SET checked = ? WHERE ${OF_CERTIFICATE} AND digest = ?`,
            checked,
            fingerprint,
            digest,
          );
        }
      });
    } catch {
      // See `remember`.
    }
    this.#unsaved.clear();
  }

  #certified(condition: string, issuers: string[]): string[] {
    const sql = `SELECT DISTINCT fingerprint FROM certifications JOIN certificates ON id = certificate WHERE ${condition}`;
    return this.#database
      .all<{ fingerprint: string }>(sql, JSON.stringify(issuers))
      .map(({ fingerprint }) => fingerprint);
  }
}
