import fc from "fast-check";
import { expect, test } from "vitest";
import { Assuan, parseRequest } from "../daemon/listen/gpg-agent/assuan.js";
import { AssuanError } from "../daemon/listen/gpg-agent/errors.js";
import { parseExpression, valueAt, writeExpression } from "../daemon/listen/gpg-agent/expressions.js";
import { ByteReader } from "../daemon/pgp/bytes/reader.js";
import { inPieces } from "./support/data.js";

const runs = { numRuns: Number(process.env.FUZZ_RUNS ?? 200) };
const madeOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 40, size: "max" });
const atom = fc.uint8Array().map((bytes) => Buffer.from(bytes).toString("latin1"));
const expression = fc.oneof(atom, fc.array(fc.oneof(atom, fc.array(fc.oneof(atom, fc.array(atom))))));

function speaking(input, chunkSize = 1000) {
  const written = [];
  return {
    written,
    assuan: new Assuan({
      input: new ByteReader(inPieces(input, chunkSize)),
      write: async (bytes) => written.push(bytes),
    }),
  };
}

async function resultOrAssuanError(work) {
  try {
    expect(await work()).toBeInstanceOf(Uint8Array);
  } catch (error) {
    expect(error).toBeInstanceOf(AssuanError);
  }
}

test("an S-expression reads back as it was written", () => {
  fc.assert(
    fc.property(expression, (given) => void expect(parseExpression(writeExpression(given))).toEqual(given)),
    runs,
  );
});

test("any other input gives a value or an Assuan error", async () => {
  const junk = madeOf("(", ")", "(1:a", "1:a", "0:", "9:", "999999999:", ":", "\0");

  await fc.assert(
    fc.asyncProperty(junk, (text) =>
      resultOrAssuanError(() => valueAt(parseExpression(Buffer.from(text)), "a", "a")),
    ),
    runs,
  );
});

test("data of any bytes crosses in lines that fit, however those are cut up", async () => {
  const bytes = fc.array(fc.constantFrom(0, 10, 13, 32, 37, 43, 50, 255), { maxLength: 1200, size: "max" });

  await fc.assert(
    fc.asyncProperty(bytes, fc.integer({ min: 1, max: 2000 }), async (data, chunkSize) => {
      const sender = speaking(Buffer.alloc(0));
      await sender.assuan.sendData(Buffer.from(data));
      const receiver = speaking(Buffer.concat([...sender.written, Buffer.from("END\n")]), chunkSize);

      expect(sender.written.filter(({ length }) => length > 1000)).toEqual([]);
      expect([...(await receiver.assuan.inquire("DATA"))]).toEqual(data);
    }),
    runs,
  );
});

test("any answer to an inquiry gives data or an Assuan error, and no reply is more than one line", async () => {
  const junk = madeOf("D ", "END\n", "CAN", "\n", "\r", "%", "%0", "#", "--", "=", " ", "é".repeat(400));

  await fc.assert(
    fc.asyncProperty(junk, async (text) => {
      const { assuan, written } = speaking(Buffer.from(text));
      await resultOrAssuanError(() => assuan.inquire("DATA"));
      await assuan.send(`ERR 1 ${parseRequest(text).rest}`);

      expect(written.at(-1).toString("latin1")).toMatch(/^[^\r\n]{1,999}\n$/);
    }),
    runs,
  );
});
