// These work a byte at a time: replacing by pattern keeps every match in memory, and a mail can have millions.

const TAB = 0x09;
const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const EQUALS = 0x3d;
const TILDE = 0x7e;

/** RFC 2045 sections 6.7 and 6.8. */
const LINE_LENGTH = 76;
const ESCAPES = Array.from({ length: 256 }, (_, byte) =>
  Buffer.from(`=${byte.toString(16).toUpperCase().padStart(2, "0")}`),
);

export function withCrlf(text: string): string {
  return /(?<!\r)\n/.test(text) ? withLineEnds(text, true) : text;
}

export function withLf(text: string): string {
  return withLineEnds(text, false);
}

function withLineEnds(text: string, isCrlf: boolean): string {
  const output = Buffer.allocUnsafe(isCrlf ? 2 * text.length : text.length);
  let length = 0;

  for (let at = 0; at < text.length; at++) {
    const byte = text.charCodeAt(at);
    if (byte === CR && text.charCodeAt(at + 1) === LF) continue;

    if (byte === LF && isCrlf) output[length++] = CR;
    output[length++] = byte;
  }
  return output.toString("latin1", 0, length);
}

export function base64Lines(bytes: string): string {
  return Buffer.from(bytes, "latin1")
    .toString("base64")
    .replace(/.{1,76}/g, "$&\r\n");
}

/** Some mailers pad every line, and Node's decoder stops at the first padding. */
export function fromBase64(text: string): string {
  const output = Buffer.allocUnsafe(text.length);
  let length = 0;

  for (const [run] of text.matchAll(/[^=]+/g)) length += output.write(run, length, "base64");
  return output.toString("latin1", 0, length);
}

/** RFC 2045 section 6.7. Blanks at a line's end were added on the way, and an `=` that escapes nothing stands. */
export function fromQuotedPrintable(text: string): string {
  const output = Buffer.allocUnsafe(text.length);
  let length = 0;

  for (let start = 0, next = 0; start < text.length; start = next) {
    next = text.indexOf("\n", start) + 1 || text.length;
    let lineEnd = next;
    if (text[next - 1] === "\n") lineEnd -= text[next - 2] === "\r" ? 2 : 1;

    let end = lineEnd;
    while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
    const isSoftBreak = end > start && text[end - 1] === "=";

    for (let at = start; at < end - Number(isSoftBreak); at++) {
      const digits = text[at] === "=" ? text.slice(at + 1, at + 3) : "";
      const isEscape = digits !== "" && /^[0-9a-f]{2}$/i.test(digits);

      output[length++] = isEscape ? Number.parseInt(digits, 16) : text.charCodeAt(at);
      if (isEscape) at += 2;
    }
    if (!isSoftBreak) for (let at = lineEnd; at < next; at++) output[length++] = text.charCodeAt(at);
  }
  return output.toString("latin1", 0, length);
}

function isBlank(byte: number): boolean {
  return byte === SPACE || byte === TAB;
}

/** It also quotes the start of a line that mbox would change, or that could pass for a delimiter. */
export function quotedPrintable(anyText: string): string {
  const text = withLf(anyText);
  const output = Buffer.allocUnsafe(4 * text.length);
  let length = 0;
  let lineStart = 0;

  for (let at = 0; at < text.length; at++) {
    const byte = text.charCodeAt(at);
    const isFull = length - lineStart > LINE_LENGTH - 4;

    if (byte === LF || isFull) {
      if (byte !== LF) output[length++] = EQUALS;
      output[length++] = CR;
      output[length++] = LF;
      lineStart = length;
      if (byte === LF) continue;
    }

    const isPlain = isBlank(byte)
      ? (text[at + 1] ?? "\n") !== "\n"
      : byte > SPACE && byte <= TILDE && byte !== EQUALS;
    const isMarker = length === lineStart && (text[at] === "-" || text.startsWith("From ", at));

    if (isPlain && !isMarker) output[length++] = byte;
    else for (const character of ESCAPES[byte] as Buffer) output[length++] = character;
  }
  return output.toString("latin1", 0, length);
}
