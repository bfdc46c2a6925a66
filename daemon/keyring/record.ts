import { parseBundle } from "../pgp/certificates/bundle.js";
import { type Certificate, keysOf } from "../pgp/certificates/certificate.js";
import { gatherForeignSignatures } from "../pgp/certificates/certifications.js";
import { asOf, summaryAt } from "../pgp/certificates/view.js";
import { algorithmName, keyBits } from "../pgp/packets/public-key.js";
import type { SecretKey } from "../pgp/packets/secret-key.js";
import type { CertificateRecord, KeyRow, SecretState } from "../store/certificates.js";
import type { RingStore } from "../store/ring-store.js";

function stateOf({ protection }: SecretKey): SecretState {
  if (protection === "stub") return "stub";
  return protection === "none" ? "plain" : "protected";
}

/** What the database keeps of a certificate. Call it once the secret key file, if there is one, is written. */
export async function recordOf(
  store: RingStore,
  parts: { certificate: Certificate; packets: Uint8Array; verified: Uint8Array; secrets: SecretKey[] },
): Promise<CertificateRecord> {
  const { certificate, packets, verified, secrets } = parts;
  const { primary, userIds } = summaryAt(certificate, asOf(Number.POSITIVE_INFINITY));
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
    certifications:
      packets.length > verified.length
        ? await gatherForeignSignatures(parseBundle(packets), primary.key)
        : [],
    algorithm: algorithmName(primary.key),
    bits: keyBits(primary.key),
    created: primary.key.created,
    expires: primary.expires,
    revoked: primary.revocation?.since,
    secretStamp: secrets.length > 0 ? store.secretKeys.stampOf(certificate.fingerprint) : null,
  };
}
