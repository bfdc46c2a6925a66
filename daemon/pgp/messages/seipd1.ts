import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import { concat } from "../bytes/octets.js";
import { ByteQueue } from "../bytes/queue.js";
import type { Chunks } from "../bytes/reader.js";
import { loadBlockCipher } from "../crypto/block-cipher.js";
import { cfbDecrypt, cfbDecryptor, cfbEncryptor } from "../crypto/cfb.js";
import { IntegrityFailure } from "../failures.js";
import type { SessionKey } from "../packets/session-keys.js";

// Version 1 of the integrity-protected packet (RFC 9580 section 5.13.1): CFB over a random prefix, the data
// and a SHA-1 of both. Nothing that it yields can be trusted until the last byte has been checked.

/** The longest prefix: one block, then its last two octets again. */
export const PREFIX_SIZE = 18;

const MDC_HEADER = Uint8Array.of(0xd3, 0x14);
const MDC_SIZE = 22;

export function hasRepeatedOctets(prefix: Uint8Array): boolean {
  return prefix.length >= 4 && timingSafeEqual(prefix.subarray(-4, -2), prefix.subarray(-2));
}

/**
 * Whether a key seems right, from the first bytes of ciphertext. For a password just typed, and nothing else:
 * applied to messages that an attacker can vary, it leaks plaintext (RFC 9580 section 13.4).
 */
export async function passesQuickCheck(key: SessionKey, start: Uint8Array): Promise<boolean> {
  return hasRepeatedOctets(await cfbDecrypt(key, start.subarray(0, key.cipher.blockSize + 2)));
}

export async function* encryptSeipd1(key: SessionKey, plaintext: Chunks): AsyncGenerator<Uint8Array> {
  const cfb = cfbEncryptor(key);
  const random = randomBytes(key.cipher.blockSize);
  const prefix = concat(random, random.subarray(-2));
  const hash = createHash("sha1").update(prefix);
  yield concat(1, cfb.update(prefix));

  for await (const piece of plaintext) {
    hash.update(piece);
    yield cfb.update(piece);
  }
  yield cfb.finish(concat(MDC_HEADER, hash.update(MDC_HEADER).digest()));
}

export async function* decryptSeipd1(key: SessionKey, ciphertext: Chunks): AsyncGenerator<Uint8Array> {
  const decrypt = cfbDecryptor(await loadBlockCipher(key));
  const hash = createHash("sha1");
  const queue = new ByteQueue();
  let prefixLeft = key.cipher.blockSize + 2;

  for await (const piece of ciphertext) {
    queue.push(decrypt(piece));

    for (const plaintext of queue.take(queue.length - MDC_SIZE)) {
      hash.update(plaintext);
      yield plaintext.subarray(prefixLeft);
      prefixLeft = Math.max(0, prefixLeft - plaintext.length);
    }
  }

  const expected = concat(MDC_HEADER, hash.update(MDC_HEADER).digest());
  const isWhole = prefixLeft === 0 && queue.length === MDC_SIZE;
  if (!isWhole || !timingSafeEqual(queue.takeJoined(MDC_SIZE), expected)) throw new IntegrityFailure();
}
