import { truncated } from "../failures.js";
import { asBuffer, concat, EMPTY } from "./octets.js";

/** A stream of bytes. Nobody changes a chunk once it is yielded, so a consumer may keep it. */
export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/**
 * Reads a stream with look-ahead. Leaving a loop over a reader does not close the stream under it, so that
 * a parser can stop at an error and another reader can still run the stream to its integrity check.
 */
export class ByteReader implements AsyncIterable<Uint8Array> {
  #source: AsyncIterator<Uint8Array> | Iterator<Uint8Array>;
  #head: Uint8Array = EMPTY;
  /** Chunks put back or looked at, the next one last. */
  readonly #ahead: Uint8Array[] = [];
  #failure: { reason: unknown } | undefined;

  constructor(chunks: Chunks) {
    this.#source = iteratorOf(chunks);
  }

  /** Up to `most` of the next bytes, at least one; undefined at the end. */
  async next(most = Number.POSITIVE_INFINITY): Promise<Uint8Array | undefined> {
    while (this.#head.length === 0) {
      const chunk = this.#ahead.pop() ?? (await this.#pull());
      if (!chunk) return undefined;
      this.#head = chunk;
    }

    const head = this.#head;
    this.#head = most < head.length ? head.subarray(most) : EMPTY;
    return most < head.length ? head.subarray(0, most) : head;
  }

  unread(bytes: Uint8Array): void {
    if (this.#head.length > 0) this.#ahead.push(this.#head);
    this.#head = bytes;
  }

  /** The next `count` bytes, or fewer at the end, left unread. */
  async peek(count: number): Promise<Uint8Array> {
    if (this.#head.length === 0) this.unread((await this.next()) ?? EMPTY);
    if (this.#head.length < count) this.unread(await this.readUpTo(count));

    return this.#head.subarray(0, count);
  }

  /** Drops bytes that `peek` has just returned. */
  skip(count: number): void {
    this.#head = this.#head.subarray(count);
  }

  async readUpTo(count: number): Promise<Uint8Array> {
    const pieces: Uint8Array[] = [];

    for (let missing = count; missing > 0; ) {
      const piece = await this.next(missing);
      if (!piece) break;

      pieces.push(piece);
      missing -= piece.length;
    }
    return pieces.length === 1 ? (pieces[0] as Uint8Array) : Buffer.concat(pieces);
  }

  async read(count: number): Promise<Uint8Array> {
    const bytes = await this.readUpTo(count);

    if (bytes.length < count) throw truncated();
    return bytes;
  }

  /** Yields everything before `marker` and leaves the marker unread. Without one, yields all the rest. */
  async *until(marker: Uint8Array): AsyncGenerator<Uint8Array> {
    let held = EMPTY;

    for (let chunk = await this.next(); chunk; chunk = await this.next()) {
      const window = held.length > 0 ? concat(held, chunk) : chunk;
      const found = asBuffer(window).indexOf(marker);
      const safe = found >= 0 ? found : Math.max(0, window.length - marker.length + 1);

      held = window.subarray(safe);
      if (found >= 0) this.unread(held);
      if (safe > 0) yield window.subarray(0, safe);
      if (found >= 0) return;
    }
    if (held.length > 0) yield held;
  }

  async drain(): Promise<void> {
    while (await this.next());
  }

  /** Runs the stream to its end now, into `store`, and goes on to read from what that gives back. */
  async readAhead(store: (rest: Chunks) => Promise<Chunks>): Promise<void> {
    this.#source = iteratorOf(await store(this));
  }

  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    return {
      next: async () => {
        const value = await this.next();
        return value ? { done: false, value } : { done: true, value };
      },
    };
  }

  /** A generator that has thrown claims afterwards to have ended well. Remember what really happened. */
  async #pull(): Promise<Uint8Array | undefined> {
    if (this.#failure) throw this.#failure.reason;

    try {
      const { done, value } = await this.#source.next();
      return done ? undefined : value;
    } catch (reason) {
      this.#failure = { reason };
      throw reason;
    }
  }
}

function iteratorOf(chunks: Chunks): AsyncIterator<Uint8Array> | Iterator<Uint8Array> {
  return Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
}

export async function collect(chunks: Chunks): Promise<Uint8Array> {
  const pieces: Uint8Array[] = [];

  for await (const chunk of chunks) pieces.push(chunk);
  return Buffer.concat(pieces);
}
