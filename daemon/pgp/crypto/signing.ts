import * as openssl from "node:crypto";
import { PublicKeyAlgorithm as Algorithm, type Hash } from "../algorithms.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, equal, mpi, padded } from "../bytes/octets.js";
import { verifyDsa } from "../legacy/discrete-log.js";
import { keyBits, type PublicKey } from "../packets/public-key.js";
import type { SignaturePacket } from "../packets/signature.js";
import { der } from "./der.js";
import { publicKeyObject } from "./key-objects.js";

// Node cannot make an ECDSA or DSA signature, or check an ECDSA one, from a finished digest. For those the
// data itself runs through OpenSSL's signing context, so the algorithm must be known before hashing starts.

const PKCS1 = openssl.constants.RSA_PKCS1_PADDING;

export function digestInfo(hash: Hash, digest: Uint8Array): Uint8Array {
  return der.sequence(der.sequence(der.oid(hash.oid), der.null()), der.octets(digest));
}

function mpiPair(joined: Uint8Array): Uint8Array {
  const half = joined.length / 2;
  return concat(mpi(joined.subarray(0, half)), mpi(joined.subarray(half)));
}

function readPair(cursor: Cursor, size: number): Uint8Array {
  return concat(padded(cursor.mpi(), size), padded(cursor.mpi(), size));
}

/** Hashes data and signs it (RFC 9580 sections 5.2.3.1 to 5.2.3.5). */
export class Signer {
  readonly #hash: Hash;
  readonly #key: PublicKey;
  readonly #digest: openssl.Hash;
  readonly #context: openssl.Sign | undefined;

  constructor(hash: Hash, key: PublicKey) {
    const needsContext = key.algorithm === Algorithm.ecdsa || key.algorithm === Algorithm.dsa;

    this.#hash = hash;
    this.#key = key;
    this.#digest = openssl.createHash(hash.name);
    this.#context = needsContext ? openssl.createSign(hash.name) : undefined;
  }

  update(data: Uint8Array): void {
    this.#digest.update(data);
    this.#context?.update(data);
  }

  sign(secret: openssl.KeyObject): Pick<SignaturePacket, "digestStart" | "value"> {
    const digest = this.#digest.digest();
    return { digestStart: digest.subarray(0, 2), value: this.#value(secret, digest) };
  }

  #value(key: openssl.KeyObject, digest: Uint8Array): Uint8Array {
    if (this.#context) return mpiPair(this.#context.sign({ key, dsaEncoding: "ieee-p1363" }));

    if (this.#key.material.kind === "rsa") {
      return mpi(openssl.privateEncrypt({ key, padding: PKCS1 }, digestInfo(this.#hash, digest)));
    }

    const signature = openssl.sign(null, digest, key);
    return this.#key.algorithm === Algorithm.eddsaLegacy ? mpiPair(signature) : signature;
  }
}

/** Hashes data and checks one signature over it. */
export class Verifier {
  readonly #hash: Hash;
  readonly #context: openssl.Hash | openssl.Verify;

  constructor(hash: Hash, algorithm: number) {
    this.#hash = hash;
    this.#context =
      algorithm === Algorithm.ecdsa ? openssl.createVerify(hash.name) : openssl.createHash(hash.name);
  }

  update(data: Uint8Array): void {
    this.#context.update(data);
  }

  /** False for a malformed key or signature as well as for a wrong one. */
  verify(key: PublicKey, signature: SignaturePacket): boolean {
    try {
      return this.#verify(key, signature);
    } catch {
      return false;
    }
  }

  #verify(key: PublicKey, { algorithm, version, digestStart, value }: SignaturePacket): boolean {
    const { material } = key;
    const cursor = new Cursor(value, "a signature", version);
    const isRsa =
      material.kind === "rsa" && (algorithm === Algorithm.rsa || algorithm === Algorithm.rsaSignOnly);
    if (algorithm !== key.algorithm && !isRsa) return false;

    if (this.#context instanceof openssl.Verify) {
      if (material.kind !== "ecdsa") return false;

      const pair = readPair(cursor, material.curve.size);
      return this.#context.verify({ key: publicKeyObject(key), dsaEncoding: "ieee-p1363" }, pair);
    }

    // Some old programs wrote these two octets wrongly; only v6 makes them binding.
    const digest = this.#context.digest();
    if (version === 6 && !equal(digestStart, digest.subarray(0, 2))) return false;

    switch (material.kind) {
      case "rsa": {
        const signature = padded(cursor.mpi(), Math.ceil(keyBits(key) / 8));
        const recovered = openssl.publicDecrypt({ key: publicKeyObject(key), padding: PKCS1 }, signature);
        return equal(recovered, digestInfo(this.#hash, digest));
      }
      case "eddsa": {
        if (digest.length < material.curve.size) return false;

        const signature = algorithm === Algorithm.eddsaLegacy ? readPair(cursor, material.curve.size) : value;
        return openssl.verify(null, digest, publicKeyObject(key), signature);
      }
      case "dsa":
        return verifyDsa(material, digest, cursor.mpi(), cursor.mpi());
      default:
        return false;
    }
  }
}
