import { KeywardError } from "./errors.js";
import { MiB } from "./limits.js";

/**
 * How many bytes may be on their way in one direction of a call. The agent starts with this much credit for
 * output; a client starts with none for input, and is granted it when the call begins to read.
 */
export const STREAM_WINDOW: number = 2 * MiB;

/** The most that a sender puts in one `chunk` notification. */
const CHUNK_SIZE = MiB / 2;

/** What both ends of a stream share: waiting for the peer, and giving up. */
class StreamEnd {
  #wake: (() => void) | undefined;
  #failure: { reason: unknown } | undefined;

  /** Makes the pending operation, and every later one, fail with `reason`. */
  fail(reason: unknown): void {
    this.#failure ??= { reason };
    this.wake();
  }

  protected wake(): void {
    this.#wake?.();
  }

  protected async until(ready: () => boolean): Promise<void> {
    while (!this.#failure && !ready()) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    if (this.#failure) throw this.#failure.reason;
  }
}

/** The sending end of a stream: never sends more than the receiver has granted. */
export class StreamSender extends StreamEnd {
  readonly #send: (chunk: Uint8Array) => void | Promise<void>;
  #credit: number;

  constructor(credit: number, send: (chunk: Uint8Array) => void | Promise<void>) {
    super();
    this.#credit = credit;
    this.#send = send;
  }

  grant(bytes: number): void {
    this.#credit += bytes;
    this.wake();
  }

  /** Await each write before the next. */
  async write(data: Uint8Array): Promise<void> {
    for (let sent = 0; sent < data.length; ) {
      await this.until(() => this.#credit > 0);

      const chunk = data.subarray(sent, sent + Math.min(this.#credit, CHUNK_SIZE));
      this.#credit -= chunk.length;
      sent += chunk.length;
      await this.#send(chunk);
    }
  }
}

/** The receiving end of a stream: holds at most one window, and grants more as that is read. */
export class StreamReceiver extends StreamEnd {
  readonly #grant: (bytes: number) => void;
  readonly #chunks: Uint8Array[] = [];
  #credit: number;
  #held = 0;
  #ended = false;

  constructor(credit: number, grant: (bytes: number) => void) {
    super();
    this.#credit = credit;
    this.#grant = grant;
  }

  push(chunk: Uint8Array): void {
    if (this.#ended || chunk.length > this.#credit) {
      this.fail(new KeywardError("PROTOCOL_ERROR", "a stream chunk came without credit, or after the end"));
      return;
    }
    if (chunk.length === 0) return;

    this.#credit -= chunk.length;
    this.#held += chunk.length;
    this.#chunks.push(chunk);
    this.wake();
  }

  end(): void {
    this.#ended = true;
    this.wake();
  }

  /** The chunks that have come, at least one; undefined at the end. Await each read before the next. */
  async read(): Promise<Uint8Array[] | undefined> {
    const room = STREAM_WINDOW - this.#credit - this.#held;

    if (!this.#ended && room >= STREAM_WINDOW / 4) {
      this.#credit += room;
      this.#grant(room);
    }
    await this.until(() => this.#ended || this.#chunks.length > 0);

    const chunks: Uint8Array[] = [];
    for (const most = this.#held - CHUNK_SIZE; this.#held > Math.max(0, most); ) {
      const chunk = this.#chunks.shift() as Uint8Array;

      this.#held -= chunk.length;
      chunks.push(chunk);
    }
    return chunks.length > 0 ? chunks : undefined;
  }
}
