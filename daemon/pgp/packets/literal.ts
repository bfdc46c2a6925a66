import type { LiteralInfo } from "../../../proto/outcomes.js";
import { Cursor } from "../bytes/cursor.js";
import { concat, toText, uint } from "../bytes/octets.js";
import type { ByteReader } from "../bytes/reader.js";

/** The file name by which a sender asks that the data be shown and not saved (RFC 9580 section 5.9.1). */
const EYES_ONLY = "_CONSOLE";
const LONGEST_NAME = 255;
const TEXT_FORMATS = ["t", "u"];

/** Reads what precedes the data in a literal packet. */
export async function readLiteralHeader(
  body: ByteReader,
): Promise<{ info: LiteralInfo; header: Uint8Array }> {
  const nameLength = (await body.peek(2))[1] ?? 0;
  const header = await body.read(2 + nameLength + 4);

  const cursor = new Cursor(header, "a literal packet");
  const text = TEXT_FORMATS.includes(String.fromCharCode(cursor.octet()));
  const name = toText(cursor.counted(1));
  const eyesOnly = name === EYES_ONLY;

  const fileName = name === "" || eyesOnly ? null : name;
  return { info: { fileName, modified: cursor.uint(4) || null, eyesOnly, text }, header };
}

export function writeLiteralHeader({ fileName, modified, eyesOnly, text }: LiteralInfo): Uint8Array {
  const name = new Uint8Array(LONGEST_NAME);
  const { written } = new TextEncoder().encodeInto(eyesOnly ? EYES_ONLY : (fileName ?? ""), name);

  return concat((text ? "u" : "b").charCodeAt(0), written, name.subarray(0, written), uint(modified ?? 0, 4));
}
