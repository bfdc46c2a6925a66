import { createHash, createPrivateKey, type KeyObject, timingSafeEqual } from "node:crypto";
import { KeywardError } from "../../../proto/errors.js";
import { modInverse } from "../../../proto/modular.js";
import { grouped } from "../../../proto/text.js";
import { type AeadMode, PublicKeyAlgorithm } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { checksum, concat, EMPTY, equal, padded } from "../bytes/octets.js";
import { importDiscreteLogSecret } from "../legacy/discrete-log.js";
import { decryptV3Secret } from "../legacy/v3.js";
import { tagOctet } from "../packets/framing.js";
import type { PublicKey, PublicMaterial } from "../packets/public-key.js";
import { type Encryption, encryptionOf, type SecretKey } from "../packets/secret-key.js";
import type { SessionKey } from "../packets/session-keys.js";
import { aeadOpenWhole } from "./aead.js";
import { cfbDecrypt } from "./cfb.js";
import { deriveKey, hkdf } from "./derive-key.js";
import { fromBigInt, toBigInt } from "./integers.js";
import { base64url, pointOf, scalarToKey } from "./key-objects.js";

const SHA1_SIZE = 20;

/**
 * Opens a secret key and checks it against its public half, since whoever can change the unprotected half
 * could otherwise make the key give itself away. Undefined if the passphrase is wrong.
 */
export async function unlockKey(secret: SecretKey, passphrase: Uint8Array): Promise<KeyObject | undefined> {
  const encryption = encryptionOf(secret);
  const fields = await openFields(secret, passphrase);
  if (encryption && !fields) return undefined;

  const key = fields && (await importSecret(secret.key, fields).catch(() => undefined));
  fields?.fill(0);

  // One wrong passphrase in 65536 passes a two-octet checksum.
  if (key || encryption?.check === "checksum") return key;
  throw new KeywardError(
    "CORRUPT_DATA",
    `the secret of key ${grouped(secret.key.keyId)} does not match its public half`,
    "it is damaged or was tampered with: import a good copy with: keyward key import --replace-secrets FILE",
  );
}

/** A key's secret numbers as they are encoded, not yet checked against its public half. */
export async function openFields(secret: SecretKey, passphrase: Uint8Array): Promise<Uint8Array | undefined> {
  const encryption = encryptionOf(secret);
  return encryption ? decryptFields(secret, encryption, passphrase) : plainFields(secret);
}

export function aeadWrapping(
  { tag, key }: Pick<SecretKey, "tag" | "key">,
  derived: SessionKey,
  mode: AeadMode,
): { wrapping: SessionKey; associated: Uint8Array } {
  const { cipher } = derived;
  const info = concat(tagOctet(tag), key.version, cipher.id, mode.id);

  return {
    wrapping: { cipher, key: hkdf("sha256", derived.key, EMPTY, info, cipher.keySize) },
    associated: concat(tagOctet(tag), key.body),
  };
}

function plainFields({ key, data }: SecretKey): Uint8Array | undefined {
  return key.version === 6 ? concat(data) : withoutChecksum(concat(data));
}

function withoutChecksum(data: Uint8Array): Uint8Array | undefined {
  const fields = data.subarray(0, -2);
  return equal(checksum(fields), data.subarray(-2)) ? fields : undefined;
}

/** RFC 9580 section 5.5.3. */
async function decryptFields(
  { tag, key, data }: SecretKey,
  { cipher, s2k, iv, check }: Encryption,
  passphrase: Uint8Array,
): Promise<Uint8Array | undefined> {
  const derived = { cipher, key: await deriveKey(s2k, passphrase, cipher.keySize) };

  if (typeof check === "object") {
    const { wrapping, associated } = aeadWrapping({ tag, key }, derived, check);
    return aeadOpenWhole(wrapping, check, { nonce: iv, associated, sealed: data });
  }
  if (key.version < 4) return withoutChecksum(await decryptV3Secret(derived, iv, data));

  const plain = await cfbDecrypt(derived, data, iv);
  if (check === "checksum") return withoutChecksum(plain);
  if (plain.length < SHA1_SIZE) return undefined;

  const fields = plain.subarray(0, -SHA1_SIZE);
  const digest = createHash("sha1").update(fields).digest();
  return timingSafeEqual(digest, plain.subarray(-SHA1_SIZE)) ? fields : undefined;
}

/** Undefined, or an error, unless the fields are the public key's secret and nothing more. */
async function importSecret(key: PublicKey, fields: Uint8Array): Promise<KeyObject | undefined> {
  const cursor = new Cursor(fields, "a secret key", key.version);
  const secret = await readSecret(key, cursor);

  return cursor.remaining === 0 ? secret : undefined;
}

async function readSecret(key: PublicKey, cursor: Cursor): Promise<KeyObject | undefined> {
  const { material, algorithm } = key;
  if (material.kind === "rsa") return importRsaSecret(material, cursor);
  if (!("curve" in material)) return importDiscreteLogSecret(key, cursor.mpi());

  const { curve, point } = material;
  const isNative = algorithm >= PublicKeyAlgorithm.x25519;
  const scalar = isNative ? cursor.bytes(curve.size) : padded(cursor.mpi(), curve.size);

  // A Curve25519Legacy secret is stored in reverse (section 5.5.5.6.1.1). GnuPG's X448 has been seen both ways.
  const mayBeReversed = material.kind === "ecdh" && curve.form === "montgomery";
  const readings = mayBeReversed ? [Uint8Array.from(scalar).reverse(), scalar] : [scalar];

  return readings
    .map((bytes) => scalarToKey(curve, bytes))
    .find((secret) => equal(pointOf(curve, secret), point));
}

function importRsaSecret(material: PublicMaterial & { kind: "rsa" }, cursor: Cursor): KeyObject | undefined {
  const [n, e] = [toBigInt(material.n), toBigInt(material.e)];
  const [d, p, q] = [toBigInt(cursor.mpi()), toBigInt(cursor.mpi()), toBigInt(cursor.mpi())];

  // The stored inverse is passed over and worked out again, since a wrong one would give the primes away.
  cursor.mpi();
  if (p * q !== n || (d * e) % (p - 1n) !== 1n || (d * e) % (q - 1n) !== 1n) return undefined;

  const numbers = { n, e, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: modInverse(q, p) };
  const encoded = Object.entries(numbers).map(([name, value]) => [name, base64url(fromBigInt(value ?? 0n))]);

  return createPrivateKey({ format: "jwk", key: { kty: "RSA", ...Object.fromEntries(encoded) } });
}
