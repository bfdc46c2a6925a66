import { checkLimit, KiB } from "../../../proto/limits.js";
import { grouped, printable } from "../../../proto/text.js";
import { findHash, PublicKeyAlgorithm } from "../algorithms.js";
import { concat, toText, uint } from "../bytes/octets.js";
import { Verifier } from "../crypto/signing.js";
import { tryParse } from "../failures.js";
import { type Packet, Tag } from "../packets/framing.js";
import { keyForHashing, type PublicKey, parsePublicKey } from "../packets/public-key.js";
import {
  type Issuer,
  parseSignature,
  type SignaturePacket,
  SignatureType,
  signatureTrailer,
} from "../packets/signature.js";
import { findSubpacket, findUnknownCritical, SubpacketType } from "../packets/subpackets.js";
import type { Bundle, Component } from "./bundle.js";

const DSA_COST = 8;

/** Whether an issuer hint leaves room for this key. */
export function mayBeIssuer({ fingerprint, keyId }: Issuer, key: PublicKey): boolean {
  return (fingerprint ?? key.fingerprint) === key.fingerprint && (keyId ?? key.keyId) === key.keyId;
}

/**
 * Whether a key could have made a signature of this version (RFC 9580 sections 5.2.3 and 10.3.2.2). A v6 key makes
 * v6 signatures, with the salt that their hash calls for, and no other key does. No key on a curve makes v3 ones.
 */
export function versionsAgree(signature: SignaturePacket, key: PublicKey): boolean {
  const [issuerVersion = signature.version] =
    findSubpacket(signature.hashed, SubpacketType.issuerFingerprint) ?? [];
  if (issuerVersion !== signature.version) return false;
  if (signature.version < 4 && "curve" in key.material) return false;
  if (signature.version !== 6) return key.version !== 6;

  return (
    key.version === 6 &&
    signature.salt.length > 0 &&
    signature.salt.length === findHash(signature.hash)?.saltSize
  );
}

/** What a signature on a component covers after the primary key (RFC 9580 section 5.2.4). */
export function componentForHashing({ tag, body }: Packet, signatureVersion: number): Uint8Array[] {
  if (tag === Tag.publicKey) return [];
  if (tag === Tag.publicSubkey) return [keyForHashing({ version: body[0] ?? 0, body })];
  if (signatureVersion < 4) return [body];

  return [concat(tag === Tag.userId ? 0xb4 : 0xd1, uint(body.length, 4)), body];
}

export function belongsOn(tag: number, type: number): boolean {
  switch (tag) {
    case Tag.publicKey:
      return type === SignatureType.directKey || type === SignatureType.keyRevocation;
    case Tag.publicSubkey:
      return type === SignatureType.subkeyBinding || type === SignatureType.subkeyRevocation;
    case Tag.userId:
    case Tag.userAttribute: {
      const isCertification =
        type >= SignatureType.genericCertification && type <= SignatureType.positiveCertification;
      return isCertification || type === SignatureType.certificationRevocation;
    }
    default:
      return false;
  }
}

/** Whether `signer` really made this signature over a component of `primary`. */
export function verifies(
  signature: SignaturePacket,
  signer: PublicKey,
  primary: PublicKey,
  component: Packet,
): boolean {
  const hash = findHash(signature.hash);
  if (!hash || !mayBeIssuer(signature.issuer, signer) || !versionsAgree(signature, signer)) return false;
  if (findUnknownCritical(signature.hashed)) return false;

  const verifier = new Verifier(hash, signature.algorithm);
  const covered = [keyForHashing(primary), ...componentForHashing(component, signature.version)];

  for (const part of [signature.salt, ...covered, signatureTrailer(signature)]) verifier.update(part);
  return verifier.verify(signer, signature);
}

/** Whether a subkey has signed its own binding, without which anyone could claim its signatures. */
export function hasBackSignature(
  bindings: SignaturePacket[],
  primary: PublicKey,
  subkey: PublicKey,
): boolean {
  // It often lies in the unhashed area, from which anyone can strip it. So one in any binding will do.
  return bindings.flatMap(embeddedIn).some((body) => {
    const signature = tryParse(() => parseSignature(body));
    const component = { tag: Tag.publicSubkey, body: subkey.body };

    return (
      signature?.type === SignatureType.primaryKeyBinding && verifies(signature, subkey, primary, component)
    );
  });
}

export function embeddedIn({ hashed, unhashed }: SignaturePacket): Uint8Array[] {
  return hashed
    .concat(unhashed)
    .filter(({ type }) => type === SubpacketType.embeddedSignature)
    .map(({ body }) => body);
}

/** What checking a signature costs, where an ordinary one costs 1. */
function costOf(signature: SignaturePacket, component: Packet): number {
  const arithmetic = signature.algorithm === PublicKeyAlgorithm.dsa ? DSA_COST : 1;
  return (
    arithmetic + embeddedIn(signature).length * DSA_COST + Math.floor(component.body.length / (64 * KiB))
  );
}

/**
 * Cuts a bundle down to what its primary key has really signed, and says what that left out. Signatures by
 * other keys cost only their parsing, however many there are.
 */
export function keepSelfSigned(
  bundle: Bundle,
  primary: PublicKey,
  unlimited = false,
): { verified: Bundle; notes: string[] } {
  const verified: Component[] = [];
  const notes: string[] = [];
  let cost = 0;

  for (const component of bundle) {
    const signatures = component.signatures.filter((body) => {
      const signature = tryParse(() => parseSignature(body));
      if (!signature || !belongsOn(component.tag, signature.type) || !mayBeIssuer(signature.issuer, primary))
        return false;

      cost += costOf(signature, component);
      if (!unlimited) checkLimit("selfSignatures", cost, "ask its owner for a minimal export");
      return verifies(signature, primary, primary, component);
    });

    // PGP 2 did not sign a key's own user IDs unless it was told to.
    const needsNone =
      component.tag === Tag.publicKey || (component.tag === Tag.userId && primary.version < 4);
    const note = findFault(component, primary, needsNone || signatures.length > 0);

    if (note) notes.push(note);
    else if (needsNone || signatures.length > 0) verified.push({ ...component, signatures });
  }
  return { verified: verified as Bundle, notes };
}

/** The notes on one copy that still hold beside `verified`: PGP kept self-signatures in its public ring alone. */
export function notesThatHold(notes: string[], verified: Bundle, primary: PublicKey): string[] {
  const mended = new Set(verified.map((component) => findFault(component, primary, false)));
  return notes.filter((note) => !mended.has(note));
}

function findFault({ tag, body }: Component, primary: PublicKey, isBound: boolean): string | undefined {
  if (tag === Tag.userId && !isBound)
    return `user ID "${printable(toText(body))}" has no valid self-signature`;
  if (tag !== Tag.publicSubkey) return undefined;

  const subkey = tryParse(() => parsePublicKey(body));
  if (!subkey) return "a subkey is of an unknown version";

  // RFC 9580 section 10.1, but for the v5 subkeys that GnuPG puts under v4 keys.
  if (primary.version < 4 || (subkey.version === 6) !== (primary.version === 6))
    return `subkey ${grouped(subkey.keyId)} is of a version that a v${primary.version} key cannot have`;
  return isBound ? undefined : `subkey ${grouped(subkey.keyId)} has no valid binding signature`;
}
