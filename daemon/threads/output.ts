import { writev } from "node:fs";
import { promisify } from "node:util";
import { checkLimit, KiB } from "../../proto/limits.js";
import { fileError } from "../../proto/node/file-errors.js";
import { ByteQueue } from "../pgp/bytes/queue.js";

/** Where a task's output goes. Only a stream reaches anybody before the task has succeeded. */
export type Sink = { kind: "memory" | "stream" | "discard" } | { kind: "file"; fd: number; path: string };

export type OutputHost = {
  /** Sends to the client's stream, as its credit allows. */
  write(data: Uint8Array): Promise<void>;
};

const BATCH = 512 * KiB;

const writePieces = promisify(writev);

/** Writes to a sink in batches, one step behind its producer. */
export class Output {
  readonly #sink: Sink;
  readonly #host: OutputHost;
  readonly #signal: AbortSignal;
  readonly #queue = new ByteQueue();
  #behind: Promise<void> | undefined;

  constructor(sink: Sink, host: OutputHost, signal: AbortSignal) {
    this.#sink = sink;
    this.#host = host;
    this.#signal = signal;
  }

  async write(data: Uint8Array): Promise<void> {
    this.#signal.throwIfAborted();
    if (this.#sink.kind === "discard") return;

    this.#queue.push(data);
    if (this.#sink.kind === "memory")
      checkLimit("data", this.#queue.length, "take the output as a file or a stream");
    else if (this.#queue.length >= BATCH) await this.#flush();
  }

  /** Writes what is left. Gives the whole output if the sink is memory, and else nothing. */
  async finish(): Promise<Uint8Array> {
    if (this.#sink.kind !== "memory") await this.#flush();

    await this.#behind;
    return Buffer.concat(this.#queue.take(this.#queue.length));
  }

  /** Waits out a write to the file, so that its descriptor can be closed. */
  async close(): Promise<void> {
    if (this.#sink.kind === "file") await this.#behind?.catch(() => {});
  }

  async #flush(): Promise<void> {
    await this.#behind;
    if (this.#queue.length === 0) return;

    const sink = this.#sink;
    const pieces = this.#queue.take(this.#queue.length);
    this.#behind = sink.kind === "file" ? writeAll(sink, pieces) : this.#host.write(Buffer.concat(pieces));
    this.#behind.catch(() => {});
  }
}

/** A write that fills the disk succeeds in part. Only the next one says why. */
async function writeAll({ fd, path }: { fd: number; path: string }, pieces: Uint8Array[]): Promise<void> {
  try {
    for (let left = pieces; left.length > 0; ) {
      const queue = new ByteQueue();
      for (const piece of left) queue.push(piece);

      queue.take((await writePieces(fd, left)).bytesWritten);
      left = queue.take(queue.length);
    }
  } catch (error) {
    throw fileError(error, "write", path);
  }
}
