import { createCipheriv } from "node:crypto";
import { xorInto } from "../bytes/octets.js";
import type { SessionKey } from "../packets/session-keys.js";
import { type BlockCipher, loadBlockCipher } from "./block-cipher.js";

// OpenSSL runs CFB a block at a time. Both directions are faster when built from its other modes.

/** The last whole block that was dealt with, and then the input that has come since. Reused, to spare the allocator. */
class Window {
  readonly #blockSize: number;
  #bytes: Uint8Array;
  #length: number;

  constructor(first: Uint8Array) {
    this.#blockSize = first.length;
    this.#bytes = Uint8Array.from(first);
    this.#length = first.length;
  }

  /** How much of a block was left over last time. */
  get spare(): number {
    return this.#length - this.#blockSize;
  }

  /** Shows `use` the new input, and the same bytes one block back, which reach to the end of a block. */
  slide<Value>(piece: Uint8Array, use: (current: Uint8Array, previous: Uint8Array) => Value): Value {
    const size = this.#blockSize;
    const end = this.#length + piece.length;

    if (end > this.#bytes.length) {
      const larger = new Uint8Array(end + size);
      larger.set(this.#bytes.subarray(0, this.#length));
      this.#bytes = larger;
    }
    this.#bytes.set(piece, this.#length);

    const value = use(
      this.#bytes.subarray(size, end),
      this.#bytes.subarray(0, Math.ceil((end - size) / size) * size),
    );
    this.#length = size + (end % size);
    this.#bytes.copyWithin(0, end - this.#length, end);
    return value;
  }
}

/**
 * CFB with a zero IV, as OpenPGP encrypts messages and session keys. Each block of keystream is the encryption
 * of the last one XORed with its plaintext, which is CBC. `update` gives whole blocks, and `finish` the rest.
 */
export function cfbEncryptor({
  cipher,
  key,
}: SessionKey): Record<"update" | "finish", (piece: Uint8Array) => Uint8Array> {
  const zero = new Uint8Array(cipher.blockSize);
  const cbc = createCipheriv(`${cipher.native}-cbc`, key, zero);
  const window = new Window(zero);

  return {
    update: (piece) =>
      window.slide(piece, (current, previous) => {
        const whole = current.length - (current.length % cipher.blockSize);
        return xorInto(cbc.update(previous.subarray(0, whole)), current);
      }),
    finish: (piece) =>
      window.slide(piece, (current, previous) =>
        xorInto(cbc.update(previous), current).subarray(0, current.length),
      ),
  };
}

/** On decryption the keystream is the encryption of the ciphertext one block back, so one ECB call makes it all. */
export function cfbDecryptor(
  cipher: BlockCipher,
  iv: Uint8Array = new Uint8Array(cipher.blockSize),
): (piece: Uint8Array) => Uint8Array {
  const window = new Window(iv);

  return (piece) => {
    const { spare } = window;
    return window.slide(piece, (current, previous) =>
      xorInto(cipher.encrypt(previous), current).subarray(spare, current.length),
    );
  };
}

export async function cfbDecrypt(key: SessionKey, data: Uint8Array, iv?: Uint8Array): Promise<Uint8Array> {
  return cfbDecryptor(await loadBlockCipher(key), iv)(data);
}
