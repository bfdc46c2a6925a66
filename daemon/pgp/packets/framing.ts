import { Cursor } from "../bytes/cursor.js";
import { concat, uint } from "../bytes/octets.js";
import { ByteQueue } from "../bytes/queue.js";
import { ByteReader, type Chunks } from "../bytes/reader.js";
import { corrupt, truncated, tryParse } from "../failures.js";

/** RFC 9580 section 5. */
export const Tag = {
  publicKeyEncryptedSessionKey: 1,
  signature: 2,
  passwordEncryptedSessionKey: 3,
  onePassSignature: 4,
  secretKey: 5,
  publicKey: 6,
  secretSubkey: 7,
  compressed: 8,
  unprotectedData: 9,
  marker: 10,
  literal: 11,
  trust: 12,
  userId: 13,
  publicSubkey: 14,
  userAttribute: 17,
  protectedData: 18,
  gnupgAeadData: 20,
  padding: 21,
  /** From the range for private use: the public key of a designated revoker, kept with the key that it has revoked. */
  revokerKey: 62,
} as const;

/** Packets from this tag up are not critical: a reader that does not know one passes over it (section 4.3). */
const FIRST_NON_CRITICAL_TAG = 40;

export function isIgnorable(tag: number): boolean {
  return tag === Tag.marker || tag === Tag.padding || tag >= FIRST_NON_CRITICAL_TAG;
}

export interface Packet {
  tag: number;
  body: Uint8Array;
}

export interface StreamedPacket {
  tag: number;
  body: ByteReader;
}

interface Length {
  /** Infinite for an old packet that runs to the end of its input. */
  length: number;
  /** Another length, and more of the body, follow. */
  partial: boolean;
}

export const LONGEST_HEADER = 6;
const PART_EXPONENT = 18;

/** RFC 9580 section 4.2.1. */
function readLength(cursor: Cursor): Length {
  const first = cursor.octet();

  if (first < 192) return { length: first, partial: false };
  if (first < 224) return { length: ((first - 192) << 8) + cursor.octet() + 192, partial: false };
  if (first < 255) return { length: 2 ** (first & 0x1f), partial: true };
  return { length: cursor.uint(4), partial: false };
}

/** Reads a header in the OpenPGP or the legacy format. Undefined if the bytes end inside it. */
export function readHeader(cursor: Cursor): (Length & { tag: number }) | undefined {
  const first = cursor.octet();
  if (first < 0x80) throw corrupt("there are stray bytes where a packet should begin");

  return tryParse(() => {
    if (first >= 0xc0) return { tag: first & 0x3f, ...readLength(cursor) };

    const length = (first & 3) === 3 ? Number.POSITIVE_INFINITY : cursor.uint(1 << (first & 3));
    return { tag: (first >> 2) & 0xf, length, partial: false };
  });
}

/** Splits bytes into packets that have whole lengths, as the packets of keys and signatures must. */
export function* splitPackets(bytes: Uint8Array): Generator<Packet> {
  const cursor = new Cursor(bytes, "a packet");

  while (cursor.remaining > 0) {
    const header = readHeader(cursor);
    if (!header || header.length > cursor.remaining) throw truncated();
    if (header.partial) throw corrupt("a key or signature packet has a partial length");

    yield { tag: header.tag, body: cursor.bytes(header.length) };
  }
}

/** The next packet of a stream, or undefined at its end. Read its body through before asking for another. */
export async function nextPacket(reader: ByteReader): Promise<StreamedPacket | undefined> {
  const cursor = new Cursor(await reader.peek(LONGEST_HEADER), "a packet header");
  if (cursor.remaining === 0) return undefined;

  const header = readHeader(cursor);
  if (!header) throw truncated();

  reader.skip(cursor.position);
  return { tag: header.tag, body: new ByteReader(readBody(reader, header)) };
}

async function* readBody(reader: ByteReader, first: Length): AsyncGenerator<Uint8Array> {
  for (let { length, partial } = first; ; ) {
    while (length > 0) {
      const piece = await reader.next(length);
      if (!piece && length === Number.POSITIVE_INFINITY) return;
      if (!piece) throw truncated();

      length -= piece.length;
      yield piece;
    }
    if (!partial) return;

    const cursor = new Cursor(await reader.peek(LONGEST_HEADER - 1), "a packet length");
    const next = tryParse(() => readLength(cursor));
    if (!next) throw truncated();

    reader.skip(cursor.position);
    ({ length, partial } = next);
  }
}

export function writeLength(length: number): Uint8Array {
  if (length < 192) return uint(length, 1);
  if (length < 8384) return uint(length - 192 + (192 << 8), 2);
  return concat(0xff, uint(length, 4));
}

/** The first octet of a packet, which AEAD also uses as associated data. */
export function tagOctet(tag: number): number {
  return 0xc0 | tag;
}

export function writePacket(tag: number, body: Uint8Array): Uint8Array {
  return concat(tagOctet(tag), writeLength(body.length), body);
}

/** Frames a body of unknown size: in one piece if it turns out small, else in partial lengths. */
export async function* streamPacket(tag: number, body: Chunks): AsyncGenerator<Uint8Array> {
  const partSize = 1 << PART_EXPONENT;
  const queue = new ByteQueue();
  yield Uint8Array.of(tagOctet(tag));

  for await (const chunk of body) {
    queue.push(chunk);

    while (queue.length > partSize) {
      yield Uint8Array.of(224 + PART_EXPONENT);
      yield* queue.take(partSize);
    }
  }
  yield writeLength(queue.length);
  yield* queue.take(queue.length);
}
