import { createHash, createHmac } from "node:crypto";
import { CIPHERS, type Cipher } from "../algorithms.js";
import { concat, fromLatin1, padded, uint } from "../bytes/octets.js";
import type { SessionKey } from "../packets/session-keys.js";

const LEAST_PADDING = 8;
const LENGTH_CANDIDATES = 128;

/** How much shorter than its block a value must be. */
export const PADDING_OVERHEAD: number = LEAST_PADDING + 3;

/** 1 if the value, which must lie below 2^31, is zero; else 0. */
function isZero(value: number): number {
  return (value - 1) >>> 31;
}

/**
 * Finds the session key in an EME-PKCS1-v1_5 block (RFC 9580 section 12.1.2). `known` is the cipher where the
 * block does not name it.
 *
 * A sender who can learn why a block was refused can decrypt with the key (Bleichenbacher, 1998). So every
 * possible layout is checked to its end with no branch on the block's content, and all that comes out is
 * whether one of them was right in full, checksum included.
 */
export function findSessionKeyInBlock(block: Uint8Array, known: Cipher | undefined): SessionKey | undefined {
  const byteAt = (at: number): number => block[at] as number;
  const ciphers: Cipher[] = known ? [known] : Object.values(CIPHERS);
  const end = block.length - 2;
  let match = 0;

  for (const [index, cipher] of ciphers.entries()) {
    const start = end - cipher.keySize;
    const separator = start - (known ? 1 : 2);
    if (separator < 2 + LEAST_PADDING) continue;

    let faults = byteAt(0) | (byteAt(1) ^ 2) | byteAt(separator);
    for (let at = 2; at < separator; at++) faults |= isZero(byteAt(at));
    if (!known) faults |= byteAt(start - 1) ^ cipher.id;

    let sum = 0;
    for (let at = start; at < end; at++) sum += byteAt(at);
    faults |= sum ^ ((byteAt(end) << 8) | byteAt(end + 1));

    match |= -isZero(faults) & (index + 1);
  }

  const cipher = match === 0 ? undefined : ciphers[match - 1];
  return cipher && { cipher, key: block.subarray(end - cipher.keySize, end) };
}

/**
 * Takes a value of any length out of such a block. Where the padding is wrong, it gives a value that the secret
 * exponent and the ciphertext determine, so that nobody learns that it was. This is the implicit rejection of
 * draft-irtf-cfrg-rsa-guidance, and gives the same bytes as OpenSSL's, which Node 20 lacks.
 */
export function unpadOrInvent(block: Uint8Array, exponent: Uint8Array, ciphertext: Uint8Array): Uint8Array {
  const size = block.length;
  const exponentHash = createHash("sha256").update(padded(exponent, size)).digest();
  const seed = createHmac("sha256", exponentHash).update(ciphertext).digest();
  const invented = expand(seed, "message", size);
  const inventedStart = size - inventLength(seed, size - PADDING_OVERHEAD);

  let separator = 0;
  for (let at = size - 1; at >= 2; at--) separator = select(isZero(block[at] as number), at, separator);

  const faults = (block[0] as number) | ((block[1] as number) ^ 2) | isBelow(separator, 2 + LEAST_PADDING);
  const isSound = isZero(faults);
  const chosen = block.map((byte, at) => select(isSound, byte, invented[at] as number));
  return chosen.subarray(select(isSound, separator + 1, inventedStart));
}

function isBelow(left: number, right: number): number {
  return (left - right) >>> 31;
}

function select(bit: number, ifSet: number, ifClear: number): number {
  return (-bit & ifSet) | ((bit - 1) & ifClear);
}

function expand(seed: Uint8Array, label: string, length: number): Buffer {
  const blocks = Array.from({ length: Math.ceil(length / 32) }, (_, index) =>
    createHmac("sha256", seed)
      .update(concat(uint(index, 2), fromLatin1(label), uint(length * 8, 2)))
      .digest(),
  );
  return Buffer.concat(blocks, length);
}

function inventLength(seed: Uint8Array, longest: number): number {
  const candidates = expand(seed, "length", 2 * LENGTH_CANDIDATES);
  const mask = -1 >>> Math.clz32(longest + 1);
  let length = 0;

  for (let at = 0; at < candidates.length; at += 2) {
    const candidate = candidates.readUInt16BE(at) & mask;
    length = select(isBelow(longest, candidate), length, candidate);
  }
  return length;
}
