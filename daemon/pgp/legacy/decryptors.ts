import type { Cipher } from "../algorithms.js";
import { asBuffer, concat, uint } from "../bytes/octets.js";
import { modInverse, toBigInt } from "../crypto/modular.js";
import { loadPart } from "../crypto/openpgp-parts.js";

// IDEA, CAST5 and Blowfish run backwards. No OpenPGP format needs that; ECB and CBC do.

type BlockFunction = (block: Uint8Array) => ArrayLike<number>;

const IDEA_ROUNDS = 8;
const IDEA_MODULUS = 0x10001;

/** Undefined for any other cipher. */
export async function loadDecryptor({ name }: Cipher, key: Uint8Array): Promise<BlockFunction | undefined> {
  if (name === "idea") return ideaDecryptor(key);

  const Borrowed = (await loadPart("legacy_ciphers")).legacyCiphers.get(name);
  const { cast5, bf } = Borrowed ? new Borrowed(key) : {};

  if (cast5) return (block) => cast5.decrypt(block);
  if (!bf) return undefined;

  return (block) => {
    const halves = [0, 4].map((at) => asBuffer(block).readUInt32BE(at));

    bf._decryptBlock(halves);
    return concat(...halves.map((half) => uint(half, 4)));
  };
}

/** Undoes each step of idea.ts, last first. */
function ideaDecryptor(key: Uint8Array): BlockFunction {
  const twice = toBigInt(concat(key, key));
  const subkeys = Array.from({ length: 6 * IDEA_ROUNDS + 4 }, (_, index) => {
    const start = (25 * Math.floor(index / 8) + 16 * (index % 8)) % 128;
    return Number(BigInt.asUintN(16, twice >> BigInt(240 - start)));
  });
  const inverses = subkeys.map((word) => Number(modInverse(BigInt(word || 0x10000), BigInt(IDEA_MODULUS))));
  const product = (left: number, right = 0): number =>
    (((left || 0x10000) * (right || 0x10000)) % IDEA_MODULUS) & 0xffff;

  return (block) => {
    const word = (at: number): number => asBuffer(block).readUInt16BE(at);
    let left = subkeys.length;
    const over = (value: number): number => product(value, inverses[--left]);
    const minus = (value: number): number => (value - (subkeys[--left] as number)) & 0xffff;
    let [d, b, c, a] = [over(word(6)), minus(word(4)), minus(word(2)), over(word(0))];

    for (let round = 0; round < IDEA_ROUNDS; round++) {
      left -= 2;
      const first = product(a ^ b, subkeys[left]);
      const second = product((first + (c ^ d)) & 0xffff, subkeys[left + 1]);
      const sum = (first + second) & 0xffff;

      [d, c, b, a] = [over(d ^ sum), minus(b ^ second), minus(c ^ sum), over(a ^ second)];
    }
    return [a, b, c, d].flatMap((value) => [value >> 8, value & 0xff]);
  };
}
