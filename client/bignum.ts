import * as modular from "../proto/modular.js";

// What BigInt lacks. Nothing here runs in constant time, so keep it away from secrets whose timing can be seen.
// Bytes are big-endian; bits and bytes are counted from the least significant. A bad argument is a RangeError.

/** An MPI states its length in two bytes (RFC 9580 section 3.2). */
const MOST_MPI_BITS = 0xffff;

function checkUnsigned(value: bigint): void {
  if (value < 0n) throw new RangeError("the number is negative");
}

function checkCounts(...counts: number[]): void {
  if (!counts.every((count) => Number.isSafeInteger(count) && count >= 0))
    throw new RangeError("a position or a length must be a whole number, 0 or more");
}

export function bitLength(value: bigint): number {
  checkUnsigned(value);
  return value === 0n ? 0 : value.toString(2).length;
}

export function byteLength(value: bigint): number {
  return Math.ceil(bitLength(value) / 8);
}

export function fromBytes(bytes: Uint8Array): bigint {
  return BigInt(`0x0${Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")}`);
}

/** In as few bytes as it takes, which for 0 is none, or with leading zeros up to `length`. */
export function toBytes(value: bigint, length: number = byteLength(value)): Uint8Array {
  checkCounts(length);
  if (byteLength(value) > length) throw new RangeError(`the number does not fit in ${length} bytes`);

  const hex = value.toString(16).padStart(2 * length, "0");
  return Uint8Array.from({ length }, (_, at) => Number.parseInt(hex.slice(2 * at, 2 * at + 2), 16));
}

/** Reads the MPI with which `bytes` starts, and gives what follows it too. Leading zeros are let pass. */
export function fromMpi(bytes: Uint8Array): { value: bigint; rest: Uint8Array } {
  const bits = Number(fromBytes(bytes.subarray(0, 2)));
  const end = 2 + Math.ceil(bits / 8);
  if (bytes.length < end) throw new RangeError("the MPI is cut short");

  const value = fromBytes(bytes.subarray(2, end));
  if (bitLength(value) > bits) throw new RangeError("the MPI has more bits than it states");
  return { value, rest: bytes.subarray(end) };
}

export function toMpi(value: bigint): Uint8Array {
  const bits = bitLength(value);
  if (bits > MOST_MPI_BITS) throw new RangeError(`an MPI holds at most ${MOST_MPI_BITS} bits`);

  return Uint8Array.of(bits >> 8, bits & 0xff, ...toBytes(value));
}

/** For `Array.prototype.sort`. */
export function compare(left: bigint, right: bigint): -1 | 0 | 1 {
  if (left === right) return 0;
  return left < right ? -1 : 1;
}

/** Unlike `%`, never negative. */
export function mod(value: bigint, modulus: bigint): bigint {
  if (modulus <= 0n) throw new RangeError("the modulus must be positive");

  const remainder = value % modulus;
  return remainder < 0n ? remainder + modulus : remainder;
}

export function gcd(left: bigint, right: bigint): bigint {
  let [divisor, remainder] = [left, right];

  while (remainder !== 0n) [divisor, remainder] = [remainder, divisor % remainder];
  return divisor < 0n ? -divisor : divisor;
}

/** Throws if the two share a factor, since there is then no inverse. */
export function modInverse(value: bigint, modulus: bigint): bigint {
  const inverse = modular.modInverse(mod(value, modulus), modulus);
  if (inverse !== undefined) return inverse;

  throw new RangeError("the number has no inverse: it shares a factor with the modulus");
}

/** A negative exponent gives a power of the inverse. */
export function modPow(base: bigint, exponent: bigint, modulus: bigint): bigint {
  if (exponent < 0n) return modPow(modInverse(base, modulus), -exponent, modulus);
  return modular.modPow(mod(base, modulus), exponent, modulus);
}

/** The number that `count` bits make, from bit `start` up. */
export function getBits(value: bigint, start: number, count: number): bigint {
  checkUnsigned(value);
  checkCounts(start, count);

  return BigInt.asUintN(count, value >> BigInt(start));
}

/** The number with `count` bits, from bit `start` up, replaced by `bits`. */
export function withBits(value: bigint, start: number, count: number, bits: bigint): bigint {
  const old = getBits(value, start, count);
  if (bitLength(bits) > count) throw new RangeError(`the new part does not fit in ${count} bits`);

  return value ^ ((old ^ bits) << BigInt(start));
}

/** `count` bytes, of which the last is byte `start` of the number. */
export function getBytes(value: bigint, start: number, count: number): Uint8Array {
  checkCounts(start, count);
  return toBytes(getBits(value, 8 * start, 8 * count), count);
}

/** The number with `bytes` put in it, the last of them at byte `start`. */
export function withBytes(value: bigint, start: number, bytes: Uint8Array): bigint {
  checkCounts(start);
  return withBits(value, 8 * start, 8 * bytes.length, fromBytes(bytes));
}
