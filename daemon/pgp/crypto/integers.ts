import { concat, fromHex, padded, toHex, withoutLeadingZeros } from "../bytes/octets.js";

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
