import { createSecretKey, type KeyObject, randomBytes } from "node:crypto";
import { modInverse, modPow } from "../../../proto/modular.js";
import { PublicKeyAlgorithm } from "../algorithms.js";
import { bitLength, checksum, concat, mpi, uint, withoutLeadingZeros } from "../bytes/octets.js";
import { der } from "../crypto/der.js";
import { fromBigInt, toBigInt } from "../crypto/integers.js";
import type { Random } from "../crypto/key-agreement.js";
import { pkcs8ToKey, scalarOf } from "../crypto/key-objects.js";
import { PADDING_OVERHEAD } from "../crypto/pkcs1.js";
import type { PublicKey, PublicMaterial } from "../packets/public-key.js";

// DSA and ElGamal. OpenSSL has no ElGamal, and refuses DSA with the hashes and sizes of the oldest keys.

type Dsa = PublicMaterial & { kind: "dsa" };
type Elgamal = PublicMaterial & { kind: "elgamal" };

const DSA_KEY_OID = "2A8648CE380401";
/** No program has made larger DSA keys, and checking one would take long. */
const MOST_DSA_BITS = 4096;
const MOST_SUBGROUP_BITS = 512;
/** A smaller group has no secret left to guard, but what was encrypted in it should still open. */
const LEAST_SOUND_BITS = 1023;

function leftmost(digest: Uint8Array, bits: number): bigint {
  return toBigInt(digest) >> BigInt(Math.max(0, digest.length * 8 - bits));
}

/** FIPS 186-4 section 4.6, giving r and then s. BigInt's timing varies, so every use of a secret is blinded. */
export function signDsa(key: Dsa, secret: KeyObject, digest: Uint8Array): Uint8Array {
  const [p, q, x] = [toBigInt(key.p), toBigInt(key.q), toBigInt(scalarOf(secret))];
  const size = withoutLeadingZeros(key.q).length;
  const k = randomExponent(q, size, randomBytes);
  const blind = randomExponent(q, size, randomBytes);

  const r = modPow(toBigInt(key.g), k + toBigInt(randomBytes(8)) * q, p) % q;
  const sum = blind * leftmost(digest, bitLength(key.q)) + ((blind * x) % q) * r;
  const s = (sum * (modInverse((blind * k) % q, q) ?? 0n)) % q;

  return concat(fromBigInt(r, size), fromBigInt(s, size));
}

/** FIPS 186-4 section 4.7. Every number in it is public. */
export function verifyDsa(key: Dsa, digest: Uint8Array, rBytes: Uint8Array, sBytes: Uint8Array): boolean {
  const [p, q, r, s] = [toBigInt(key.p), toBigInt(key.q), toBigInt(rBytes), toBigInt(sBytes)];
  const bits = bitLength(key.q);
  if (bits > MOST_SUBGROUP_BITS || bitLength(key.p) > MOST_DSA_BITS) return false;
  if (r <= 0n || r >= q || s <= 0n || s >= q) return false;

  const inverse = modInverse(s, q);
  if (inverse === undefined) return false;

  const z = leftmost(digest, bits);
  const product =
    modPow(toBigInt(key.g), (z * inverse) % q, p) * modPow(toBigInt(key.y), (r * inverse) % q, p);
  return (product % p) % q === r;
}

/** Undefined, or an error, unless the secret is its key's and the group is sound. */
export async function importDiscreteLogSecret(key: PublicKey, x: Uint8Array): Promise<KeyObject | undefined> {
  const { material } = key;
  if (material.kind !== "dsa" && material.kind !== "elgamal") return undefined;
  if (modPow(toBigInt(material.g), toBigInt(x), toBigInt(material.p)) !== toBigInt(material.y))
    return undefined;

  const group = material.kind === "dsa" ? [material.p, material.q, material.g] : [material.p, material.g];
  if (bitLength(material.p) >= LEAST_SOUND_BITS)
    await validateGroup(PublicKeyAlgorithm[material.kind], [...group, material.y], x);

  if (material.kind === "elgamal") return createSecretKey(x);
  return pkcs8ToKey(
    der.sequence(der.oid(DSA_KEY_OID), der.sequence(...group.map(der.integer))),
    der.integer(x),
  );
}

/** Has openpgp.js look for the weak groups by which a changed public half draws the secret out. */
async function validateGroup(algorithm: number, numbers: Uint8Array[], x: Uint8Array): Promise<void> {
  const { SecretKeyPacket } = await import("openpgp");
  const packet = new SecretKeyPacket();

  await packet.read(concat(4, uint(0, 4), algorithm, ...numbers.map(mpi), 0, mpi(x), checksum(mpi(x))));
  await packet.validate();
}

/** Uniform in [1, p - 2]. A shorter exponent would be unsafe in the groups that some programs chose. */
function randomExponent(p: bigint, size: number, random: Random): bigint {
  return (toBigInt(random(size + 16)) % (p - 2n)) + 1n;
}

/** Pads a value as EME-PKCS1-v1_5 and encrypts it, giving the two MPIs of RFC 9580 section 5.1.4. */
export function elgamalEncrypt(key: Elgamal, value: Uint8Array, random: Random): Uint8Array {
  const size = withoutLeadingZeros(key.p).length;
  const padding = random(2 * size).filter((byte) => byte !== 0);
  if (size < value.length + PADDING_OVERHEAD) throw new RangeError("the key is too small for a session key");

  const message = toBigInt(concat(0, 2, padding.subarray(0, size - value.length - 3), 0, value));
  const p = toBigInt(key.p);
  const k = randomExponent(p, size, random);
  const masked = (modPow(toBigInt(key.y), k, p) * message) % p;

  return concat(mpi(fromBigInt(modPow(toBigInt(key.g), k, p))), mpi(fromBigInt(masked)));
}

/** Gives the padded block. BigInt's timing varies with its operands, so base and exponent are both blinded. */
export function elgamalDecrypt(
  key: Elgamal,
  secret: KeyObject,
  first: Uint8Array,
  second: Uint8Array,
): Uint8Array {
  const size = withoutLeadingZeros(key.p).length;
  const p = toBigInt(key.p);
  const exponent = toBigInt(secret.export()) + toBigInt(randomBytes(8)) * (p - 1n);
  const blind = randomExponent(p, size, randomBytes);

  const blindedMask = modPow((toBigInt(first) * blind) % p, exponent, p);
  const unmask = modPow(blind, exponent, p) * (modInverse(blindedMask, p) ?? 0n);
  return fromBigInt((toBigInt(second) * unmask) % p, size);
}
