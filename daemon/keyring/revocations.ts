import { setImmediate } from "node:timers/promises";
import { KeywardError } from "../../proto/errors.js";
import type { KeyName } from "../../proto/keys.js";
import { grouped } from "../../proto/text.js";
import { EMPTY, fromHex, toLatin1 } from "../pgp/bytes/octets.js";
import { writeBundle } from "../pgp/certificates/bundle.js";
import { type Certificate, revokersOf } from "../pgp/certificates/certificate.js";
import type { IncomingCertificate } from "../pgp/certificates/read.js";
import { verifies } from "../pgp/certificates/self-signatures.js";
import { corrupt, tryParse } from "../pgp/failures.js";
import { splitPackets, Tag } from "../pgp/packets/framing.js";
import { type PublicKey, parsePublicKey } from "../pgp/packets/public-key.js";
import { parseSignature, type SignaturePacket } from "../pgp/packets/signature.js";
import type { Ring } from "./ring.js";
import { idFilter } from "./specs.js";

/** Several keys may have one key ID, and anyone can make more. */
const MOST_ISSUERS = 16;

function revokes(signature: SignaturePacket, signer: PublicKey, key: PublicKey): boolean {
  return verifies(signature, signer, key, { tag: Tag.publicKey, body: key.body });
}

/**
 * An update that adds revocations, which the caller has checked, to a certificate's verified packets. A designated
 * revoker's key goes with them, so that a repair or a restore can check them again when it has left the keyring.
 */
function revocationOf(key: PublicKey, issuer: PublicKey, signatures: Uint8Array[]): IncomingCertificate {
  const proof = issuer === key ? [] : [{ tag: Tag.revokerKey, body: issuer.body, signatures: [] }];
  const packets = writeBundle([{ tag: Tag.publicKey, body: key.body, signatures }, ...proof]);

  return {
    kind: "certificate",
    fingerprint: key.fingerprint,
    packets,
    verified: packets,
    secrets: [],
    notes: [],
  };
}

/** A revocation that came without its key, as an update to its issuer or to a key that has named that as its revoker. */
export function placeRevocation(ring: Ring, packet: Uint8Array, now: number): IncomingCertificate {
  const signature = parseSignature(packet);
  const { keyId = "" } = signature.issuer;
  const issuers = ring
    .find(idFilter(keyId), now, MOST_ISSUERS)
    .map(({ certificate }) => certificate.primary.key);

  for (const issuer of issuers) {
    for (const key of revocableBy(ring, issuer))
      if (revokes(signature, issuer, key)) return revocationOf(key, issuer, [packet]);
  }

  if (issuers.length > 0)
    throw corrupt(
      `the revocation is not a valid one of key ${grouped(keyId)}, or of a key here that it may revoke`,
    );
  throw new KeywardError(
    "KEY_NOT_FOUND",
    `the revocation was made by key ${grouped(keyId)}, which is not in the keyring`,
    "import that key first",
  );
}

/** The key itself comes first, since finding the others takes a pass over the keyring. */
function* revocableBy(ring: Ring, issuer: PublicKey): Generator<PublicKey> {
  yield issuer;

  for (const fingerprint of ring.store.certificates.mentioning(fromHex(issuer.fingerprint))) {
    const certificate = ring.get(fingerprint)?.certificate;
    if (certificate && revokersOf(certificate).includes(issuer.fingerprint)) yield certificate.primary.key;
  }
}

/**
 * The revocations by designated revokers that can be checked now that these keys have changed: the revoked key
 * or its revoker may come first. Once checked, such a revocation stays even if the revoker's key is deleted.
 */
export async function findDesignatedRevocations(
  ring: Ring,
  changed: KeyName[],
): Promise<IncomingCertificate[]> {
  const { certifications } = ring.store;
  const claimed = certifications.revokedBy(changed.map(({ keyId }) => keyId));
  const targets = new Set([
    ...claimed,
    ...changed.map(({ fingerprint }) => fingerprint).filter((key) => certifications.hasKeyRevocation(key)),
  ]);
  const updates: IncomingCertificate[] = [];

  for (const fingerprint of targets) {
    const certificate = ring.get(fingerprint)?.certificate;
    if (!certificate) continue;

    for (const revoker of await findRevokers(ring, certificate)) {
      const signatures = await newRevocations(ring, certificate, revoker);
      if (signatures.length > 0) updates.push(revocationOf(certificate.primary.key, revoker, signatures));
    }
  }
  return updates;
}

/** The keys of a certificate's revokers, from the keyring or else from the certificate, whose self-signatures name them. */
async function findRevokers(ring: Ring, certificate: Certificate): Promise<PublicKey[]> {
  const named = revokersOf(certificate);
  const keys = named.flatMap((fingerprint) => ring.get(fingerprint)?.certificate.primary.key ?? []);
  const missing = new Set(named.filter((fingerprint) => !ring.get(fingerprint)));
  if (missing.size === 0) return keys;

  for (const { tag, body } of splitPackets(ring.packets(certificate.fingerprint) ?? EMPTY)) {
    if (tag !== Tag.revokerKey) continue;

    const key = tryParse(() => parsePublicKey(body));
    if (key && missing.delete(key.fingerprint)) keys.push(key);
    await setImmediate();
  }
  return keys;
}

/** Pauses for other calls, since strangers decide how many claim to be such. */
async function newRevocations(
  ring: Ring,
  { primary }: Certificate,
  revoker: PublicKey,
): Promise<Uint8Array[]> {
  const { key, revocations } = primary;
  const known = new Set(revocations.map(({ covered }) => toLatin1(covered)));
  const found: Uint8Array[] = [];

  for (const { userId, packet } of ring.store.certifications.on(key.fingerprint, [revoker.keyId])) {
    const signature = parseSignature(packet);
    if (userId || known.has(toLatin1(signature.covered))) continue;

    if (revokes(signature, revoker, key)) found.push(packet);
    await setImmediate();
  }
  return found;
}
