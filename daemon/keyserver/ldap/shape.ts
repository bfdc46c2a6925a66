// ldapts trusts the lengths and tags inside a message, and can loop for ever on wrong ones. So a message is first
// written as an outline of its tags, such as `30(02 65(0a 04 04 ))`, and must be one that RFC 4511 allows a server.

const CONSTRUCTED = 0x20;
const DEEPEST = 8;
const MOST_ELEMENTS = 100_000;

const RESULT = String.raw`(6[1579bdf]|78)\(0a 04 04 (a3\((04 )*\))?(8[7ab] ){0,2}\)`;
const ENTRY = String.raw`64\(04 30\((30\(04 31\((04 )*\)\))*\)\)`;
const REFERENCE = String.raw`73\((04 )*\)`;
const CONTROLS = String.raw`a0\((30\(04 (01 )?(04 )?\))*\)`;
const MESSAGE = new RegExp(String.raw`^30\(02 (${RESULT}|${ENTRY}|${REFERENCE})(${CONTROLS})?\)$`);

/** Where the content of the element at `at` lies. Undefined for a length that LDAP does not allow (section 5.1). */
export function contentOf(bytes: Uint8Array, at: number): { start: number; end: number } | undefined {
  const first = bytes[at + 1] ?? 0x80;
  const width = first < 0x80 ? 0 : first - 0x80;
  if (first === 0x80 || width > 4) return undefined;

  const start = at + 2 + width;
  const stated = bytes.subarray(at + 2, start).reduce((length, byte) => length * 256 + byte, 0);
  return { start, end: start + (width === 0 ? first : stated) };
}

/** How many elements a message has. Undefined if it is not well formed. */
export function countElements(message: Uint8Array): number | undefined {
  const ends = [message.length];
  let [outline, count] = ["", 0];

  for (let at = 0; at < message.length; count++) {
    const tag = message[at] as number;
    const content = contentOf(message, at);
    if (!content || content.end > (ends.at(-1) ?? 0) || ends.length > DEEPEST || count > MOST_ELEMENTS)
      return undefined;

    outline += tag.toString(16).padStart(2, "0") + (tag & CONSTRUCTED ? "(" : " ");
    if (tag & CONSTRUCTED) ends.push(content.end);
    at = tag & CONSTRUCTED ? content.start : content.end;

    for (; ends.length > 1 && at === ends.at(-1); ends.pop()) outline += ")";
  }
  return MESSAGE.test(outline) ? count : undefined;
}
