import { concat, fromHex, padded, toHex, withoutLeadingZeros } from "../bytes/octets.js";

/** Arithmetic that BigInt lacks. None of it runs in constant time. */

export function toBigInt(bytes: Uint8Array): bigint {
  return BigInt(`0x0${toHex(bytes)}`);
}

export function fromBigInt(value: bigint, size = 0): Uint8Array {
  const hex = value.toString(16);
  return padded(fromHex(hex.length % 2 === 0 ? hex : `0${hex}`), size);
}

/** A number that is not negative, in the shortest two's complement. */
export function signed(number: Uint8Array): Uint8Array {
  const digits = withoutLeadingZeros(number);
  return (digits[0] ?? 0) >= 0x80 ? concat(0, digits) : digits;
}

export function modPow(base: bigint, exponent: bigint, modulus: bigint): bigint {
  let result = 1n;

  for (const bit of exponent.toString(2)) {
    result = (result * result) % modulus;
    if (bit === "1") result = (result * base) % modulus;
  }
  return result;
}

/** Undefined if there is no inverse. */
export function modInverse(value: bigint, modulus: bigint): bigint | undefined {
  let [remainder, nextRemainder] = [modulus, value % modulus];
  let [factor, nextFactor] = [0n, 1n];

  while (nextRemainder !== 0n) {
    const quotient = remainder / nextRemainder;
    [remainder, nextRemainder] = [nextRemainder, remainder - quotient * nextRemainder];
    [factor, nextFactor] = [nextFactor, factor - quotient * nextFactor];
  }
  return remainder === 1n ? (factor + modulus) % modulus : undefined;
}
