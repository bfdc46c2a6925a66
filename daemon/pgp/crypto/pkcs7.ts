import { equal } from "../bytes/octets.js";

// The padding of RFC 5652 section 6.3. Its check does not run in constant time.

export function paddingOf(length: number): Uint8Array {
  return new Uint8Array(length).fill(length);
}

/** Undefined if the bytes do not end in padding. */
export function withoutPadding(bytes: Uint8Array): Uint8Array | undefined {
  const length = bytes.at(-1);
  return length && equal(bytes.subarray(-length), paddingOf(length)) ? bytes.subarray(0, -length) : undefined;
}
