import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readingInto } from "../client/node/socket-frames.js";
import { ERRORS, KeywardError } from "../proto/errors.js";
import { FrameReader } from "../proto/frames.js";
import { decodeMessage, encodeMessage } from "../proto/messages.js";
import { inPieces, noise } from "./support/data.js";

function read(bytes, size = bytes.length) {
  const reader = new FrameReader({ trusted: false });
  return [...inPieces(bytes, size)].flatMap((piece) => [...reader.push(piece)]).map(decodeMessage);
}

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const notification = (value) => Buffer.concat([hex("93 02 a1 78"), value]);

describe("the frame reader", () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(null, true, false, 1.5),
      fc.maxSafeInteger(),
      fc.string({ unit: "grapheme-ascii", maxLength: 300, size: "max" }),
      fc.uint8Array({ maxLength: 300, size: "max" }).map((bytes) => Buffer.from(bytes)),
      fc.array(tie("value"), { maxLength: 20 }),
      fc.dictionary(fc.stringMatching(/^[a-z]{1,5}$/), tie("value"), { noNullPrototype: true }),
    ),
  }));

  test("gives back the same messages wherever the stream is cut", () => {
    fc.assert(
      fc.property(
        fc.array(value, { minLength: 1, maxLength: 5 }),
        fc.integer({ min: 1, max: 50 }),
        (values, size) => {
          const messages = values.map((item) => [2, "x", item]);
          expect(read(Buffer.concat(messages.map(encodeMessage)), size)).toEqual(messages);
        },
      ),
    );
  });

  test("lets long values be read in place, in reads of any size", () => {
    const sizes = (max) => fc.array(fc.integer({ min: 1, max }), { minLength: 1, maxLength: 4 });

    fc.assert(
      fc.property(sizes(90_000), sizes(40_000), (lengths, reads) => {
        const messages = lengths.map((length) => [2, "x", [noise(length), noise(length >> 1), length]]);
        const stream = Buffer.concat(messages.map(encodeMessage));
        const [reader, frames] = [new FrameReader({ trusted: true }), []];
        const onread = readingInto(reader, (chunk) => frames.push(...reader.push(chunk)));

        for (let at = 0, turn = 0; at < stream.length; turn++) {
          const room = onread.buffer();
          const size = stream.copy(room, 0, at, at + 100 + reads[turn % reads.length]);

          onread.callback(size, room);
          at += size;
        }
        expect([frames.length, Buffer.concat(frames).equals(stream)]).toEqual([lengths.length, true]);
      }),
    );
  });

  test("keeps every byte of a str, UTF-8 or not", () => {
    const bytes = fc.oneof(
      fc.uint8Array({ maxLength: 200 }),
      fc.constant(Buffer.from(`\ufeff${"long text ".repeat(20)}`)),
    );

    fc.assert(
      fc.property(bytes, (raw) => {
        const [[, , decoded]] = read(notification(Buffer.from([0xd9, raw.length, ...raw])));
        expect(Buffer.from(decoded)).toEqual(Buffer.from(raw));
      }),
    );
  });

  test("meets random bytes with a message or a typed error", () => {
    fc.assert(
      fc.property(fc.uint8Array({ minLength: 1, maxLength: 40 }), (bytes) => {
        try {
          read(notification(bytes));
        } catch (error) {
          expect(error).toBeInstanceOf(KeywardError);
        }
      }),
      { numRuns: 2000 },
    );
  });

  test.for([
    ["an extension type", hex("d4 72 00"), "PROTOCOL_ERROR"],
    ["a frame over 64 MiB, from its header alone", hex("c6 04 00 00 00"), "LIMIT_EXCEEDED"],
    ["a million values, from its header alone", hex("dd 00 10 00 00"), "LIMIT_EXCEEDED"],
    ["nesting past 32", hex(`${"91".repeat(32)}00`), "LIMIT_EXCEEDED"],
  ])("refuses %s", ([, bytes, code]) => {
    expect(() => read(notification(bytes))).toThrow(expect.objectContaining({ code }));
  });

  test("takes nesting of exactly 32", () => {
    expect(read(notification(hex(`${"91".repeat(31)}00`)))).toHaveLength(1);
  });
});

test("no two errors share a number", () => {
  const numbers = Object.values(ERRORS).map(({ number }) => number);
  expect(new Set(numbers).size).toBe(numbers.length);
});
