import { createHash } from "node:crypto";
import { Cursor } from "../bytes/cursor.js";
import { concat, EMPTY, padded, toHex } from "../bytes/octets.js";
import { loadBlockCipher } from "../crypto/block-cipher.js";
import { cfbDecryptor } from "../crypto/cfb.js";
import { corrupt } from "../failures.js";
import type { PublicMaterial } from "../packets/public-key.js";
import type { SessionKey } from "../packets/session-keys.js";
import type { SignaturePacket } from "../packets/signature.js";

// The key and signature packets of PGP 2 to 6.

const RSA_SECRET_NUMBERS = 4;

/** RFC 9580 section 5.5.4.1. */
export function identifyV3Key(material: PublicMaterial): { fingerprint: string; keyId: string } {
  if (material.kind !== "rsa") throw corrupt("a v3 key is not an RSA key");

  return {
    fingerprint: toHex(createHash("md5").update(material.n).update(material.e).digest()),
    keyId: toHex(padded(material.n.subarray(-8), 8)),
  };
}

/** Reads what follows the version octet (RFC 9580 section 5.2.2). */
export function readV3Signature(cursor: Cursor): SignaturePacket {
  const covered = cursor.counted(1);
  if (covered.length !== 5) throw corrupt("a v3 signature is malformed");

  const fields = new Cursor(covered, "a v3 signature");
  return {
    version: 3,
    type: fields.octet(),
    created: fields.uint(4),
    issuer: { keyId: toHex(cursor.bytes(8)), fingerprint: undefined },
    algorithm: cursor.octet(),
    hash: cursor.octet(),
    digestStart: cursor.bytes(2),
    value: cursor.rest(),
    salt: EMPTY,
    hashed: [],
    unhashed: [],
    covered,
  };
}

/** A v3 key leaves its bit counts and checksum in the clear, and resynchronizes CFB at each number. */
export async function decryptV3Secret(
  key: SessionKey,
  iv: Uint8Array,
  data: Uint8Array,
): Promise<Uint8Array> {
  const cipher = await loadBlockCipher(key);
  const cursor = new Cursor(data, "a v3 secret key");
  const parts: Uint8Array[] = [];
  let feedback = iv;

  for (let index = 0; index < RSA_SECRET_NUMBERS; index++) {
    const start = cursor.position;
    const number = cursor.mpi();

    parts.push(data.subarray(start, start + 2), cfbDecryptor(cipher, feedback)(number));
    feedback = concat(feedback, number).subarray(-cipher.blockSize);
  }
  return concat(...parts, cursor.rest());
}
