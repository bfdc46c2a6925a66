import { read } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { promisify } from "node:util";
import { KiB, MiB } from "../../proto/limits.js";
import { fileError } from "../../proto/node/file-errors.js";
import { sweepAfter } from "../../proto/node/garbage.js";

/** Where a task's input is. The main thread owns the descriptor, and closes it once the task has ended. */
export type Source =
  | { kind: "bytes"; data: Uint8Array }
  | { kind: "file"; fd: number; path: string; size: number }
  | { kind: "stream" };

export type InputHost = {
  /** The next piece of the client's stream, or undefined at its end. */
  read(): Promise<Uint8Array | undefined>;
  progress(done: number, total: number | null): Promise<void>;
};

/** Small enough that what one stage writes is still in the processor's cache for the next. */
const SLICE = 64 * KiB;
const READ_SIZE = MiB;
const PROGRESS_INTERVAL = 100;

const readAt = promisify(read);

export function sizeOf(source: Source): number | null {
  if (source.kind === "stream") return null;
  return source.kind === "file" ? source.size : source.data.length;
}

/** Reads a source one step ahead of its consumer, reporting progress and stopping when cancelled. */
export class Input implements AsyncIterable<Uint8Array> {
  readonly #source: Source;
  readonly #host: InputHost;
  readonly #signal: AbortSignal;
  #ahead: Promise<Uint8Array | undefined> | undefined;

  constructor(source: Source, host: InputHost, signal: AbortSignal) {
    this.#source = source;
    this.#host = host;
    this.#signal = signal;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    const total = sizeOf(this.#source);
    let reported = performance.now();
    let done = 0;

    for (let piece = await this.#fetch(0); piece; piece = await this.#ahead) {
      this.#signal.throwIfAborted();
      done += piece.length;
      sweepAfter(piece.length);
      this.#ahead = this.#fetch(done);
      this.#ahead.catch(() => {});

      for (let at = 0; at < piece.length; at += SLICE) yield piece.subarray(at, at + SLICE);

      if (done > READ_SIZE && (done === total || performance.now() - reported > PROGRESS_INTERVAL)) {
        reported = performance.now();
        void this.#host.progress(done, total).catch(() => {});
      }
    }
  }

  /** Waits out a read of the file, so that its descriptor can be closed. */
  async close(): Promise<void> {
    if (this.#source.kind === "file") await this.#ahead?.catch(() => {});
  }

  async #fetch(position: number): Promise<Uint8Array | undefined> {
    const source = this.#source;
    if (source.kind === "stream") return this.#host.read();

    if (source.kind === "bytes") {
      if (position >= source.data.length) return undefined;
      if (position > 0) await setImmediate();
      return source.data.subarray(position, position + READ_SIZE);
    }

    // The size is only a hint: a file may grow, and those under /proc claim to be empty.
    const buffer = Buffer.allocUnsafe(
      Math.min(READ_SIZE, Math.max(source.size - position, position > source.size ? READ_SIZE : KiB)),
    );
    try {
      const { bytesRead } = await readAt(source.fd, buffer, 0, buffer.length, position);
      return bytesRead > 0 ? buffer.subarray(0, bytesRead) : undefined;
    } catch (error) {
      throw fileError(error, "read", source.path);
    }
  }
}
