/** Conversions between bytes and the scalars of RFC 9580 section 3. */

export const EMPTY: Uint8Array = new Uint8Array(0);

/** A Buffer over the same memory. Bytes that have crossed between threads are plain Uint8Arrays. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Joins byte strings and single octets. */
export function concat(...parts: (Uint8Array | number)[]): Uint8Array {
  return Buffer.concat(parts.map((part) => (typeof part === "number" ? Uint8Array.of(part) : part)));
}

export function equal(left: Uint8Array, right: Uint8Array): boolean {
  return Buffer.compare(left, right) === 0;
}

export function toHex(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("hex").toUpperCase();
}

export function fromHex(hex: string): Uint8Array {
  return Buffer.from(hex, "hex");
}

/** One character a byte, so that string functions can work on text of any encoding without harming it. */
export function toLatin1(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("latin1");
}

export function fromLatin1(text: string): Uint8Array {
  return Buffer.from(text, "latin1");
}

/** Text that ought to be UTF-8. What is not comes from before that rule, and is read as Latin-1. */
export function toText(bytes: Uint8Array): string {
  const text = asBuffer(bytes).toString("utf8");
  return text.includes("\ufffd") && !equal(Buffer.from(text), bytes) ? toLatin1(bytes) : text;
}

/** `value` as a big-endian number of `size` bytes. */
export function uint(value: number, size: number): Uint8Array {
  const bytes = new Uint8Array(size);

  for (let at = size - 1, rest = value; at >= 0; at--, rest = Math.floor(rest / 256)) bytes[at] = rest % 256;
  return bytes;
}

export function withoutLeadingZeros(bytes: Uint8Array): Uint8Array {
  const first = bytes.findIndex((byte) => byte !== 0);
  return first < 0 ? EMPTY : bytes.subarray(first);
}

/** Restores the leading zeros that an MPI drops. A longer number is left for its consumer to refuse. */
export function padded(number: Uint8Array, size: number): Uint8Array {
  if (number.length === size) return number;

  const digits = withoutLeadingZeros(number);
  return concat(new Uint8Array(Math.max(0, size - digits.length)), digits);
}

export function bitLength(number: Uint8Array): number {
  const digits = withoutLeadingZeros(number);
  return digits.length === 0 ? 0 : digits.length * 8 - (Math.clz32(digits[0] as number) - 24);
}

export function mpi(number: Uint8Array): Uint8Array {
  return concat(uint(bitLength(number), 2), withoutLeadingZeros(number));
}

/** The two-octet sum that guards session keys and old secret keys. */
export function checksum(bytes: Uint8Array): Uint8Array {
  return uint(
    bytes.reduce((sum, byte) => sum + byte, 0),
    2,
  );
}

/** XORs `mask` into `target`, eight bytes at a time where both are aligned for it. */
export function xorInto(target: Uint8Array, mask: Uint8Array): Uint8Array {
  const length = Math.min(target.length, mask.length);
  const words = (target.byteOffset | mask.byteOffset) % 8 === 0 ? length >> 3 : 0;

  if (words > 0) {
    xorWords(
      new BigInt64Array(target.buffer, target.byteOffset, words),
      new BigInt64Array(mask.buffer, mask.byteOffset, words),
    );
  }
  for (let at = words * 8; at < length; at++) target[at] = (target[at] as number) ^ (mask[at] as number);
  return target;
}

function xorWords(target: BigInt64Array, mask: BigInt64Array): void {
  for (let at = 0; at < target.length; at++) target[at] = (target[at] as bigint) ^ (mask[at] as bigint);
}

/** Latin-1 text in which `%XX` stands for a byte, as Assuan and the HKP index have it. */
export function fromPercentEscaped(text: string): Uint8Array {
  return fromLatin1(
    text.replace(/%([0-9A-F]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16))),
  );
}
