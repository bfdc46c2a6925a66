import {
  createCipheriv,
  createDecipheriv,
  createECDH,
  createHash,
  diffieHellman,
  type KeyObject,
} from "node:crypto";
import { CIPHERS, type Curve, cipherById, HASHES, hashById, isAes } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, EMPTY, equal, fromHex, fromLatin1 } from "../bytes/octets.js";
import { unsupported } from "../failures.js";
import type { PublicKey, PublicMaterial } from "../packets/public-key.js";
import { hkdf } from "./derive-key.js";
import { pointOf, pointToKey, publicKeyObject, scalarToKey } from "./key-objects.js";

export type Random = (length: number) => Uint8Array;

type Agreeing = Extract<PublicMaterial, { curve: Curve }>;

/** RFC 3394 section 2.2.3.1. */
const KEY_WRAP_IV = fromHex("A6A6A6A6A6A6A6A6");
const ANONYMOUS_SENDER = fromLatin1("Anonymous Sender    ");

/** The only KDF parameters that a v6 ECDH key on a curve may state (RFC 9580 section 11.5.1). */
function kdfForV6({ bits }: Curve): Uint8Array {
  if (bits > 384) return concat(1, HASHES.sha512.id, CIPHERS.aes256.id);
  if (bits > 256) return concat(1, HASHES.sha384.id, CIPHERS.aes192.id);
  return concat(1, HASHES.sha256.id, CIPHERS.aes128.id);
}

/** Encrypts a value to a curve key, under a fresh ephemeral key. Throws if the key's numbers are invalid. */
export function wrapTo(
  key: PublicKey,
  material: Agreeing,
  value: Uint8Array,
  random: Random,
): { ephemeral: Uint8Array; wrapped: Uint8Array } {
  if (key.version === 6 && material.kind === "ecdh" && !equal(material.kdf, kdfForV6(material.curve)))
    throw new RangeError("the KDF parameters are not those of the curve");

  const { ephemeral, shared } = agreeAsSender(key, material, random);
  const wrapping = wrappingKey(key, material, ephemeral, shared, fromHex(key.fingerprint));
  const cipher = createCipheriv(`id-aes${wrapping.length * 8}-wrap`, wrapping, KEY_WRAP_IV);

  return { ephemeral, wrapped: concat(cipher.update(value), cipher.final()) };
}

/** Undefined, or an error from OpenSSL, unless the value was wrapped to this key. */
export function unwrapWith(
  key: PublicKey,
  material: Agreeing,
  secret: KeyObject,
  { ephemeral, wrapped }: { ephemeral: Uint8Array; wrapped: Uint8Array },
): Uint8Array | undefined {
  const shared = diffieHellman({ privateKey: secret, publicKey: pointToKey(material.curve, ephemeral) });
  const fingerprint = fromHex(key.fingerprint);

  // For v5 keys GnuPG puts only the first 20 octets of the fingerprint into the KDF; others put all 32.
  for (const named of key.version === 5 ? [fingerprint.subarray(0, 20), fingerprint] : [fingerprint]) {
    const wrapping = wrappingKey(key, material, ephemeral, shared, named);
    try {
      const decipher = createDecipheriv(`id-aes${wrapping.length * 8}-wrap`, wrapping, KEY_WRAP_IV);
      return concat(decipher.update(wrapped), decipher.final());
    } catch {
      // The wrap's own check failed: not this key.
    }
  }
  return undefined;
}

function agreeAsSender(
  key: PublicKey,
  { curve, point }: Agreeing,
  random: Random,
): { ephemeral: Uint8Array; shared: Uint8Array } {
  if (curve.form === "weierstrass") {
    const sender = createECDH(curve.native);
    return { ephemeral: sender.generateKeys(), shared: sender.computeSecret(point) };
  }

  const privateKey = scalarToKey(curve, random(curve.size));
  return {
    ephemeral: pointOf(curve, privateKey),
    shared: diffieHellman({ privateKey, publicKey: publicKeyObject(key) }),
  };
}

/** RFC 9580 sections 5.1.6 and 5.1.7 for X25519 and X448; section 11.4 for ECDH. */
function wrappingKey(
  { algorithm }: PublicKey,
  material: Agreeing,
  ephemeral: Uint8Array,
  shared: Uint8Array,
  fingerprint: Uint8Array,
): Uint8Array {
  if (material.kind !== "ecdh") {
    const [hash, size] = material.curve.native === "X25519" ? ["sha256", 16] : ["sha512", 32];
    const info = fromLatin1(`OpenPGP ${material.curve.native}`);

    return hkdf(hash, concat(ephemeral, material.point, shared), EMPTY, info, size);
  }

  const { oid, kdf } = material;
  const fields = new Cursor(kdf.subarray(1), "an ECDH key");
  const hash = hashById(fields.octet());
  const cipher = cipherById(fields.octet());
  if (!isAes(cipher) || hash.size < 32) throw unsupported(`ECDH with ${hash.name} and ${cipher.name}`);

  const parameters = concat(oid.length, oid, algorithm, kdf.length, kdf, ANONYMOUS_SENDER, fingerprint);
  const digest = createHash(hash.name)
    .update(concat(0, 0, 0, 1, shared, parameters))
    .digest();
  return digest.subarray(0, cipher.keySize);
}
