import { KeywardError } from "../../../proto/errors.js";
import { checkLimit, KiB } from "../../../proto/limits.js";
import { Cursor } from "../bytes/cursor.js";
import { toLatin1 } from "../bytes/octets.js";
import type { ByteReader } from "../bytes/reader.js";
import { corrupt, truncated, tryParse } from "../failures.js";
import { LONGEST_HEADER, type Packet, readHeader, Tag } from "../packets/framing.js";
import { readPublicKey } from "../packets/public-key.js";

/** The packets of a keyring from one primary key up to the next, or up to where the framing fails. */
export interface Run {
  packets: Packet[];
  /** The same packets with their headers, to search again if they turn out to be damaged. */
  bytes: Uint8Array[];
  damage: KeywardError | undefined;
}

/** Enough to hold the public part of any key, so that one can be recognized in a window of input. */
const KEY_WINDOW = 8 * KiB;
const SMALLEST_KEY = 38;

export function isPrimaryTag(tag: number | undefined): boolean {
  return tag === Tag.publicKey || tag === Tag.secretKey;
}

function startsPrimaryPacket(first: number): boolean {
  return first >= 0x80 && isPrimaryTag(first >= 0xc0 ? first & 0x3f : (first >> 2) & 0xf);
}

/** Undefined at the end of the input. After damage, the reader is left at the packet that is not whole. */
export async function readRun(reader: ByteReader, unlimited: boolean): Promise<Run | undefined> {
  const run: Run = { packets: [], bytes: [], damage: undefined };

  for (let size = 0; ; ) {
    const start = await reader.peek(LONGEST_HEADER);
    const isEnd = start.length < LONGEST_HEADER && toLatin1(start).trim() === "";
    if (isEnd || (size > 0 && startsPrimaryPacket(start[0] as number))) return size > 0 ? run : undefined;

    const framing = frame(start, size, unlimited);
    if (framing instanceof KeywardError) return { ...run, damage: framing };

    const bytes = await reader.peek(framing.end);
    if (bytes.length < framing.end) return { ...run, damage: truncated() };

    reader.skip(bytes.length);
    size += bytes.length;
    run.bytes.push(bytes);
    run.packets.push({ tag: framing.tag, body: bytes.subarray(framing.start) });
  }
}

function frame(
  bytes: Uint8Array,
  sizeSoFar: number,
  unlimited: boolean,
): { tag: number; start: number; end: number } | KeywardError {
  try {
    const cursor = new Cursor(bytes, "a packet header");
    const header = readHeader(cursor);
    if (!header) throw truncated();
    if (header.partial || header.length === Number.POSITIVE_INFINITY)
      throw corrupt("a packet's length is damaged");

    const end = cursor.position + header.length;
    if (!unlimited) checkLimit("certificate", sizeSoFar + end, "ask its owner for a minimal export");
    return { tag: header.tag, start: cursor.position, end };
  } catch (error) {
    if (error instanceof KeywardError) return error;
    throw error;
  }
}

export async function skipToPrimaryKey(reader: ByteReader): Promise<void> {
  for (
    let window = await reader.peek(4 * KEY_WINDOW);
    window.length > 0;
    window = await reader.peek(4 * KEY_WINDOW)
  ) {
    const found = findPrimaryKey(window, 0);
    if (found !== undefined) return reader.skip(found);

    reader.skip(window.length < 4 * KEY_WINDOW ? window.length : window.length - KEY_WINDOW);
  }
}

/** Where the first thing that is plainly a primary key packet starts. */
export function findPrimaryKey(bytes: Uint8Array, from: number): number | undefined {
  for (let at = from; at < bytes.length; at++) {
    if (startsPrimaryPacket(bytes[at] as number) && isPrimaryKey(bytes.subarray(at))) return at;
  }
  return undefined;
}

function isPrimaryKey(bytes: Uint8Array): boolean {
  const cursor = new Cursor(bytes, "a packet");
  const header = readHeader(cursor);
  const version = bytes[cursor.position] ?? 0;
  if (!header || header.length < SMALLEST_KEY || header.length > 2 * KEY_WINDOW || version < 2 || version > 6)
    return false;

  const body = new Cursor(cursor.rest().subarray(0, header.length), "a key");
  const key = tryParse(() => readPublicKey(body));

  if (!key || key.material.kind === "unknown" || key.body.length < SMALLEST_KEY) return false;
  return header.tag === Tag.secretKey || key.body.length === header.length;
}
