import { KeywardError } from "../../proto/errors.js";
import { CIPHERS, type Cipher, HASHES, type Hash } from "./algorithms.js";
import { keyBits, type PublicKey } from "./packets/public-key.js";
import type { SignaturePacket } from "./packets/signature.js";

// What keyward holds to be weak, and what follows from that. docs/formats.md has the same as a table.
// Nothing here bars an import, a self-signature, or decrypting data that has integrity protection.

const WEAK_HASHES: Hash[] = [HASHES.md5, HASHES.sha1, HASHES.ripemd160];
/** A block of 64 bits starts to repeat, and so to leak, within gigabytes. */
const WEAK_CIPHERS: Cipher[] = Object.values(CIPHERS).filter(({ blockSize }) => blockSize < 16);

/** The kinds of key that come in any size, and the least that is not weak. */
export const SIZED_KINDS: string[] = ["rsa", "dsa", "elgamal"];
export const LEAST_BITS = 2048;

export const ALLOW_LEGACY = "allow it with --legacy (the `legacy` option)";

export function isWeakAlgorithm({ name }: { name: string }): boolean {
  return [...WEAK_HASHES, ...WEAK_CIPHERS].some((weak) => weak.name === name);
}

/** A weak hash or cipher serves as a primitive only when the caller asks. */
export function admitPrimitive(algorithm: Hash | Cipher, legacy = false): void {
  if (legacy || !isWeakAlgorithm(algorithm)) return;

  throw new KeywardError(
    "LEGACY_REQUIRED",
    `${algorithm.name} is a weak algorithm`,
    "if an old format needs it, give the `legacy` option",
  );
}

/** Why a key is too weak to sign or be encrypted to, if it is. */
export function keyWeakness(key: PublicKey): string | undefined {
  const { kind } = key.material;

  if (SIZED_KINDS.includes(kind) && keyBits(key) < LEAST_BITS)
    return `the ${kind.toUpperCase()} key has only ${keyBits(key)} bits`;
  return key.version < 4 ? "the key is a v3 key, whose fingerprint can be forged" : undefined;
}

/** Why a signature over data is `weak`, if it is. Whoever breaks a primary key can give it any subkey. */
export function signatureWeakness(hash: Hash, key: PublicKey, primary: PublicKey): string | undefined {
  if (isWeakAlgorithm(hash)) return `it uses the broken hash ${hash.label}`;
  if (key.material.kind === "ecdsa" && hash.size < hashFor(key).size)
    return `${hash.label} is too short for its curve`;

  return keyWeakness(key) ?? keyWeakness(primary);
}

/** GnuPG stopped counting SHA-1 certifications on 19 January 2019, as collisions had become affordable. */
const SHA1_CERTIFICATIONS_END = 1_547_856_000;
/** A certification whose maker says that they checked nothing (RFC 9580 section 5.2.1.5). */
const PERSONA_CERTIFICATION = 0x11;

/** Whether another key's certification counts for nothing in the web of trust. */
export function isWeakCertification({ type, created }: SignaturePacket, hash: Hash | undefined): boolean {
  const isWeakHash = hash !== undefined && isWeakAlgorithm(hash);
  return (
    type === PERSONA_CERTIFICATION ||
    hash?.id === HASHES.md5.id ||
    (isWeakHash && created > SHA1_CERTIFICATIONS_END)
  );
}

/** GnuPG's v5 keys verify and decrypt, but nothing is written with them. */
export function isReadOnly(key: PublicKey): boolean {
  return key.version === 5;
}

/** Data with no integrity protection is read only when the caller asks. Gives the warning to pass on. */
export function admitUnprotectedData(legacy: boolean): string {
  const cause = "the message has no integrity protection, so a change to it would go unnoticed";

  if (!legacy)
    throw new KeywardError("LEGACY_REQUIRED", cause, `if you trust where it came from, ${ALLOW_LEGACY}`);
  return cause;
}

/** The warning for data that was encrypted with a weak cipher, if it was (RFC 9580 section 9.3). */
export function cipherWeakness(cipher: Cipher): string | undefined {
  return isWeakAlgorithm(cipher) ? `the message was encrypted with ${cipher.name}, a weak cipher` : undefined;
}

/** The hash to sign with: SHA-256, unless the key is stronger than that (RFC 9580 sections 5.2.3.2 to 5.2.3.5). */
export function hashFor(key: PublicKey): Hash {
  const bits = "curve" in key.material ? keyBits(key) : 0;

  if (bits > 384) return HASHES.sha512;
  return bits > 256 ? HASHES.sha384 : HASHES.sha256;
}
