import { invalid } from "../../proto/errors.js";
import type { Filter, SortField } from "../../proto/filters.js";
import type { OwnerTrust } from "../../proto/keys.js";
import type { CertificationRecord, CertificationTable } from "./certifications.js";
import type { Database, SqlValue } from "./database.js";
import { compileFilter } from "./filter-sql.js";
import { fold, splitUserId } from "./user-id-text.js";

/** How a key's secret is held. A stub stands for one that is offline or on a smartcard. */
export type SecretState = "plain" | "protected" | "stub";

export interface KeyRow {
  fingerprint: string;
  keyId: string;
  secret: SecretState | null;
}

/** A certificate to store, with the facts that it is searched by. The primary key and user ID are first. */
export interface CertificateRecord {
  packets: Uint8Array;
  verified: Uint8Array;
  keys: [KeyRow, ...KeyRow[]];
  userIds: string[];
  certifications: CertificationRecord[];
  algorithm: string;
  bits: number;
  created: number;
  expires: number | undefined;
  revoked: number | undefined;
  /** Identifies the state of the secret key file that `keys` describes. */
  secretStamp: string | null;
}

interface StoredCertificate {
  verified: Uint8Array;
  ownerTrust: OwnerTrust;
  disabled: number;
  keys: KeyRow[];
}

export interface PageRequest {
  filter: Filter;
  at: number;
  sort?: SortField;
  reverse?: boolean | undefined;
  limit: number;
  cursor?: string | undefined;
}

/** A `limit` that no keyring reaches. */
export const EVERY: number = Number.MAX_SAFE_INTEGER - 1;

const NEVER = Number.MAX_SAFE_INTEGER;

const SORT_COLUMNS: Record<SortField, string> = {
  userId: "user_id",
  keyId: "key_id",
  validity:
    "coalesce((SELECT amount FROM validities WHERE validities.fingerprint = certificates.fingerprint), 0)",
  trust:
    "CASE owner_trust WHEN 'never' THEN 0 WHEN 'unknown' THEN 1 WHEN 'marginal' THEN 2 WHEN 'full' THEN 3 ELSE 4 END",
  bits: "bits",
  created: "created",
  expires: "expires",
};

export class CertificateTable {
  readonly #database: Database;
  readonly #certifications: CertificationTable;

  constructor(database: Database, certifications: CertificationTable) {
    this.#database = database;
    this.#certifications = certifications;
  }

  get(fingerprint: string): StoredCertificate | undefined {
    const row = this.#database.get<Omit<StoredCertificate, "keys"> & { id: number }>(
      "SELECT id, verified, owner_trust AS ownerTrust, disabled FROM certificates WHERE fingerprint = ?",
      fingerprint,
    );
    const keysOf = "SELECT fingerprint, key_id AS keyId, secret FROM keys WHERE certificate = ?";

    return row && { ...row, keys: this.#database.all<KeyRow>(keysOf, row.id) };
  }

