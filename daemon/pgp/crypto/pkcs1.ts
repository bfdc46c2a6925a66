import { CIPHERS, type Cipher } from "../algorithms.js";
import type { SessionKey } from "../packets/session-keys.js";

const LEAST_PADDING = 8;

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
