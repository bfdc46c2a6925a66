import { equal } from "../pgp/bytes/octets.js";
import type { Bundle } from "../pgp/certificates/bundle.js";
import { ownParts, parseSecretKeys, secretPacketsIn, writeSecretKeys } from "../pgp/certificates/secrets.js";
import { tryParse } from "../pgp/failures.js";
import type { Packet } from "../pgp/packets/framing.js";
import { parseSecretKey, type SecretKey } from "../pgp/packets/secret-key.js";
import type { KeyFiles } from "../store/key-files.js";

interface SecretUpdate {
  fingerprint: string;
  verified: Bundle;
  all: Bundle;
  offered: Packet[];
  /** Whether an offered secret takes the place of a different one that is stored. */
  replace: boolean;
}

interface SecretFile {
  secrets: SecretKey[];
  isRewritten: boolean;
  notes: string[];
}

export const NO_SECRET_FILE: SecretFile = { secrets: [], isRewritten: false, notes: [] };

/** Brings a secret key file up to date. No secret is ever lost by it: a file that would lose one is copied aside. */
export async function updateSecretFile(
  files: KeyFiles,
  { fingerprint, verified, all, offered, replace }: SecretUpdate,
): Promise<SecretFile> {
  const before = files.read(fingerprint);
  const isReadable = before !== undefined && tryParse(() => parseSecretKeys(before)) !== undefined;
  if (!isReadable && offered.length === 0) return NO_SECRET_FILE;

  const stored = isReadable ? secretPacketsIn(before) : [];
  const packets = replace ? [...offered, ...stored] : [...stored, ...offered];
  const file = writeSecretKeys(ownParts(verified, all, packets), packets);

  const kept = secretPacketsIn(file);
  const isLeftOut = (packet: Packet): boolean =>
    parseSecretKey(packet).protection !== "stub" && !kept.some(({ body }) => equal(body, packet.body));
  const notes: string[] = [];

  if (before && (!isReadable || stored.some(isLeftOut))) {
    const name = await files.copyAside(fingerprint, before);
    if (name) notes.push(`the former secret key file is kept as ${name}`);
  }
  if (offered.some(isLeftOut)) {
    notes.push(
      "another copy of the secret is here, and it and its passphrase were kept; --replace-secrets takes this one",
    );
  }

  const isRewritten = !before || !equal(before, file);
  if (isRewritten) await files.write(fingerprint, file);
  return { secrets: kept.map(parseSecretKey), isRewritten, notes };
}
