import * as openssl from "node:crypto";
import type { Hash } from "../algorithms.js";
import { equal, padded, withoutLeadingZeros } from "../bytes/octets.js";
import { signDsa, verifyDsa } from "../legacy/discrete-log.js";
import { keyBits, type PublicKey } from "../packets/public-key.js";
import { publicKeyObject, scalarOf } from "./key-objects.js";
import { digestInfo } from "./signing.js";
import { loadWeierstrass } from "./weierstrass.js";

// Signatures with no OpenPGP packet round them, each of its key's one fixed size.

/** A finished digest, or data that is still to be hashed. EdDSA takes either as its message. */
export interface Signable {
  hash: Hash;
  bytes: Uint8Array;
  isDigest: boolean;
}

const PKCS1 = openssl.constants.RSA_PKCS1_PADDING;

function digestOf({ hash, bytes, isDigest }: Signable): Uint8Array {
  return isDigest ? bytes : openssl.createHash(hash.name).update(bytes).digest();
}

export function signatureSize(key: PublicKey): number {
  const { material } = key;

  if ("curve" in material) return 2 * material.curve.size;
  return material.kind === "dsa" ? 2 * withoutLeadingZeros(material.q).length : Math.ceil(keyBits(key) / 8);
}

export async function signRaw(
  { material }: PublicKey,
  secret: openssl.KeyObject,
  signable: Signable,
): Promise<Uint8Array> {
  const { hash, bytes, isDigest } = signable;

  switch (material.kind) {
    case "rsa":
      return openssl.privateEncrypt({ key: secret, padding: PKCS1 }, digestInfo(hash, digestOf(signable)));
    case "dsa":
      return signDsa(material, secret, digestOf(signable));
    case "ecdsa": {
      if (!isDigest) return openssl.sign(hash.name, bytes, { key: secret, dsaEncoding: "ieee-p1363" });

      const curve = await loadWeierstrass(material.curve);
      const scalar = padded(scalarOf(secret), material.curve.size);
      return curve.sign(bytes, scalar, { lowS: false, extraEntropy: true }).toBytes("compact");
    }
    default:
      return openssl.sign(null, bytes, secret);
  }
}

/** False for a malformed key or signature as well as for a wrong one. */
export async function verifyRaw(key: PublicKey, signable: Signable, signature: Uint8Array): Promise<boolean> {
  const { material } = key;
  const curve = material.kind === "ecdsa" ? await loadWeierstrass(material.curve) : undefined;
  const half = signature.length / 2;
  if (signature.length !== signatureSize(key)) return false;

  try {
    switch (material.kind) {
      case "rsa": {
        const recovered = openssl.publicDecrypt({ key: publicKeyObject(key), padding: PKCS1 }, signature);
        return equal(recovered, digestInfo(signable.hash, digestOf(signable)));
      }
      case "dsa":
        return verifyDsa(material, digestOf(signable), signature.subarray(0, half), signature.subarray(half));
      case "ecdsa":
        return (
          curve?.verify(signature, digestOf(signable), material.point, { lowS: false, format: "compact" }) ===
          true
        );
      default:
        return openssl.verify(null, signable.bytes, publicKeyObject(key), signature);
    }
  } catch {
    return false;
  }
}
