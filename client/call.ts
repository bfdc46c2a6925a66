import type { Fields } from "../proto/messages.js";
import { STREAM_WINDOW, StreamReceiver, StreamSender } from "../proto/streams.js";
import type { Handlers } from "./handlers.js";

/** The part of a Node `Writable` that is needed here. */
interface NodeWritable {
  write(chunk: Uint8Array, callback: (error?: Error | null) => void): unknown;
}

export interface CallOptions extends Handlers {
  /** Cancels the call. It rejects, with `CANCELLED`, once the agent has cleaned up. */
  signal?: AbortSignal;
  /** Streams the input, in place of `data` or `inputFile`. */
  input?:
    | AsyncIterable<Uint8Array | string>
    | Iterable<Uint8Array | string>
    | ReadableStream<Uint8Array>
    | Blob;
  /** Streams the output. The call resolves once all of it is written; the stream is left open. */
  output?: NodeWritable | WritableStream<Uint8Array> | ((chunk: Uint8Array) => unknown);
}

interface CallChannel {
  notify(method: string, fields?: Fields): void;
  sendChunk(data: Uint8Array): Promise<void>;
}

/** One call from this side: its streams, and how it ends. */
export class PendingCall {
  readonly options: CallOptions;
  readonly sender: StreamSender;
  readonly receiver: StreamReceiver;
  readonly #notify: CallChannel["notify"];
  #written: Promise<void> | undefined;
  /** What went wrong on this side, which says more than the agent's `CANCELLED` that follows. */
  #failure: { reason: unknown } | undefined;

  constructor(options: CallOptions, { notify, sendChunk }: CallChannel) {
    this.options = options;
    this.#notify = notify;
    this.sender = new StreamSender(0, sendChunk);
    this.receiver = new StreamReceiver(STREAM_WINDOW, (bytes) => notify("credit", { bytes }));
  }

  readonly cancel = (): void => this.#notify("cancel");

  abort(reason: unknown): void {
    this.#failure ??= { reason };
    this.cancel();
  }

  startStreams(): void {
    const { input, output } = this.options;

    if (input) this.#send(input).catch((error) => error === ENDED || this.abort(error));
    if (output)
      this.#written = this.#receive(output).catch((error) => void (error === ENDED || this.abort(error)));
  }

  /** Takes the agent's reply, and settles as the caller should see it. */
  async finish(reply: Promise<unknown>): Promise<unknown> {
    try {
      const result = await reply;

      this.receiver.end();
      if (this.#written) await this.#written;
      if (!this.#failure) return result;
    } catch (error) {
      this.#failure ??= { reason: error };
    } finally {
      this.sender.fail(ENDED);
      this.receiver.fail(ENDED);
    }
    throw this.#failure.reason;
  }

  async #send(input: NonNullable<CallOptions["input"]>): Promise<void> {
    for await (const chunk of piecesOf(input))
      await this.sender.write(typeof chunk === "string" ? new TextEncoder().encode(chunk) : chunk);
    this.#notify("end");
  }

  async #receive(output: NonNullable<CallOptions["output"]>): Promise<void> {
    for (let chunks = await this.receiver.read(); chunks; chunks = await this.receiver.read()) {
      for (const chunk of chunks) await writeTo(output, chunk);
    }
  }
}

const ENDED = Symbol("the call has ended");

export function piecesOf(
  input: NonNullable<CallOptions["input"]>,
): AsyncIterable<Uint8Array | string> | Iterable<Uint8Array | string> {
  if (typeof input !== "object") return input;
  if ("arrayBuffer" in input) return readAll(input.stream());
  return "getReader" in input ? readAll(input) : input;
}

/** Not every browser can iterate over a stream. */
async function* readAll(stream: ReadableStream<Uint8Array>): AsyncGenerator<Uint8Array> {
  const reader = stream.getReader();

  try {
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) yield piece.value;
  } finally {
    await reader.cancel();
  }
}

async function writeTo(output: NonNullable<CallOptions["output"]>, chunk: Uint8Array): Promise<void> {
  if (typeof output === "function") {
    await output(chunk);
  } else if ("getWriter" in output) {
    const writer = output.getWriter();
    await writer.write(chunk).finally(() => writer.releaseLock());
  } else {
    await new Promise<void>((resolve, reject) =>
      output.write(chunk, (error) => (error ? reject(error) : resolve())),
    );
  }
}
