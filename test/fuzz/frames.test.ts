import fc from "fast-check";
import { Unpackr } from "msgpackr";
import { expect } from "vitest";
import { FrameReader } from "../../proto/frames.js";
import { decodeMessage, encodeMessage, fieldsOf } from "../../proto/messages.js";
import { inPieces } from "../support/data.js";
import { bytes, mutated, outcome, pieceSize, property } from "./fuzzing.js";

const params = fc.dictionary(
  fc.string(),
  fc.oneof(fc.jsonValue({ maxDepth: 3, stringUnit: "binary" }), bytes(300)),
  {
    maxKeys: 4,
  },
);
const stream = fc
  .array(params, { minLength: 1, maxLength: 3 })
  .map((all) =>
    Buffer.concat(all.map((fields, id) => Buffer.from(encodeMessage([0, id, "method", [fields]])))),
  );
const damaged = mutated(stream, [
  "\xa9__proto__",
  "\xdc\x00\x02",
  "\xdb\0\0\0\x01",
  "\xcf",
  "\xef\xbb\xbf",
  "\x81",
]);

/** The frames before the end or an error, and that error's code. */
async function cut(pieces, trusted) {
  const reader = new FrameReader({ trusted });
  const frames = [];

  const { code } = await outcome(() => {
    // Each piece is a buffer of its own, as it is from a socket.
    for (const piece of pieces) for (const frame of reader.push(Buffer.from(piece))) frames.push(frame);
  });
  return { frames, code };
}

const inHex = ({ frames, code }) => [code, ...frames.map((frame) => Buffer.from(frame).toString("hex"))];

property(
  "a damaged stream gives the same frames and error wherever it is cut",
  [damaged, pieceSize],
  async (data, size) => {
    const whole = await cut([data], false);
    expect(inHex(await cut(inPieces(data, size), false))).toEqual(inHex(whole));

    for (const frame of whole.frames) {
      const { value: message } = await outcome(() => decodeMessage(frame));
      const fields = fieldsOf(message?.[3]) ?? {};

      expect(Object.getPrototypeOf(fields)).toBe(Object.prototype);
    }
  },
);

property(
  "each frame is one whole MessagePack value, and no byte is lost between them",
  [damaged],
  async (data) => {
    const { frames } = await cut([data], true);
    const joined = Buffer.concat(frames);
    const unpackr = new Unpackr({ useRecords: false, mapsAsObjects: false });

    expect(joined.equals(data.subarray(0, joined.length))).toBe(true);
    for (const frame of frames) expect(unpackr.unpackMultiple(frame)).toHaveLength(1);
  },
);
