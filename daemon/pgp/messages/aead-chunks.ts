import { concat, uint } from "../bytes/octets.js";
import { ByteQueue } from "../bytes/queue.js";
import type { Chunks } from "../bytes/reader.js";
import { type Open, type Seal, TAG_SIZE } from "../crypto/aead.js";
import { IntegrityFailure } from "../failures.js";

/** How data is cut into chunks that are sealed one by one, with a last tag over their total length. */
export interface ChunkScheme {
  chunkSize: number;
  nonce(index: number): Uint8Array;
  associated(index: number): Uint8Array;
}

export async function* sealChunks(
  plaintext: Chunks,
  seal: Seal,
  scheme: ChunkScheme,
): AsyncGenerator<Uint8Array> {
  const { chunkSize, nonce, associated } = scheme;
  const queue = new ByteQueue();
  let index = 0;
  let total = 0;

  const sealNext = (): Uint8Array[] => seal(nonce(index), associated(index++), queue.take(chunkSize));

  for await (const piece of plaintext) {
    queue.push(piece);
    total += piece.length;
    while (queue.length >= chunkSize) yield* sealNext();
  }
  if (queue.length > 0) yield* sealNext();
  yield* seal(nonce(index), concat(associated(index), uint(total, 8)), []);
}

/** Yields each chunk once its own tag has verified, and the last only once the final tag has too. */
export async function* openChunks(
  ciphertext: Chunks,
  open: Open,
  scheme: ChunkScheme,
): AsyncGenerator<Uint8Array> {
  const { chunkSize, nonce, associated } = scheme;
  const queue = new ByteQueue();
  let index = 0;
  let total = 0;

  const openNext = (size: number, data: Uint8Array): Uint8Array[] => {
    if (size < 0 || queue.length < size + TAG_SIZE) throw new IntegrityFailure();

    const plaintext = open(nonce(index++), data, queue.take(size), queue.takeJoined(TAG_SIZE));
    if (!plaintext) throw new IntegrityFailure();

    total += size;
    return plaintext;
  };

  for await (const piece of ciphertext) {
    queue.push(piece);
    while (queue.length > chunkSize + 2 * TAG_SIZE) yield* openNext(chunkSize, associated(index));
  }

  const last = queue.length > TAG_SIZE ? openNext(queue.length - 2 * TAG_SIZE, associated(index)) : [];
  openNext(0, concat(associated(index), uint(total, 8)));
  yield* last;
}
