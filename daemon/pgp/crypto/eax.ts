import { createCipheriv, timingSafeEqual } from "node:crypto";
import { concat, uint, xorInto } from "../bytes/octets.js";
import type { SessionKey } from "../packets/session-keys.js";
import type { Open, Seal } from "./aead.js";
import { doubled } from "./doubling.js";

const BLOCK = 16;

/** The two plain modes that EAX is made of. */
export interface Modes {
  /** The last block of CBC with a zero IV. */
  cbcMac(blocks: Uint8Array): Uint8Array;
  ctr(counter: Uint8Array, pieces: Uint8Array[]): Uint8Array[];
}

export function nativeModes({ cipher, key }: SessionKey): Modes {
  return {
    cbcMac: (blocks) =>
      createCipheriv(`${cipher.native}-cbc`, key, new Uint8Array(BLOCK)).update(blocks).subarray(-BLOCK),
    ctr: (counter, pieces) => {
      const stream = createCipheriv(`${cipher.native}-ctr`, key, counter);
      return pieces.map((piece) => stream.update(piece));
    },
  };
}

/** EAX (Bellare, Rogaway and Wagner, 2004), which OpenSSL lacks. */
export function eax({ cbcMac, ctr }: Modes): { seal: Seal; open: Open } {
  const wholeMask = doubled(cbcMac(new Uint8Array(BLOCK)));
  const paddedMask = doubled(wholeMask);

  const omac = (tweak: number, pieces: Uint8Array[]): Uint8Array => {
    const message = Buffer.concat([uint(tweak, BLOCK), ...pieces]);
    const spare = message.length % BLOCK;
    const blocks = spare === 0 ? message : concat(message, 0x80, new Uint8Array(BLOCK - spare - 1));

    xorInto(blocks.subarray(-BLOCK), spare === 0 ? wholeMask : paddedMask);
    return cbcMac(blocks);
  };
  const tagOf = (nonce: Uint8Array, associated: Uint8Array, ciphertext: Uint8Array[]): Uint8Array =>
    xorInto(xorInto(omac(0, [nonce]), omac(1, [associated])), omac(2, ciphertext));

  return {
    seal: (nonce, associated, plaintext) => {
      const ciphertext = ctr(omac(0, [nonce]), plaintext);
      return [...ciphertext, tagOf(nonce, associated, ciphertext)];
    },
    open: (nonce, associated, ciphertext, tag) =>
      timingSafeEqual(tagOf(nonce, associated, ciphertext), tag)
        ? ctr(omac(0, [nonce]), ciphertext)
        : undefined,
  };
}
