import { KeywardError } from "../../proto/errors.js";
import type { ImportReport } from "../../proto/keys.js";
import { checkLimit } from "../../proto/limits.js";
import { equal } from "../pgp/bytes/octets.js";
import { mergeBundles, parseBundle, writeBundle } from "../pgp/certificates/bundle.js";
import { type Certificate, keysOf, parseCertificate } from "../pgp/certificates/certificate.js";
import type { IncomingCertificate } from "../pgp/certificates/read.js";
import { parseSecretKeys, secretPacketsIn, writeSecretKeys } from "../pgp/certificates/secrets.js";
import { viewAt } from "../pgp/certificates/view.js";
import { tryParse } from "../pgp/failures.js";
import { algorithmName, keyBits } from "../pgp/packets/public-key.js";
import type { SecretKey } from "../pgp/packets/secret-key.js";
import type { CertificateRecord, KeyRow, SecretState } from "../store/certificates.js";
import type { Store } from "../store/store.js";

export type Imported = ImportReport["keys"][number];

/**
 * Merges a certificate with the stored copy, and writes its secret key file if that changes. The caller
 * stores the record afterwards, so that the database never speaks of a secret that is not on disk.
 */
export async function mergeCertificate(
  store: Store,
  incoming: IncomingCertificate,
  now: number,
): Promise<{ imported: Imported; record: CertificateRecord | undefined }> {
  const { fingerprint } = incoming;
  const stored = store.certificates.get(fingerprint);
  const storedPackets = stored && store.certificates.packets(fingerprint);

  const packets = union(storedPackets, incoming.packets);
  const verified = union(stored?.verified, incoming.verified);
  checkLimit("certificate", packets.length, "ask its owner for a minimal export");

  const certificate = parseCertificate(verified);
  if (!isSelfSigned(certificate)) {
    throw new KeywardError(
      "CORRUPT_DATA",
      "the certificate has no valid self-signature",
      "get a fresh copy from its owner",
    );
  }

  const hasNewPackets = !storedPackets || !equal(storedPackets, packets);
  const hasFile = stored?.keys.some(({ secret }) => secret !== null) ?? false;
  const isFileAffected = incoming.secrets.length > 0 || (hasFile && hasNewPackets);
  const { secrets, isRewritten } = isFileAffected
    ? await mergeSecrets(store, incoming, packets)
    : { secrets: [], isRewritten: false };

  const isChanged = hasNewPackets || isRewritten;
  const status = stored ? (["unchanged", "updated"] as const)[Number(isChanged)] : undefined;
  const { name } = viewAt(certificate, now);

  return {
    imported: {
      ...name,
      status: status ?? "new",
      secret: incoming.secrets.length > 0,
      notes: incoming.notes,
    },
    record:
      isChanged || isFileAffected ? recordOf(store, { certificate, packets, verified, secrets }) : undefined,
  };
}

function union(stored: Uint8Array | undefined, incoming: Uint8Array): Uint8Array {
  if (!stored || equal(stored, incoming)) return incoming;

  const [known, added] = [parseBundle(stored), parseBundle(incoming)];
  if (!equal(known[0].body, added[0].body)) {
    throw new KeywardError(
      "CORRUPT_DATA",
      "a different key in the keyring has the same fingerprint",
      "one of the two is forged",
    );
  }
  return writeBundle(mergeBundles(known, added));
}

function isSelfSigned({ primary, userIds, subkeys }: Certificate): boolean {
  return primary.bindings.length + primary.revocations.length + userIds.length + subkeys.length > 0;
}

async function mergeSecrets(
  { secretKeys }: Store,
  { fingerprint, secrets }: IncomingCertificate,
  packets: Uint8Array,
): Promise<{ secrets: SecretKey[]; isRewritten: boolean }> {
  const before = secretKeys.read(fingerprint);
  const isReadable = before !== undefined && tryParse(() => parseSecretKeys(before)) !== undefined;
  if (!isReadable && secrets.length === 0) return { secrets: [], isRewritten: false };
  if (!isReadable && before) await secretKeys.setAside(fingerprint);

  const file = writeSecretKeys(parseBundle(packets), [
    ...(isReadable ? secretPacketsIn(before) : []),
    ...secrets,
  ]);
  const isRewritten = !before || !equal(before, file);

  if (isRewritten) await secretKeys.write(fingerprint, file);
  return { secrets: parseSecretKeys(file), isRewritten };
}

function stateOf({ protection }: SecretKey): SecretState {
  if (protection === "stub") return "stub";
  return protection === "none" ? "plain" : "protected";
}

export function recordOf(
  store: Store,
  parts: { certificate: Certificate; packets: Uint8Array; verified: Uint8Array; secrets: SecretKey[] },
): CertificateRecord {
  const { certificate, packets, verified, secrets } = parts;
  const { primary, userIds } = viewAt({ ...certificate, subkeys: [] }, Number.POSITIVE_INFINITY);
  const states = new Map(secrets.map((secret) => [secret.key.fingerprint, stateOf(secret)]));
  const keys = keysOf(certificate).map(({ fingerprint, keyId }) => ({
    fingerprint,
    keyId,
    secret: states.get(fingerprint) ?? null,
  }));

  return {
    packets,
    verified,
    keys: keys as [KeyRow, ...KeyRow[]],
    userIds: userIds.map(({ text }) => text),
    algorithm: algorithmName(primary.key),
    bits: keyBits(primary.key),
    created: primary.key.created,
    expires: primary.expires,
    revoked: primary.revocation?.since,
    secretStamp: secrets.length > 0 ? store.secretKeys.stampOf(certificate.fingerprint) : null,
  };
}
