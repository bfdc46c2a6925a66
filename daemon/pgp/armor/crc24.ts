const INITIAL = 0xb704ce;
const GENERATOR = 0x864cfb;

/** Row `n` says what a byte contributes once `n` more bytes have followed it. The sum sits in the top 24 bits. */
const TABLE = new Int32Array(8 * 256);

for (let byte = 0; byte < 256; byte++) {
  let crc = byte << 24;

  for (let row = 0; row < 8; row++) {
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ ((crc >> 31) & (GENERATOR << 8));
    TABLE[row * 256 + byte] = crc;
  }
}

function fourBytes(word: number, row: number): number {
  return (
    (TABLE[(row + 3) * 256 + (word >>> 24)] as number) ^
    (TABLE[(row + 2) * 256 + ((word >>> 16) & 0xff)] as number) ^
    (TABLE[(row + 1) * 256 + ((word >>> 8) & 0xff)] as number) ^
    (TABLE[row * 256 + (word & 0xff)] as number)
  );
}

/** The armor checksum (RFC 9580 section 6.1), continued from `previous`, eight bytes at a step. */
export function crc24(bytes: Uint8Array, previous = INITIAL): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = previous << 8;
  let at = 0;

  for (; at + 8 <= bytes.length; at += 8)
    crc = fourBytes(crc ^ view.getInt32(at), 4) ^ fourBytes(view.getInt32(at + 4), 0);
  for (; at < bytes.length; at++) crc = (crc << 8) ^ (TABLE[(crc >>> 24) ^ (bytes[at] as number)] as number);
  return crc >>> 8;
}
