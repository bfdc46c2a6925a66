import type { KeyObject } from "node:crypto";
import { findHash } from "../algorithms.js";
import { concat, equal, fromHex, fromLatin1, uint } from "../bytes/octets.js";
import { versionsAgree } from "../certificates/self-signatures.js";
import type { PublicKey } from "../packets/public-key.js";
import { type SignaturePacket, signatureTrailer } from "../packets/signature.js";
import { NOTATION } from "../packets/subpackets.js";
import { hashFor } from "../policy.js";
import { NewSignature } from "./new-signature.js";
import { Verifier } from "./signing.js";

// A proof is a standalone signature: its type is hashed, so it is no signature on any document and none is one of
// these. What it says is in a critical notation, which also voids it for any program that does not know of it.

/** RFC 9580 section 5.2.1.3. */
const STANDALONE = 0x02;
const NAME = fromLatin1("tls-exporter@keyward.invalid");

/** "The holder of this certificate is that end of the connection that has this binding." */
interface Claim {
  fingerprint: string;
  role: "client" | "server";
  binding: Uint8Array;
}

function notationOf({ fingerprint, role, binding }: Claim): Uint8Array {
  const value = concat(fromLatin1(role), binding, fromHex(fingerprint));
  return concat(uint(0, 4), uint(NAME.length, 2), uint(value.length, 2), NAME, value);
}

export function signClaim(claim: Claim, key: PublicKey, secret: KeyObject, created: number): Uint8Array {
  const subpackets = [{ type: NOTATION.type, critical: true, body: notationOf(claim) }];
  return new NewSignature({ key, hash: hashFor(key), type: STANDALONE, created, subpackets }).finish(secret);
}

export function provesClaim(signature: SignaturePacket, claim: Claim, key: PublicKey): boolean {
  const hash = findHash(signature.hash);
  const [stated, ...others] = signature.hashed.filter(
    ({ critical, type }) => critical && type === NOTATION.type,
  );

  if (
    !hash ||
    hash.size < hashFor(key).size ||
    signature.type !== STANDALONE ||
    !versionsAgree(signature, key)
  )
    return false;
  if (!stated || others.length > 0 || !equal(stated.body, notationOf(claim))) return false;

  const verifier = new Verifier(hash, signature.algorithm);
  verifier.update(signature.salt);
  verifier.update(signatureTrailer(signature));
  return verifier.verify(key, signature);
}
