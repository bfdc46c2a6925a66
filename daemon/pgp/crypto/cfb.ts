import { createCipheriv } from "node:crypto";
import { xorInto } from "../bytes/octets.js";
import type { SessionKey } from "../packets/session-keys.js";
import { type BlockCipher, loadBlockCipher } from "./block-cipher.js";

/** Takes the next piece of a stream, of any length, and gives as many bytes back. */
export type StreamCipher = (piece: Uint8Array) => Uint8Array;

/** CFB with a zero IV, which is how OpenPGP encrypts messages and session keys. */
export function cfbEncryptor({ cipher, key }: SessionKey): StreamCipher {
  const encryptor = createCipheriv(`${cipher.native}-cfb`, key, new Uint8Array(cipher.blockSize));
  return (piece) => encryptor.update(piece);
}

/**
 * CFB's keystream is the encryption of the ciphertext one block back. On decryption all of that is known at
 * once, so one ECB call makes it, several times faster than OpenSSL's block-by-block CFB.
 */
export function cfbDecryptor(
  cipher: BlockCipher,
  iv: Uint8Array = new Uint8Array(cipher.blockSize),
): StreamCipher {
  const size = cipher.blockSize;

  // The last whole block of ciphertext, then as much of the next as has come. Reused, to spare the allocator.
  let window = new Uint8Array(2 * size);
  let held = size;
  window.set(iv);

  return (piece) => {
    const end = held + piece.length;
    if (end > window.length) {
      const larger = new Uint8Array(end + size);
      larger.set(window.subarray(0, held));
      window = larger;
    }
    window.set(piece, held);

    const keystream = cipher.encrypt(window.subarray(0, Math.ceil((end - size) / size) * size));
    const plaintext = xorInto(keystream, window.subarray(size, end)).subarray(held - size, end - size);

    held = size + (end % size);
    window.copyWithin(0, end - held, end);
    return plaintext;
  };
}

export async function cfbDecrypt(key: SessionKey, data: Uint8Array, iv?: Uint8Array): Promise<Uint8Array> {
  return cfbDecryptor(await loadBlockCipher(key), iv)(data);
}
