import { KeywardError } from "../../proto/errors.js";
import type { ImportReport } from "../../proto/keys.js";
import { checkLimit, KiB, LIMITS } from "../../proto/limits.js";
import { equal } from "../pgp/bytes/octets.js";
import { mergeBundles, parseBundle, writeBundle } from "../pgp/certificates/bundle.js";
import { type Certificate, parseCertificate } from "../pgp/certificates/certificate.js";
import type { IncomingCertificate } from "../pgp/certificates/read.js";
import { notesThatHold } from "../pgp/certificates/self-signatures.js";
import { nameOf, present } from "../pgp/certificates/view.js";
import type { CertificateRecord } from "../store/certificates.js";
import type { RingStore } from "../store/ring-store.js";
import { recordOf } from "./record.js";
import { NO_SECRET_FILE, updateSecretFile } from "./secret-files.js";

const SMALL_UPDATE = 64 * KiB;

export interface MergeOptions {
  now: number;
  replaceSecrets?: boolean | undefined;
}

export type Imported = ImportReport["keys"][number];

/**
 * Merges a certificate with the stored copy, and writes its secret key file if that changes. The caller
 * stores the record afterwards, so that the database never speaks of a secret that is not on disk.
 */
export async function mergeCertificate(
  store: RingStore,
  incoming: IncomingCertificate,
  { now, replaceSecrets = false }: MergeOptions,
): Promise<{ imported: Imported; record: CertificateRecord | undefined }> {
  const { fingerprint, secrets: offered, unlimited } = incoming;
  const stored = store.certificates.get(fingerprint);
  const storedPackets = stored && store.certificates.packets(fingerprint);

  // Anyone can pad a certificate out to the limit, even inside its self-signatures. A small update must still get in.
  const verified = union(stored?.verified, incoming.verified);
  if (!unlimited && verified.length - (stored?.verified.length ?? 0) > SMALL_UPDATE)
    checkLimit("certificate", verified.length, "ask its owner for a minimal export");

  const certificate = parseCertificate(verified);
  if (!isSelfSigned(certificate)) {
    throw new KeywardError(
      "CORRUPT_DATA",
      "the certificate has no valid self-signature",
      "get a fresh copy from its owner",
    );
  }

  // Nor may other keys' signatures keep out any self-signature.
  const whole = union(storedPackets, incoming.packets);
  const isFull =
    !unlimited && whole.length > LIMITS.certificate.value && incoming.packets.length > SMALL_UPDATE;
  const packets = isFull ? union(storedPackets, incoming.verified) : whole;
  const hasNewPackets = !storedPackets || !equal(storedPackets, packets) || !equal(stored.verified, verified);

  const isFileAffected = offered.length > 0 || (hasNewPackets && stored?.keys.some(({ secret }) => secret));
  const file = isFileAffected
    ? await updateSecretFile(store.secretKeys, {
        fingerprint,
        verified: parseBundle(verified),
        all: parseBundle(whole),
        offered,
        replace: replaceSecrets,
      })
    : NO_SECRET_FILE;

  const change = hasNewPackets || file.isRewritten ? "updated" : "unchanged";
  const notes = [
    ...(incoming.notes.length > 0
      ? notesThatHold(incoming.notes, parseBundle(verified), certificate.primary.key)
      : []),
    ...file.notes,
    ...(isFull ? ["the certificate is full, so only its owner's signatures were added"] : []),
  ];

  return {
    imported: {
      ...nameOf(certificate, present(now)),
      status: stored ? change : "new",
      secret: offered.length > 0,
      notes,
    },
    record:
      hasNewPackets || isFileAffected
        ? await recordOf(store, { certificate, packets, verified, secrets: file.secrets })
        : undefined,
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
