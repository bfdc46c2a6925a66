import { checkLimit, KiB } from "../../../proto/limits.js";
import { Cursor } from "../bytes/cursor.js";
import type { ByteReader } from "../bytes/reader.js";
import { isKeyRevocation } from "../certificates/read.js";
import { isPrimaryTag } from "../certificates/runs.js";
import { isIgnorable, LONGEST_HEADER, nextPacket, readHeader, Tag } from "../packets/framing.js";

/** Whether packets are keys or a revocation, and not a message. Consumes only what may be ignored. */
export async function holdsKeys(packets: ByteReader): Promise<boolean> {
  for (let ignored = 0; ; checkLimit("ignored", ++ignored)) {
    const cursor = new Cursor(await packets.peek(LONGEST_HEADER), "a packet header");
    const header = cursor.remaining > 0 ? readHeader(cursor) : undefined;
    if (!header) return false;

    if (header.tag === Tag.signature) {
      const start = await packets.peek(cursor.position + Math.min(header.length, 64 * KiB));
      return isKeyRevocation({ tag: header.tag, body: start.subarray(cursor.position) });
    }
    if (!isIgnorable(header.tag)) return isPrimaryTag(header.tag);

    await (await nextPacket(packets))?.body.drain();
  }
}
