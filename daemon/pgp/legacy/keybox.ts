import { checkLimit } from "../../../proto/limits.js";
import { Cursor } from "../bytes/cursor.js";
import { toLatin1 } from "../bytes/octets.js";
import type { ByteReader } from "../bytes/reader.js";

// GnuPG's pubring.kbx: a row of blobs, each starting with its length, type, version and flags.

const HEADER_BLOB = 1;
const OPENPGP_BLOB = 2;
const EPHEMERAL = 0x0002;

export function isKeybox(start: Uint8Array): boolean {
  return start[4] === HEADER_BLOB && toLatin1(start.subarray(8, 12)) === "KBXf";
}

/** Yields the packets of each certificate. Deleted blobs, temporary ones and X.509 are passed over. */
export async function* readKeybox(reader: ByteReader): AsyncGenerator<Uint8Array> {
  while ((await reader.peek(1)).length > 0) {
    const length = new Cursor(await reader.read(4), "a keybox").uint(4);
    checkLimit("certificate", length);

    const blob = new Cursor(await reader.read(Math.max(0, length - 4)), "a keybox entry");
    if (blob.octet() !== OPENPGP_BLOB) continue;

    blob.octet();
    const flags = blob.uint(2);
    const [offset, size] = [blob.uint(4), blob.uint(4)];

    blob.bytes(offset - 4 - blob.position);
    if ((flags & EPHEMERAL) === 0) yield blob.bytes(size);
  }
}
