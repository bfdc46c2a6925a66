import { timingSafeEqual } from "node:crypto";
import { concat, xorInto } from "../bytes/octets.js";
import type { Open } from "../crypto/aead.js";
import type { BlockCipher } from "../crypto/block-cipher.js";
import { doubled } from "../crypto/doubling.js";
import { fromBigInt, toBigInt } from "../crypto/integers.js";

const BLOCK = 16;

/**
 * OCB decryption (RFC 7253) with 15-octet nonces and whole tags, for the Camellia and Twofish messages that
 * GnuPG and RNP can write. OpenSSL offers OCB with AES alone.
 */
export function ocbOpener(cipher: BlockCipher): Open {
  const star = cipher.encrypt(new Uint8Array(BLOCK));
  const dollar = doubled(star);
  const masks = [doubled(dollar)];
  while (masks.length < 32) masks.push(doubled(masks.at(-1) as Uint8Array));

  /** The offsets of the whole blocks in `length` bytes, end to end. `offset` moves on to the last of them. */
  const offsetsOver = (length: number, offset: Uint8Array): Uint8Array => {
    const offsets = new Uint8Array(length - (length % BLOCK));

    for (let index = 1; index * BLOCK <= length; index++) {
      const trailingZeros = 31 - Math.clz32(index & -index);
      offsets.set(xorInto(offset, masks[trailingZeros] as Uint8Array), (index - 1) * BLOCK);
    }
    return offsets;
  };

  const hash = (associated: Uint8Array): Uint8Array => {
    const offset = new Uint8Array(BLOCK);
    const offsets = offsetsOver(associated.length, offset);
    const blocks = withPadding(associated);

    xorInto(blocks.subarray(offsets.length), xorInto(offset, star));
    return sumOfBlocks(cipher.encrypt(xorInto(blocks, offsets)));
  };

  return (nonce, associated, pieces, tag) => {
    const ciphertext = Buffer.concat(pieces);
    const offset = firstOffset(cipher, nonce);
    const offsets = offsetsOver(ciphertext.length, offset);

    const whole = xorInto(cipher.decrypt(xorInto(ciphertext.subarray(0, offsets.length), offsets)), offsets);
    const rest = ciphertext.subarray(offsets.length);
    if (rest.length > 0) xorInto(rest, cipher.encrypt(xorInto(offset, star)));

    const sum = xorInto(sumOfBlocks(whole), withPadding(rest));
    const expected = xorInto(cipher.encrypt(xorInto(xorInto(sum, offset), dollar)), hash(associated));
    return timingSafeEqual(expected, tag) ? [whole, rest] : undefined;
  };
}

function firstOffset(cipher: BlockCipher, nonce: Uint8Array): Uint8Array {
  const last = nonce.at(-1) as number;
  const top = cipher.encrypt(concat(1, nonce.subarray(0, -1), last & 0xc0));
  const stretch = concat(top, xorInto(concat(top.subarray(0, 8)), top.subarray(1, 9)));

  return fromBigInt(BigInt.asUintN(128, toBigInt(stretch) >> BigInt(64 - (last & 0x3f))), BLOCK);
}

/** A copy in which a last short block is filled out by a one bit and zeros. */
function withPadding(bytes: Uint8Array): Uint8Array {
  const spare = bytes.length % BLOCK;
  return spare === 0 ? concat(bytes) : concat(bytes, 0x80, new Uint8Array(BLOCK - spare - 1));
}

function sumOfBlocks(blocks: Uint8Array): Uint8Array {
  const sum = new Uint8Array(BLOCK);

  for (let at = 0; at < blocks.length; at += BLOCK) xorInto(sum, blocks.subarray(at, at + BLOCK));
  return sum;
}
