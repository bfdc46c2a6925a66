/**
 * The storage format. A database's `user_version` says how many of these it has had. Once one is released it
 * is never edited: a change is a new entry.
 */
export const MIGRATIONS: string[] = [
  `
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;

  -- "verified" holds the packets that the primary key has signed. Every other column but owner_trust,
  -- disabled and secret_stamp is derived from them, to search and sort by. A time that never comes is 2^53 - 1.
  CREATE TABLE certificates (
    id INTEGER PRIMARY KEY,
    fingerprint TEXT NOT NULL UNIQUE,
    key_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    algorithm TEXT NOT NULL,
    bits INTEGER NOT NULL,
    created INTEGER NOT NULL,
    expires INTEGER NOT NULL,
    revoked INTEGER NOT NULL,
    has_secret INTEGER NOT NULL,
    secret_stamp TEXT,
    owner_trust TEXT NOT NULL DEFAULT 'unknown',
    disabled INTEGER NOT NULL DEFAULT 0,
    verified BLOB NOT NULL
  ) STRICT;
  CREATE INDEX certificates_by_key_id ON certificates (key_id);
  CREATE INDEX certificates_by_user_id ON certificates (user_id);
  CREATE INDEX certificates_by_bits ON certificates (bits);
  CREATE INDEX certificates_by_created ON certificates (created);
  CREATE INDEX certificates_by_expires ON certificates (expires);
  CREATE INDEX certificates_by_secret ON certificates (has_secret) WHERE has_secret = 1;
  CREATE INDEX certificates_by_stamp ON certificates (secret_stamp) WHERE secret_stamp IS NOT NULL;
  CREATE INDEX certificates_by_trust ON certificates (owner_trust) WHERE owner_trust != 'unknown';

  -- Other keys' signatures, copied out of certificate_packets.
  CREATE TABLE certifications (
    certificate INTEGER NOT NULL REFERENCES certificates ON DELETE CASCADE,
    digest TEXT NOT NULL,
    issuer TEXT NOT NULL,
    user_id BLOB,
    delegates INTEGER NOT NULL,
    checked TEXT,
    packet BLOB NOT NULL,
    UNIQUE (certificate, digest)
  ) STRICT;
  CREATE INDEX certifications_by_issuer ON certifications (issuer, certificate);
  CREATE INDEX delegations ON certifications (issuer) WHERE delegates;
  CREATE INDEX key_revocations ON certifications (certificate, issuer) WHERE user_id IS NULL;

  -- An id is a folded name. A member is a fingerprint, whose key need not be here, or another group's id.
  CREATE TABLE groups (id TEXT PRIMARY KEY, name TEXT NOT NULL, description TEXT NOT NULL) STRICT;
  CREATE TABLE group_members (
    owner TEXT NOT NULL REFERENCES groups ON DELETE CASCADE,
    is_group INTEGER NOT NULL,
    member TEXT NOT NULL,
    PRIMARY KEY (owner, is_group, member)
  ) STRICT;

  -- Every packet as it came, other people's signatures included. Only a merge or an export reads it.
  CREATE TABLE certificate_packets (
    certificate INTEGER PRIMARY KEY REFERENCES certificates ON DELETE CASCADE,
    packets BLOB NOT NULL
  ) STRICT;

  CREATE TABLE keys (
    certificate INTEGER NOT NULL REFERENCES certificates ON DELETE CASCADE,
    fingerprint TEXT NOT NULL,
    key_id TEXT NOT NULL,
    is_primary INTEGER NOT NULL,
    secret TEXT
  ) STRICT;
  CREATE INDEX keys_by_certificate ON keys (certificate);
  CREATE INDEX keys_by_fingerprint ON keys (fingerprint);
  CREATE INDEX keys_by_key_id ON keys (key_id);

  -- All three texts are folded for searching.
  CREATE TABLE user_ids (
    id INTEGER PRIMARY KEY,
    certificate INTEGER NOT NULL REFERENCES certificates ON DELETE CASCADE,
    text TEXT NOT NULL,
    name TEXT NOT NULL,
    email TEXT NOT NULL
  ) STRICT;
  CREATE INDEX user_ids_by_certificate ON user_ids (certificate);
  CREATE INDEX user_ids_by_email ON user_ids (email);

  CREATE VIRTUAL TABLE user_id_trigrams USING fts5 (
    text, content = user_ids, content_rowid = id, tokenize = 'trigram case_sensitive 1'
  );
  CREATE TRIGGER user_id_added AFTER INSERT ON user_ids BEGIN
    INSERT INTO user_id_trigrams (rowid, text) VALUES (new.id, new.text);
  END;
  CREATE TRIGGER user_id_removed AFTER DELETE ON user_ids BEGIN
    INSERT INTO user_id_trigrams (user_id_trigrams, rowid, text) VALUES ('delete', old.id, old.text);
  END`,

  `
  -- The kinds, and the JSON in each one's value, are in records.ts.
  CREATE TABLE records (kind TEXT NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (kind, name)) STRICT`,

  `
  -- "entry" is an AuditEntry in JSON. The other columns are copied from it, to trim and search by.
  CREATE TABLE audit (id INTEGER PRIMARY KEY, share TEXT NOT NULL, time INTEGER NOT NULL, app TEXT, entry TEXT NOT NULL) STRICT;
  CREATE INDEX audit_by_share ON audit (share)`,
];
