import { KeywardError } from "../../../proto/errors.js";
import { KiB } from "../../../proto/limits.js";
import { HASHES } from "../algorithms.js";
import { partialMatch, type Rewrite, rewritten, TRIM_LINES } from "../bytes/lines.js";
import { fromLatin1, toLatin1 } from "../bytes/octets.js";
import { ByteReader, type Chunks } from "../bytes/reader.js";
import { truncated } from "../failures.js";

// The cleartext signature framework (RFC 9580 section 7). Unlike armor, it is read with no leniency.
//
// Text here is a row of lines, each *led* by LF: the line end of the blank line after the headers leads the
// first, and the line end before the signature belongs to the signature's BEGIN line.

export const CLEARTEXT_LABEL = "SIGNED MESSAGE";

const SIGNATURE_START = fromLatin1("\n-----BEGIN PGP SIGNATURE-----");
const HASH_LABELS = new Set<string>(Object.values(HASHES).map(({ label }) => label));
const HEADERS = /^[ \t]*\r?((?:\nHash: [^\n]*)*)\n[ \t]*\r?(?=\n)/;

const ESCAPE_DASHES: Rewrite = {
  undecided: (text) => partialMatch(text, "\nFrom "),
  change: (text) => text.replace(/\n(?=-|From )/g, "\n- "),
};

const UNESCAPE_DASHES: Rewrite = {
  undecided: (text) => partialMatch(text, "\n- "),
  change: (text) => text.replaceAll("\n- ", "\n"),
};

/** With the reader just past the label, yields the signed text with LF line ends, and stops at the signature. */
export async function* readCleartext(reader: ByteReader): AsyncGenerator<Uint8Array> {
  reader.skip(measureHeaders(toLatin1(await reader.peek(4 * KiB))));

  const lines = new ByteReader(
    rewritten(rewritten(reader.until(SIGNATURE_START), UNESCAPE_DASHES), TRIM_LINES),
  );
  await lines.next(1);
  yield* lines;

  if ((await reader.readUpTo(SIGNATURE_START.length)).length === 0) {
    throw truncated("the signed text is not followed by its signature");
  }
}

/** Anything else above the text, or inside a Hash header, would look signed and would not be. */
function measureHeaders(start: string): number {
  const [headers, hashLines = ""] = HEADERS.exec(start) ?? [];
  const names = hashLines.split(/\nHash: |,/).slice(1);

  if (headers !== undefined && names.every((name) => HASH_LABELS.has(name.trim().toUpperCase()))) {
    return headers.length;
  }
  if (!start.includes("-----") && start.length < 4 * KiB)
    throw truncated("the signed message ends in its headers");

  throw new KeywardError(
    "CORRUPT_DATA",
    "the signed message does not start as it must: with Hash headers alone, then a blank line",
    "signed text is never repaired; if it was quoted, indented or reflowed, get the original",
  );
}

/** The text that a signature will cover: lines trimmed, with LF between them and none after the last. */
export function signableText(data: Chunks): AsyncGenerator<Uint8Array> {
  return withoutFinalLineEnd(rewritten(data, TRIM_LINES));
}

async function* withoutFinalLineEnd(text: Chunks): AsyncGenerator<Uint8Array> {
  let owesLineEnd = false;

  for await (const chunk of text) {
    if (chunk.length === 0) continue;
    if (owesLineEnd) yield fromLatin1("\n");

    owesLineEnd = chunk.at(-1) === 0x0a;
    yield owesLineEnd ? chunk.subarray(0, -1) : chunk;
  }
}

/** Writes signable text with its headers, up to where the armored signature begins. */
export async function* writeCleartext(text: Chunks, hashLabels: string[]): AsyncGenerator<Uint8Array> {
  const header = hashLabels.length > 0 ? `Hash: ${[...new Set(hashLabels)].join(",")}\n` : "";
  const lines = new ByteReader(text);
  lines.unread(fromLatin1("\n"));

  yield fromLatin1(`-----BEGIN PGP ${CLEARTEXT_LABEL}-----\n${header}`);
  yield* rewritten(lines, ESCAPE_DASHES);
  yield fromLatin1("\n");
}
