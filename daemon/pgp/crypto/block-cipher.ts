import { createCipheriv, createDecipheriv } from "node:crypto";
import { loadOldCipher } from "../legacy/ciphers.js";
import type { SessionKey } from "../packets/session-keys.js";

/** A keyed cipher over whole blocks, each on its own: what the modes are built from. */
export interface BlockCipher {
  blockSize: number;
  encrypt(blocks: Uint8Array): Uint8Array;
  decrypt(blocks: Uint8Array): Uint8Array;
}

export async function loadBlockCipher({ cipher, key }: SessionKey): Promise<BlockCipher> {
  if (!cipher.native) return loadOldCipher(cipher, key);

  const name = `${cipher.native}-ecb`;
  const encryptor = createCipheriv(name, key, null).setAutoPadding(false);

  return {
    blockSize: cipher.blockSize,
    encrypt: (blocks) => encryptor.update(blocks),
    decrypt: (blocks) => createDecipheriv(name, key, null).setAutoPadding(false).update(blocks),
  };
}