  packets(fingerprint: string): Uint8Array | undefined {
    return this.#database.get<{ packets: Uint8Array }>(
      "SELECT packets FROM certificate_packets JOIN certificates ON id = certificate WHERE fingerprint = ?",
      fingerprint,
    )?.packets;
  }

  /** The cursor names the last row seen, so paging neither skips nor repeats while keys come and go. */
  page({ filter, at, sort = "userId", reverse, limit, cursor }: PageRequest): {
    fingerprints: string[];
    cursor: string | null;
  } {
    const column = SORT_COLUMNS[sort];
    const [after, direction] = reverse ? ["<", "DESC"] : [">", "ASC"];
    const { sql, values } = compileFilter(filter, at);

    const rows = this.#database.all<{ fingerprint: string; position: SqlValue; id: number }>(
      `SELECT fingerprint, ${column} AS position, id FROM certificates
       WHERE (${sql}) ${cursor ? `AND (${column}, id) ${after} (?, ?)` : ""}
       ORDER BY ${column} ${direction}, id ${direction} LIMIT ?`,
      ...values,
      ...(cursor ? readCursor(cursor, sort) : []),
      limit + 1,
    );

    const last = rows.length > limit ? rows[limit - 1] : undefined;
    return {
      fingerprints: rows.slice(0, limit).map(({ fingerprint }) => fingerprint),
      cursor: last ? Buffer.from(JSON.stringify([sort, last.position, last.id])).toString("base64url") : null,
    };
  }

  count(filter: Filter, at: number): number {
    const { sql, values } = compileFilter(filter, at);
    return (
      this.#database.get<{ count: number }>(
        `SELECT count(*) AS count FROM certificates WHERE ${sql}`,
        ...values,
      )?.count ?? 0
    );
  }

  /** Validity is not stored. Call this, with every key that has any, before sorting by it. */
  rankByValidity(amounts: [fingerprint: string, amount: number][]): void {
    this.#database.run(
      "CREATE TEMP TABLE IF NOT EXISTS validities (fingerprint TEXT PRIMARY KEY, amount INTEGER)",
    );
    this.#database.run("DELETE FROM validities");
    this.#database.run(
      "INSERT INTO validities SELECT value ->> 0, value ->> 1 FROM json_each(?)",
      JSON.stringify(amounts),
    );
  }

  /** The keys whose owners are trusted at all. */
  trusted(): { fingerprint: string; keyId: string; ownerTrust: OwnerTrust }[] {
    return this.#database.all(
      "SELECT fingerprint, key_id AS keyId, owner_trust AS ownerTrust FROM certificates WHERE owner_trust != 'unknown' AND owner_trust != 'never'",
    );
  }

  /** The certificates whose self-signed packets hold these bytes. No index serves it. */
  mentioning(bytes: Uint8Array): string[] {
    return this.#database
      .all<{ fingerprint: string }>("SELECT fingerprint FROM certificates WHERE instr(verified, ?)", bytes)
      .map(({ fingerprint }) => fingerprint);
  }

  hasKeyId(keyId: string): boolean {
    return this.#database.get("SELECT 1 FROM certificates WHERE key_id = ?", keyId) !== undefined;
  }

  secretStamps(): Map<string, string> {
    const rows = this.#database.all<{ fingerprint: string; stamp: string }>(
      "SELECT fingerprint, secret_stamp AS stamp FROM certificates WHERE secret_stamp IS NOT NULL",
    );
    return new Map(rows.map(({ fingerprint, stamp }) => [fingerprint, stamp]));
  }

  /** Adds or replaces all of the records, or none. */
  async put(records: CertificateRecord[]): Promise<void> {
    if (records.length === 0) return;

    const staged = records.flatMap(({ keys: [{ fingerprint }], certifications }) =>
      certifications.map((certification): [string, CertificationRecord] => [fingerprint, certification]),
    );
    await this.#certifications.staging(staged, () =>
      this.#database.transaction(() => {
        for (const record of records) this.#put(record);
      }),
    );
  }

  setOwnerTrust(fingerprint: string, level: OwnerTrust): void {
    this.#database.run("UPDATE certificates SET owner_trust = ? WHERE fingerprint = ?", level, fingerprint);
  }

  setDisabled(fingerprint: string, disabled: boolean): void {
    this.#database.run(
      "UPDATE certificates SET disabled = ? WHERE fingerprint = ?",
      Number(disabled),
      fingerprint,
    );
  }

  delete(fingerprint: string): void {
    this.#database.run("DELETE FROM certificates WHERE fingerprint = ?", fingerprint);
  }

  #put(record: CertificateRecord): void {
    const database = this.#database;
    const [primary] = record.keys;
    const columns = {
      fingerprint: primary.fingerprint,
      key_id: primary.keyId,
      user_id: fold(record.userIds[0] ?? ""),
      algorithm: record.algorithm,
      bits: record.bits,
      created: record.created,
      expires: record.expires ?? NEVER,
      revoked: record.revoked ?? NEVER,
      has_secret: Number(record.keys.some(({ secret }) => secret === "plain" || secret === "protected")),
      secret_stamp: record.secretStamp,
      verified: record.verified,
    };

    const names = Object.keys(columns);
    const { id } = database.get(
      `INSERT INTO certificates (${names}) VALUES (${names.map(() => "?")})
       ON CONFLICT (fingerprint) DO UPDATE SET ${names.map((name) => `${name} = excluded.${name}`)} RETURNING id`,
      ...Object.values(columns),
    ) as { id: number };

    database.run("INSERT OR REPLACE INTO certificate_packets VALUES (?, ?)", id, record.packets);
    this.#certifications.replace(id, primary.fingerprint);
    database.run("DELETE FROM keys WHERE certificate = ?", id);
    database.run("DELETE FROM user_ids WHERE certificate = ?", id);

    for (const key of record.keys) {
      database.run(
        "INSERT INTO keys VALUES (?, ?, ?, ?, ?)",
        id,
        key.fingerprint,
        key.keyId,
        Number(key === primary),
        key.secret,
      );
    }
    for (const text of record.userIds.map(fold)) {
      const { name, email } = splitUserId(text);
      database.run("INSERT INTO user_ids VALUES (NULL, ?, ?, ?, ?)", id, text, name, email);
    }
  }
}

function readCursor(cursor: string, sort: SortField): SqlValue[] {
  try {
    const [field, position, id] = JSON.parse(Buffer.from(cursor, "base64url").toString());
    if (field === sort && ["string", "number"].includes(typeof position) && Number.isInteger(id))
      return [position, id];
  } catch {
    // Reported below.
  }
  throw invalid("the cursor is not from a listing with this order", "start again without it");
}
