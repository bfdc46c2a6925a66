import type { ByteReader } from "../bytes/reader.js";
import { loadPart } from "../crypto/openpgp-parts.js";

/** Yields one block of output at a time, so that memory stays bounded whatever the ratio. */
export async function* bunzip2(input: ByteReader): AsyncGenerator<Uint8Array> {
  const decompress = (await loadPart("unbzip2-stream")).i.default;
  const source = new ReadableStream<Uint8Array>(
    {
      pull: async (controller) => {
        const chunk = await input.next();
        if (chunk) controller.enqueue(chunk);
        else controller.close();
      },
    },
    { highWaterMark: 0 },
  );

  const blocks = decompress(source).getReader();
  for (let block = await blocks.read(); !block.done; block = await blocks.read()) yield block.value;
}
