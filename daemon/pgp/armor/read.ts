import { KeywardError } from "../../../proto/errors.js";
import { KiB } from "../../../proto/limits.js";
import { fromLatin1, toLatin1 } from "../bytes/octets.js";
import type { ByteReader } from "../bytes/reader.js";
import { corrupt, truncated } from "../failures.js";
import { FILLER, readBase64 } from "./base64.js";

export const BEGIN: Uint8Array = fromLatin1("-----BEGIN");

/** How far past a BEGIN line the base64 may start, and past the base64 the END line. */
const LOOK_AHEAD = 32 * KiB;

const FILLER_OR_ESCAPE = new RegExp(`[${FILLER}]|\\\\{1,4}[nr]`, "g");
const ANY_SPACE = / |\xc2?\xa0/g;
const LINE_END = /[\r\n]|\\[nr]/;
/** A checksum may be malformed (RFC 9580 section 6.1), but what is much longer than one is something else. */
const PADDING_AND_CHECKSUM = /^={0,2}(=.{0,8})?$/s;
const HEADER_START = /^[A-Za-z][\w-]*:/;

export function isOnlyFiller(text: string): boolean {
  return text.replace(FILLER_OR_ESCAPE, "") === "";
}

/** With the reader at `BEGIN`, consumes the rest of that line's marker. Undefined if the text only began alike. */
export async function readLabel(reader: ByteReader): Promise<string | undefined> {
  const [marker = ""] = /^-----BEGIN[^-]+-----/.exec(toLatin1(await reader.peek(80))) ?? [];
  const label = /^-----BEGIN PGP ([A-Z][A-Z0-9 ,/]*)-----$/.exec(marker.replace(ANY_SPACE, " "))?.[1];

  if (label) reader.skip(marker.length);
  return label;
}

/**
 * The bytes of the block whose label has just been read. The checksum is not checked, as RFC 9580 section 6.1
 * requires: signatures and integrity protection are what guard the content.
 */
export async function* readArmoredBody(reader: ByteReader, label: string): AsyncGenerator<Uint8Array> {
  reader.skip(findBodyStart(toLatin1(await reader.peek(LOOK_AHEAD))));
  yield* readBase64(reader);

  const end = `-----END PGP ${label}-----`;
  const tail = toLatin1(await reader.peek(LOOK_AHEAD));
  const { 0: marker = "", index: found = -1 } =
    new RegExp(end.replaceAll(" ", `(?:${ANY_SPACE.source})`)).exec(tail) ?? {};

  if (found < 0 && /^[^=-]/.test(tail) && tail.length === LOOK_AHEAD) throw strayText();
  if (found < 0) throw truncated(`the armor has no "${end}" line`);
  if (!PADDING_AND_CHECKSUM.test(tail.slice(0, found).replace(FILLER_OR_ESCAPE, ""))) throw strayText();

  reader.skip(found + marker.length);
}

function strayText(): KeywardError {
  return corrupt("the armor holds something that is not base64: it was changed, or other text ran into it");
}

/**
 * Finds the base64 after the armor's headers, whatever has become of the line ends around them. Filler is
 * blanked out first, keeping every position, so that one rule serves quoted, indented and escaped text.
 */
function findBodyStart(text: string): number {
  const words = text.replace(FILLER_OR_ESCAPE, (filler) => " ".repeat(filler.length));

  for (let start = 0; ; ) {
    const indent = words.slice(start).search(/[^ ]/);
    if (indent < 0) return text.length;

    start += indent;
    if (!HEADER_START.test(words.slice(start, start + 80))) return start;

    const isOwnLine = LINE_END.test(text.slice(0, start));
    const lineLength = text.slice(start).search(LINE_END);
    if (!isOwnLine || lineLength < 0) return start + findBase64Word(words.slice(start));

    start += lineLength;
  }
}

/** With line ends turned to spaces, only its looks tell the base64 from the last word of a header. */
function findBase64Word(words: string): number {
  const [headers = ""] = words.split("-----END", 1);

  // A packet's first bit is set, so its base64 starts in the second half of the alphabet.
  for (const { 0: word, index } of headers.matchAll(/(?<= )[g-z0-9+/][A-Za-z0-9+/]{39,}={0,2}(?= |$)/g)) {
    if (!/^[0-9a-f]+$/i.test(word)) return index;
  }
  throw new KeywardError(
    "CORRUPT_DATA",
    "the armor has lost its line breaks, and it is ambiguous where its headers end",
    "remove the headers, such as Version and Comment, or get a copy with its line breaks",
  );
}
