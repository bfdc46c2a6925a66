import { Cursor } from "../bytes/cursor.js";
import { concat, fromHex, uint, withoutLeadingZeros } from "../bytes/octets.js";

/** Just enough DER (X.690) to hand keys and digests to OpenSSL. */
function element(tag: number, ...parts: (Uint8Array | number)[]): Uint8Array {
  const body = concat(...parts);
  if (body.length < 0x80) return concat(tag, body.length, body);

  const length = withoutLeadingZeros(uint(body.length, 4));
  return concat(tag, 0x80 | length.length, length, body);
}

export const der = {
  sequence: (...parts: Uint8Array[]): Uint8Array => element(0x30, ...parts),
  oid: (hex: string): Uint8Array => element(0x06, fromHex(hex)),
  null: (): Uint8Array => element(0x05),
  octets: (bytes: Uint8Array): Uint8Array => element(0x04, bytes),
  bits: (bytes: Uint8Array): Uint8Array => element(0x03, 0, bytes),
  integer: (number: Uint8Array): Uint8Array => {
    const digits = withoutLeadingZeros(number);
    return (digits[0] ?? 0x80) >= 0x80 ? element(0x02, 0, digits) : element(0x02, digits);
  },
};

/** The contents of each element in a run of them, such as OpenSSL writes. */
export function contentsOf(elements: Uint8Array): Uint8Array[] {
  const cursor = new Cursor(elements, "a DER element");
  const contents: Uint8Array[] = [];

  while (cursor.remaining > 0) {
    cursor.octet();
    const length = cursor.octet();
    contents.push(length < 0x80 ? cursor.bytes(length) : cursor.counted(length - 0x80));
  }
  return contents;
}
