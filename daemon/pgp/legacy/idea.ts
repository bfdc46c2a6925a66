// IDEA (Lai and Massey, 1991), the cipher of PGP 2. Neither Node's OpenSSL nor openpgp.js has it.

import { modInverse } from "../../../proto/modular.js";

const ROUNDS = 8;
const SUBKEYS = 6 * ROUNDS + 4;

/** Multiplication modulo 2^16 + 1, where the word 0 stands for 2^16. */
function multiply(left: number, right: number): number {
  return (((left || 0x10000) * (right || 0x10000)) % 0x10001) & 0xffff;
}

/** The subkeys are the key's eight words, then those of the key rotated left by 25 bits, and so on. */
function expandKey(key: Uint8Array): number[] {
  let bits = key.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);
  const subkeys: number[] = [];

  while (subkeys.length < SUBKEYS) {
    for (let shift = 112n; shift >= 0n; shift -= 16n) subkeys.push(Number((bits >> shift) & 0xffffn));
    bits = BigInt.asUintN(128, (bits << 25n) | (bits >> 103n));
  }
  return subkeys;
}

export function ideaEncryptor(key: Uint8Array): (block: Uint8Array) => number[] {
  const subkeys = expandKey(key);

  return (block) => {
    const word = (at: number): number => ((block[at] as number) << 8) | (block[at + 1] as number);
    let used = 0;
    const times = (value: number): number => multiply(value, subkeys[used++] as number);
    const plus = (value: number): number => (value + (subkeys[used++] as number)) & 0xffff;
    let [a, b, c, d] = [word(0), word(2), word(4), word(6)];

    for (let round = 0; round < ROUNDS; round++) {
      [a, b, c, d] = [times(a), plus(b), plus(c), times(d)];

      const first = times(a ^ c);
      const second = times((first + (b ^ d)) & 0xffff);
      const sum = (first + second) & 0xffff;
      [a, b, c, d] = [a ^ second, c ^ second, b ^ sum, d ^ sum];
    }
    return [times(a), plus(c), plus(b), times(d)].flatMap((value) => [value >> 8, value & 0xff]);
  };
}

/** Undoes each of those steps, last first. */
export function ideaDecryptor(key: Uint8Array): (block: Uint8Array) => number[] {
  const subkeys = expandKey(key);
  const inverses = subkeys.map((subkey) => Number(modInverse(BigInt(subkey || 0x10000), 0x10001n)));

  return (block) => {
    const word = (at: number): number => ((block[at] as number) << 8) | (block[at + 1] as number);
    let left = SUBKEYS;
    const over = (value: number): number => multiply(value, inverses[--left] as number);
    const minus = (value: number): number => (value - (subkeys[--left] as number)) & 0xffff;
    let [d, b, c, a] = [over(word(6)), minus(word(4)), minus(word(2)), over(word(0))];

    for (let round = 0; round < ROUNDS; round++) {
      left -= 2;
      const first = multiply(a ^ b, subkeys[left] as number);
      const second = multiply((first + (c ^ d)) & 0xffff, subkeys[left + 1] as number);
      const sum = (first + second) & 0xffff;

      [d, c, b, a] = [over(d ^ sum), minus(b ^ second), minus(c ^ sum), over(a ^ second)];
    }
    return [a, b, c, d].flatMap((value) => [value >> 8, value & 0xff]);
  };
}
