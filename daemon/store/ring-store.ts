import { join } from "node:path";
import { CertificateTable } from "./certificates.js";
import { CertificationTable } from "./certifications.js";
import { Database } from "./database.js";
import { GroupTable } from "./groups.js";
import { type KeyFiles, KeyFolder } from "./key-files.js";

/** All that one keyring keeps. */
export interface RingStore {
  database: Database;
  certificates: CertificateTable;
  certifications: CertificationTable;
  groups: GroupTable;
  secretKeys: KeyFiles;
  revocations: KeyFiles;
  shares: KeyFiles;
}

/** With no folder, the keyring lives in memory. */
export function openRingStore(folder?: string): RingStore {
  const database = new Database(folder);
  const certifications = new CertificationTable(database);

  return {
    database,
    certificates: new CertificateTable(database, certifications),
    certifications,
    groups: new GroupTable(database),
    ...keyFilesIn(folder),
  };
}

export function keyFilesIn(
  folder: string | undefined,
): Pick<RingStore, "secretKeys" | "revocations" | "shares"> {
  const files = (name: string, extension: string): KeyFiles =>
    folder ? new KeyFolder(join(folder, name), extension) : filesInMemory();

  return {
    secretKeys: files("secret-keys", ".pgp"),
    revocations: files("revocations", ".rev"),
    shares: files("shares", ".asc"),
  };
}

function filesInMemory(): KeyFiles {
  const files = new Map<string, Uint8Array>();

  return {
    pathOf: () => null,
    fingerprints: () => [...files.keys()],
    stampOf: (fingerprint) => (files.has(fingerprint) ? "memory" : null),
    read: (fingerprint) => files.get(fingerprint),
    write: async (fingerprint, content) => void files.set(fingerprint, Buffer.from(content)),
    copyAside: async () => null,
    remove: async (fingerprint) => void files.delete(fingerprint),
  };
}
