import { KeywardError } from "../../../proto/errors.js";
import { Cursor } from "../bytes/cursor.js";
import { ByteReader, type Chunks } from "../bytes/reader.js";
import { unsupported } from "../failures.js";
import { isKeybox, readKeybox } from "../legacy/keybox.js";
import { readHeader, Tag } from "../packets/framing.js";
import { CLEARTEXT_LABEL, readCleartext } from "./cleartext.js";
import { BEGIN, readArmoredBody, readLabel } from "./read.js";

/** One part of an input. Read it through before asking for the next. */
export type Block =
  | { kind: "packets"; armored: boolean; packets: ByteReader }
  | { kind: "cleartext"; text: ByteReader; signatures: ByteReader }
  | { kind: "text"; text: ByteReader };

/** Splits input, whether binary, armored, or armor among other text, into its parts. */
export async function* readBlocks(input: Chunks): AsyncGenerator<Block> {
  const reader = new ByteReader(input);
  const start = await reader.peek(12);

  if (start.length === 0)
    throw new KeywardError(
      "NOT_OPENPGP",
      "the input is empty",
      "check the file, or the command that was to write it",
    );

  if (isKeybox(start)) yield { kind: "packets", armored: false, packets: new ByteReader(readKeybox(reader)) };
  else if (looksLikePacket(start)) yield { kind: "packets", armored: false, packets: reader };
  else yield* readTextBlocks(asUtf8(reader, start));
}

export function notOpenPgp(what = "the input"): KeywardError {
  return new KeywardError(
    "NOT_OPENPGP",
    `${what} is not OpenPGP data`,
    'it is neither binary packets nor text with a "-----BEGIN PGP" line; check that it is the right file',
  );
}

async function* readTextBlocks(reader: ByteReader): AsyncGenerator<Block> {
  while ((await reader.peek(1)).length > 0) {
    const label = await readLabel(reader);

    if (label === undefined) {
      yield { kind: "text", text: new ByteReader(readProse(reader)) };
    } else if (label === CLEARTEXT_LABEL) {
      const signatures = new ByteReader(readArmoredBody(reader, "SIGNATURE"));
      yield { kind: "cleartext", text: new ByteReader(readCleartext(reader)), signatures };
    } else if (label.includes("PART")) {
      throw unsupported("armor in several parts");
    } else {
      yield { kind: "packets", armored: true, packets: new ByteReader(readArmoredBody(reader, label)) };
    }
  }
}

/** The first byte is taken on its own, since the text may start like a BEGIN line that it is not. */
async function* readProse(reader: ByteReader): AsyncGenerator<Uint8Array> {
  yield await reader.read(1);
  yield* reader.until(BEGIN);
}

/** Text may also start with a high bit, so the packet's first octet must suit its tag as well. */
function looksLikePacket(start: Uint8Array): boolean {
  if ((start[0] ?? 0) < 0x80) return false;

  const cursor = new Cursor(start, "a packet");
  const header = readHeader(cursor);
  const first = start[cursor.position] ?? 0;

  switch (header?.tag ?? Tag.publicKeyEncryptedSessionKey) {
    case Tag.literal:
      return "btulm1".includes(String.fromCharCode(first));
    case Tag.marker:
      return header?.length === 3 && first === "P".charCodeAt(0);
    case Tag.unprotectedData:
      return true;
    case Tag.padding:
      return !isUtf8Continuation(start[1]);
    default:
      return (header?.tag ?? 0) <= Tag.gnupgAeadData && first < 9;
  }
}

function isUtf8Continuation(byte = 0): boolean {
  return byte >= 0x80 && byte < 0xc0;
}

/** PowerShell's `>` writes UTF-16. Without a byte-order mark, the zero beside each ASCII character shows it. */
function asUtf8(reader: ByteReader, [first, second, third, fourth]: Uint8Array): ByteReader {
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0 && fourth === 0);
  const isBig = (first === 0xfe && second === 0xff) || (second !== 0 && first === 0 && third === 0);

  return isLittle || isBig ? new ByteReader(transcode(reader, isLittle ? "utf-16le" : "utf-16be")) : reader;
}

async function* transcode(reader: ByteReader, encoding: string): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder(encoding);

  for await (const chunk of reader) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}
