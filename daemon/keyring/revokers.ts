import type { KeyName } from "../../proto/keys.js";
import { equal } from "../pgp/bytes/octets.js";
import { writeBundle } from "../pgp/certificates/bundle.js";
import { type Certificate, revokersOf } from "../pgp/certificates/certificate.js";
import type { IncomingCertificate } from "../pgp/certificates/read.js";
import { verifies } from "../pgp/certificates/self-signatures.js";
import { Tag } from "../pgp/packets/framing.js";
import type { PublicKey } from "../pgp/packets/public-key.js";
import { parseSignature } from "../pgp/packets/signature.js";
import type { Ring } from "./ring.js";

/** An update that adds a revocation, which the caller has checked, to a certificate's verified packets. */
export function revocationOf(key: PublicKey, signature: Uint8Array): IncomingCertificate {
  const packets = writeBundle([{ tag: Tag.publicKey, body: key.body, signatures: [signature] }]);
  return {
    kind: "certificate",
    fingerprint: key.fingerprint,
    packets,
    verified: packets,
    secrets: [],
    notes: [],
  };
}

/**
 * The revocations by designated revokers that can be checked now that these keys have changed: the revoked key
 * or its revoker may come first. Once checked, such a revocation stays even if the revoker's key is deleted.
 */
export function findDesignatedRevocations(ring: Ring, changed: KeyName[]): IncomingCertificate[] {
  const { certifications } = ring.store;
  const claimed = certifications.revokedBy(changed.map(({ keyId }) => keyId));
  const targets = new Set([
    ...claimed,
    ...changed.map(({ fingerprint }) => fingerprint).filter((key) => certifications.hasKeyRevocation(key)),
  ]);

  return [...targets].flatMap((fingerprint) => {
    const certificate = ring.get(fingerprint)?.certificate;
    return certificate
      ? revokersOf(certificate).flatMap((revoker) => revocationsBy(ring, revoker, certificate))
      : [];
  });
}

function revocationsBy(
  ring: Ring,
  fingerprint: string,
  { primary: { key, revocations } }: Certificate,
): IncomingCertificate[] {
  const revoker = ring.get(fingerprint)?.certificate.primary.key;
  if (!revoker) return [];

  return ring.store.certifications.on(key.fingerprint, [revoker.keyId]).flatMap(({ userId, packet }) => {
    const signature = parseSignature(packet);
    const isNew = !userId && !revocations.some(({ covered }) => equal(covered, signature.covered));

    return isNew && verifies(signature, revoker, key, { tag: Tag.publicKey, body: key.body })
      ? [revocationOf(key, packet)]
      : [];
  });
}
