import type { ByteReader } from "../bytes/reader.js";

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/**
 * What mail, chat and editors put between the characters of base64: blanks, line ends, quote marks, and the
 * bytes of no-break spaces, zero-width spaces and byte-order marks in Latin-1 or UTF-8.
 */
export const FILLER = " \t\r\n\f\v>\xa0\xc2\xe2\x80\x87\x8b\xaf\xef\xbb\xbf";

const SKIP = -1;
const ESCAPE = -2;
const STOP = -3;

const VALUES = new Int8Array(256).fill(STOP);
for (const [value, character] of [...ALPHABET].entries()) VALUES[character.charCodeAt(0)] = value;
for (const character of FILLER) VALUES[character.charCodeAt(0)] = SKIP;
VALUES["\\".charCodeAt(0)] = ESCAPE;

class Base64Decoder {
  #bits = 0;
  #bitCount = 0;
  /** Just past the backslash of a line end that was written out as `\n` or `\r`. */
  #escaped = false;

  /** Decodes up to the first character that is neither base64 nor filler, and says how much text that was. */
  push(text: Uint8Array): { bytes: Uint8Array; used: number } {
    const bytes = Buffer.allocUnsafe(Math.ceil(text.length * 0.75) + 1);
    const valueAt = (at: number): number => VALUES[text[at] as number] as number;
    let written = 0;
    let used = 0;

    for (; used < text.length; used++) {
      // Nearly all of the text is whole groups of four, which need none of the state below.
      if (this.#bitCount === 0 && !this.#escaped) {
        for (; used + 4 < text.length; used += 4) {
          const group =
            (valueAt(used) << 18) | (valueAt(used + 1) << 12) | (valueAt(used + 2) << 6) | valueAt(used + 3);
          if (group < 0) break;

          bytes[written++] = group >> 16;
          bytes[written++] = group >> 8;
          bytes[written++] = group;
        }
      }

      const value = this.#escaped ? afterBackslash(text[used] as number) : valueAt(used);
      if (value === STOP) break;

      this.#escaped = value === ESCAPE;
      if (value < 0) continue;

      this.#bits = (this.#bits << 6) | value;
      this.#bitCount += 6;
      if (this.#bitCount >= 8) {
        this.#bitCount -= 8;
        bytes[written++] = this.#bits >> this.#bitCount;
      }
    }
    return { bytes: bytes.subarray(0, written), used };
  }
}

function afterBackslash(character: number): number {
  if (VALUES[character] === ESCAPE) return ESCAPE;
  return "nr".includes(String.fromCharCode(character)) ? SKIP : STOP;
}

/** Decodes the body of an armored block, leaving its padding, checksum and END line unread. */
export async function* readBase64(reader: ByteReader): AsyncGenerator<Uint8Array> {
  const decoder = new Base64Decoder();

  for await (const text of reader) {
    const { bytes, used } = decoder.push(text);

    if (used < text.length) reader.unread(text.subarray(used));
    yield bytes;
    if (used < text.length) return;
  }
}
