import type { Cipher } from "../algorithms.js";
import { asBuffer, concat, uint, xorInto } from "../bytes/octets.js";
import type { BlockCipher } from "../crypto/block-cipher.js";
import type { Modes } from "../crypto/eax.js";
import { fromBigInt, toBigInt } from "../crypto/integers.js";
import { loadPart } from "../crypto/openpgp-parts.js";
import { unsupported } from "../failures.js";
import { ideaDecryptor, ideaEncryptor } from "./idea.js";

type BlockFunction = (block: Uint8Array) => ArrayLike<number>;

/** IDEA, CAST5, Blowfish and Twofish, which run in JavaScript and are never used to write a message. */
export async function loadOldCipher({ name, blockSize }: Cipher, key: Uint8Array): Promise<BlockCipher> {
  const { encrypt, decrypt } =
    name === "idea" ? { encrypt: ideaEncryptor(key), decrypt: ideaDecryptor(key) } : await borrow(name, key);

  const overBlocks = (transform: BlockFunction) => (blocks: Uint8Array) => {
    const result = new Uint8Array(blocks.length);

    for (let at = 0; at < blocks.length; at += blockSize)
      result.set(transform(blocks.subarray(at, at + blockSize)), at);
    return result;
  };
  return { blockSize, encrypt: overBlocks(encrypt), decrypt: overBlocks(decrypt) };
}

async function borrow(name: string, key: Uint8Array): Promise<Record<"encrypt" | "decrypt", BlockFunction>> {
  const Borrowed = (await loadPart("legacy_ciphers")).legacyCiphers.get(name);
  if (!Borrowed) throw unsupported(name);

  const cipher = new Borrowed(key);
  const { cast5, bf, tf } = cipher;

  const decrypt: BlockFunction = (block) => {
    if (cast5) return cast5.decrypt(block);

    if (bf) {
      const halves = [0, 4].map((at) => asBuffer(block).readUInt32BE(at));
      bf._decryptBlock(halves);
      return concat(...halves.map((half) => uint(half, 4)));
    }
    if (!tf) throw unsupported(`${name} outside CFB mode`);

    const bytes = Array.from(block);
    tf.decrypt(bytes, 0);
    return bytes;
  };
  return { encrypt: (block) => cipher.encrypt(block), decrypt };
}

/** What EAX needs, for Twofish, a block at a time. */
export function modesOver({ blockSize, encrypt }: BlockCipher): Modes {
  return {
    cbcMac(blocks) {
      let chain: Uint8Array = new Uint8Array(blockSize);

      for (let at = 0; at < blocks.length; at += blockSize)
        chain = encrypt(xorInto(chain, blocks.subarray(at, at + blockSize)));
      return chain;
    },
    ctr(first, pieces) {
      const data = Buffer.concat(pieces);

      for (let at = 0, counter = toBigInt(first); at < data.length; at += blockSize, counter++) {
        xorInto(data.subarray(at), encrypt(fromBigInt(BigInt.asUintN(8 * blockSize, counter), blockSize)));
      }
      return [data];
    },
  };
}
