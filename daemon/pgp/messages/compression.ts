import type { Transform } from "node:stream";
import { KeywardError } from "../../../proto/errors.js";
import { KiB } from "../../../proto/limits.js";
import { Compression } from "../algorithms.js";
import type { ByteReader, Chunks } from "../bytes/reader.js";
import { corrupt, unsupported } from "../failures.js";
import { bunzip2 } from "../legacy/bzip2.js";

const OPTIONS = { chunkSize: 64 * KiB };

/**
 * Runs chunks through zlib. The input is pulled only by this generator, and never in the background, so
 * that when it fails the caller can take over reading the input.
 */
async function* through(transform: Transform, input: Chunks): AsyncGenerator<Uint8Array> {
  let failure: Error | undefined;
  let wake = (): void => {};
  transform.on("readable", () => wake()).on("end", () => wake());
  transform.on("error", (error) => {
    failure = error;
    wake();
  });

  async function* outputUntil(isDone: () => boolean): AsyncGenerator<Uint8Array> {
    for (;;) {
      if (failure) throw failure;

      const output: Uint8Array | null = transform.read();
      if (output) yield output;
      else if (isDone()) return;
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  }

  try {
    for await (const chunk of input) {
      // Once its stream has ended zlib takes no more. Old programs leave padding there.
      if (transform.readableEnded) continue;

      let isTaken = false;
      transform.write(chunk, () => {
        isTaken = true;
        wake();
      });
      yield* outputUntil(() => isTaken || transform.readableEnded);
    }
    transform.end();
    yield* outputUntil(() => transform.readableEnded);
  } finally {
    transform.destroy();
  }
}

/** The body of a compressed data packet (RFC 9580 section 5.6). */
export async function* compressed(algorithm: "zip" | "zlib", data: Chunks): AsyncGenerator<Uint8Array> {
  const zlib = process.getBuiltinModule("node:zlib");

  yield Uint8Array.of(Compression[algorithm]);
  yield* through(algorithm === "zip" ? zlib.createDeflateRaw(OPTIONS) : zlib.createDeflate(OPTIONS), data);
}

/** A few bytes can expand without end, so the output comes in slices, with a pause between them. */
export async function* decompressed(
  body: ByteReader,
  pause: () => Promise<void>,
): AsyncGenerator<Uint8Array> {
  const [algorithm] = await body.read(1);

  try {
    for await (const chunk of decompressor(algorithm, body)) {
      for (let at = 0; at < chunk.length; at += OPTIONS.chunkSize) {
        yield chunk.subarray(at, at + OPTIONS.chunkSize);
        await pause();
      }
    }
  } catch (error) {
    // An error that came from further out, such as a failed integrity check, is still there to be met.
    await body.peek(1);
    throw error instanceof KeywardError ? error : corrupt("the compressed data is damaged or cut short");
  }
}

function decompressor(algorithm: number | undefined, body: ByteReader): Chunks {
  const zlib = process.getBuiltinModule("node:zlib");

  switch (algorithm) {
    case Compression.none:
      return body;
    case Compression.zip:
      return through(zlib.createInflateRaw(OPTIONS), body);
    case Compression.zlib:
      return through(zlib.createInflate(OPTIONS), body);
    case Compression.bzip2:
      return bunzip2(body);
    default:
      throw unsupported(`compression algorithm ${algorithm}`);
  }
}
