import { createCipheriv, createDecipheriv } from "node:crypto";
import { concat, xorInto } from "../bytes/octets.js";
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

/** A cipher with the one mode that cannot be made of a single ECB call. */
export interface ChainingCipher extends BlockCipher {
  /** Encrypts in CBC. */
  chain(iv: Uint8Array, blocks: Uint8Array): Uint8Array;
}

export async function loadChainingCipher(sessionKey: SessionKey): Promise<ChainingCipher> {
  const { native, blockSize } = sessionKey.cipher;
  const cipher = await loadBlockCipher(sessionKey);

  if (native) {
    const chain: ChainingCipher["chain"] = (iv, blocks) =>
      createCipheriv(`${native}-cbc`, sessionKey.key, iv).setAutoPadding(false).update(blocks);
    return { ...cipher, chain };
  }

  const chain: ChainingCipher["chain"] = (iv, blocks) => {
    const output = new Uint8Array(blocks.length);
    let last = concat(iv);

    for (let at = 0; at < blocks.length; at += blockSize) {
      last = cipher.encrypt(xorInto(last, blocks.subarray(at, at + blockSize)));
      output.set(last, at);
    }
    return output;
  };
  return { ...cipher, chain };
}
