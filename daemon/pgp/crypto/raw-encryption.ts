import { constants, diffieHellman, type KeyObject, privateDecrypt, publicEncrypt } from "node:crypto";
import type { Curve } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, padded } from "../bytes/octets.js";
import { elgamalDecrypt, elgamalEncrypt } from "../legacy/discrete-log.js";
import { decodePoint, keyBits, type PublicKey } from "../packets/public-key.js";
import { type Random, unwrapWith, wrapTo } from "./key-agreement.js";
import { pointToKey, publicKeyObject } from "./key-objects.js";
import { PADDING_OVERHEAD, unpadOrInvent } from "./pkcs1.js";
import { paddingOf, withoutPadding } from "./pkcs7.js";

// Short values under a public key, with no OpenPGP packet round them. Bad numbers bring OpenSSL's own errors.

/** RFC 3394 wraps two or more blocks of this size, and adds one. */
const WRAP_BLOCK = 8;
/** The most whole blocks whose length fits the one octet that OpenPGP gives it. */
const LONGEST_WRAP = 248;
/** The most that GnuPG makes. A stranger's larger key would keep BigInt busy for seconds. */
const MOST_ELGAMAL_BITS = 4096;

function pointSize({ form, size }: Curve): number {
  return form === "weierstrass" ? 1 + 2 * size : size;
}

function modulusSize(key: PublicKey): number {
  return Math.ceil(keyBits(key) / 8);
}

/** The longest value, and the size of its ciphertext. */
export function encryptionSizes(key: PublicKey): { plaintext: number; ciphertext: number } {
  const { material } = key;
  if ("curve" in material)
    return { plaintext: LONGEST_WRAP - WRAP_BLOCK - 1, ciphertext: pointSize(material.curve) + LONGEST_WRAP };

  const size = modulusSize(key);
  return { plaintext: size - PADDING_OVERHEAD, ciphertext: material.kind === "elgamal" ? 2 * size : size };
}

/** Undefined for a key that is too large. */
export function encryptRaw(key: PublicKey, value: Uint8Array, random: Random): Uint8Array | undefined {
  const { material } = key;

  if ("curve" in material) {
    const padding = Math.max(2 * WRAP_BLOCK - value.length, WRAP_BLOCK - (value.length % WRAP_BLOCK));
    const { ephemeral, wrapped } = wrapTo(key, material, concat(value, paddingOf(padding)), random);
    return concat(ephemeral, wrapped);
  }
  if (material.kind === "elgamal") {
    if (keyBits(key) > MOST_ELGAMAL_BITS) return undefined;

    const pair = new Cursor(elgamalEncrypt(material, value, random), "a ciphertext");
    return concat(padded(pair.mpi(), modulusSize(key)), padded(pair.mpi(), modulusSize(key)));
  }
  return publicEncrypt({ key: publicKeyObject(key), padding: constants.RSA_PKCS1_PADDING }, value);
}

/** Fails only on what anyone can see in the ciphertext, or on a key wrap: never on the padding of RSA or ElGamal. */
export function decryptRaw(
  key: PublicKey,
  secret: KeyObject,
  ciphertext: Uint8Array,
): Uint8Array | undefined {
  const { material } = key;

  if ("curve" in material) {
    const fields = new Cursor(ciphertext, "a ciphertext");
    const ephemeral = fields.bytes(pointSize(material.curve));
    if (fields.remaining > LONGEST_WRAP) return undefined;

    const value = unwrapWith(key, material, secret, { ephemeral, wrapped: fields.rest() });
    return value && withoutPadding(value);
  }

  const size = modulusSize(key);
  if (material.kind === "elgamal") {
    const half = ciphertext.length / 2;
    if (!Number.isInteger(half) || half > size + 1) return undefined;

    const [first, second] = [
      padded(ciphertext.subarray(0, half), size),
      padded(ciphertext.subarray(half), size),
    ];
    return unpadOrInvent(
      elgamalDecrypt(material, secret, first, second),
      secret.export(),
      concat(first, second),
    );
  }

  const whole = padded(ciphertext, size);
  const block = privateDecrypt({ key: secret, padding: constants.RSA_NO_PADDING }, whole);
  return unpadOrInvent(block, Buffer.from(secret.export({ format: "jwk" }).d as string, "base64url"), whole);
}

/** The x-coordinate of the shared point. */
export function agreeRaw(curve: Curve, secret: KeyObject, point: Uint8Array): Uint8Array | undefined {
  // A native point may have a prefix.
  if (point.length > pointSize(curve) + 1) return undefined;

  return diffieHellman({ privateKey: secret, publicKey: pointToKey(curve, decodePoint(curve, point)) });
}
