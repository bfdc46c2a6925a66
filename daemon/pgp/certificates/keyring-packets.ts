import { KeywardError } from "../../../proto/errors.js";
import { checkLimit, KiB } from "../../../proto/limits.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, EMPTY, toLatin1 } from "../bytes/octets.js";
import type { ByteReader } from "../bytes/reader.js";
import { corrupt, truncated, tryParse } from "../failures.js";
import { LONGEST_HEADER, type Packet, readHeader, Tag } from "../packets/framing.js";
import { readPublicKey } from "../packets/public-key.js";

/** Enough to hold the public part of any key, so that one can be recognized in a window of input. */
const KEY_WINDOW = 8 * KiB;

export function isPrimaryTag(tag: number | undefined): boolean {
  return tag === Tag.publicKey || tag === Tag.secretKey;
}

/**
 * Yields the packets of a keyring. Where its framing is damaged, yields the error and goes on at the next
 * primary key. The search starts inside the packet before, since a damaged length may have swallowed one.
 */
export async function* readKeyringPackets(reader: ByteReader): AsyncGenerator<Packet | KeywardError> {
  let previous = EMPTY;

  for (
    let start = await reader.peek(LONGEST_HEADER);
    start.length > 0;
    start = await reader.peek(LONGEST_HEADER)
  ) {
    if (start.length < LONGEST_HEADER && toLatin1(start).trim() === "") return;

    const next = await readWholePacket(reader, start);
    if (next instanceof KeywardError) {
      reader.unread(concat(previous, await reader.read(1)).subarray(1));
      previous = EMPTY;
      await skipToPrimaryKey(reader);
    } else {
      previous = next.body;
    }
    yield next;
  }
}

/** Leaves the reader where it was if the packet is not whole. */
async function readWholePacket(reader: ByteReader, start: Uint8Array): Promise<Packet | KeywardError> {
  const cursor = new Cursor(start, "a packet header");
  let header: ReturnType<typeof readHeader>;

  try {
    header = readHeader(cursor);
    if (!header) throw truncated();
    if (header.partial || header.length === Number.POSITIVE_INFINITY)
      throw corrupt("a packet's length is damaged");
    checkLimit("certificate", header.length);
  } catch (error) {
    if (error instanceof KeywardError) return error;
    throw error;
  }

  const size = cursor.position + header.length;
  const bytes = await reader.peek(size);
  if (bytes.length < size) return truncated();

  reader.skip(size);
  return { tag: header.tag, body: bytes.subarray(cursor.position) };
}

async function skipToPrimaryKey(reader: ByteReader): Promise<void> {
  for (
    let window = await reader.peek(4 * KEY_WINDOW);
    window.length > 0;
    window = await reader.peek(4 * KEY_WINDOW)
  ) {
    const searched = window.length < 4 * KEY_WINDOW ? window.length : window.length - KEY_WINDOW;

    for (let at = 0; at < searched; at++) {
      if (startsWithPrimaryKey(window, at)) return reader.skip(at);
    }
    reader.skip(searched);
  }
}

function startsWithPrimaryKey(window: Uint8Array, at: number): boolean {
  const first = window[at] as number;
  if (first < 0x80 || !isPrimaryTag(first >= 0xc0 ? first & 0x3f : (first >> 2) & 0xf)) return false;

  const cursor = new Cursor(window.subarray(at), "a packet");
  const header = readHeader(cursor);
  const body = new Cursor(cursor.rest().subarray(0, header?.length ?? 0), "a key");
  const key = tryParse(() => readPublicKey(body));

  if (!key || key.material.kind === "unknown" || key.body.length < 38) return false;
  return header?.tag === Tag.secretKey || body.remaining === 0;
}
