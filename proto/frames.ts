import { KeywardError } from "./errors.js";
import { checkLimit, KiB } from "./limits.js";

type Kind = "scalar" | "bin" | "str" | "array" | "map";

/** What follows a MessagePack type byte: a length field of `width` bytes, or else a fixed `size`. */
interface Layout {
  kind: Kind;
  width: number;
  size: number;
}

export const BIN32 = 0xc6;

/** Less than this is copied in less time than a read of its own would take. */
const WORTH_ROOM = 16 * KiB;

function layoutOf(type: number): Layout | undefined {
  const fixed = (kind: Kind, size: number): Layout => ({ kind, width: 0, size });
  const counted = (kind: Kind, width: number): Layout => ({ kind, width, size: 0 });

  if (type < 0x80 || type >= 0xe0 || type === 0xc0 || type === 0xc2 || type === 0xc3) {
    return fixed("scalar", 0);
  }
  if (type < 0x90) return fixed("map", type - 0x80);
  if (type < 0xa0) return fixed("array", type - 0x90);
  if (type < 0xc0) return fixed("str", type - 0xa0);
  if (type >= 0xc4 && type <= 0xc6) return counted("bin", 1 << (type - 0xc4));
  if (type === 0xca || type === 0xcb) return fixed("scalar", 4 << (type - 0xca));
  if (type >= 0xcc && type <= 0xd3) return fixed("scalar", 1 << (type & 3));
  if (type >= 0xd9 && type <= 0xdb) return counted("str", 1 << (type - 0xd9));
  if (type === 0xdc || type === 0xdd) return counted("array", 2 << (type - 0xdc));
  if (type === 0xde || type === 0xdf) return counted("map", 2 << (type - 0xde));
  return undefined;
}

const LAYOUTS = Array.from({ length: 256 }, (_, type) => layoutOf(type));

/** Where a `str` lies in its frame: its type byte, its first byte of text, and its end. */
type Span = [header: number, start: number, end: number];

/**
 * Cuts a byte stream into whole MessagePack values before msgpackr sees them. msgpackr enforces no size or
 * depth, runs its private extensions whatever its options, and mangles a `str` that is not UTF-8.
 */
export class FrameReader {
  readonly #trusted: boolean;
  #buffer: Uint8Array = new Uint8Array(0);
  #filled = 0;
  /** Where the next type byte is. It lies past `#filled` while a long value is still arriving. */
  #next = 0;
  /** How many values each open array or map still lacks; the frame itself is the outermost. */
  #missing: number[] = [1];
  #values = 0;
  #rawStrings: Span[] = [];

  /** A `trusted` peer, which is the agent, may send any number of values and sends only UTF-8 as `str`. */
  constructor({ trusted }: { trusted: boolean }) {
    this.#trusted = trusted;
  }

  /** True if no part of a frame is waiting for the rest. */
  get isEmpty(): boolean {
    return this.#filled === 0;
  }

  /** The memory that a long value still lacks. What is read straight into it, and then pushed, is not copied. */
  get room(): Uint8Array | undefined {
    if (this.#next - this.#filled < WORTH_ROOM) return undefined;

    this.#reserve(this.#next);
    return this.#buffer.subarray(this.#filled, this.#next);
  }

  /** Yields each frame that `chunk` completes. After an error the stream cannot be read further. */
  *push(chunk: Uint8Array): Generator<Uint8Array> {
    // Only what a long value still lacks is copied to it. The frames after that are read where they lie.
    const lacking = this.#next - this.#filled;
    const parts =
      lacking > 0 && lacking < chunk.length ? [chunk.subarray(0, lacking), chunk.subarray(lacking)] : [chunk];

    for (const part of parts) {
      this.#append(part);
      while (this.#scan()) yield this.#takeFrame();
    }
  }

  #takeFrame(): Uint8Array {
    const frame = withRawStringsAsBin(this.#buffer.subarray(0, this.#next), this.#rawStrings);

    this.#buffer = this.#buffer.subarray(this.#next);
    this.#filled -= this.#next;
    this.#next = 0;
    this.#missing = [1];
    this.#values = 0;
    this.#rawStrings = [];
    return frame;
  }

  /** Never writes over a byte already handed out: decoded values are views of this buffer. */
  #append(chunk: Uint8Array): void {
    const filled = this.#filled + chunk.length;

    if (this.#filled === 0) {
      this.#buffer = chunk;
    } else {
      this.#reserve(filled);
      const isInPlace =
        chunk.buffer === this.#buffer.buffer && chunk.byteOffset === this.#buffer.byteOffset + this.#filled;
      if (!isInPlace) this.#buffer.set(chunk, this.#filled);
    }
    this.#filled = filled;
  }

  #reserve(size: number): void {
    if (size <= this.#buffer.length) return;

    const isLastValue = this.#missing.length === 0;
    const larger = allocate(Math.max(this.#next, isLastValue ? size : 2 * size));

    larger.set(this.#buffer.subarray(0, this.#filled));
    this.#buffer = larger;
  }

  /** Advances as far as the bytes allow; true once a whole frame is there. */
  #scan(): boolean {
    const missing = this.#missing;

    while (missing.length > 0) {
      if (this.#next >= this.#filled) return false;

      const layout = LAYOUTS[this.#buffer[this.#next] as number];
      if (!layout) throw new KeywardError("PROTOCOL_ERROR", "MessagePack extension types are not accepted");

      const start = this.#next + 1 + layout.width;
      if (start > this.#filled) return false;

      let size = layout.size;
      for (let at = this.#next + 1; at < start; at++) size = size * 256 + (this.#buffer[at] as number);

      this.#enter(layout.kind, start, size);
      while (missing.at(-1) === 0) missing.pop();
    }
    return this.#next <= this.#filled;
  }

  #enter(kind: Kind, start: number, size: number): void {
    const missing = this.#missing;
    missing.push((missing.pop() as number) - 1);
    checkLimit("frame", start + size, "send large data as a stream or a file");

    if (kind === "array" || kind === "map") {
      const count = kind === "map" ? 2 * size : size;

      checkLimit("frameDepth", missing.length);
      this.#values += count;
      if (!this.#trusted) checkLimit("frameValues", this.#values);
      missing.push(count);
      this.#next = start;
      return;
    }

    if (kind === "str" && !this.#trusted) this.#rawStrings.push([this.#next, start, start + size]);
    this.#next = start + size;
  }
}

/** A Buffer where there is one, since that is what Node programs expect of bytes. */
function allocate(size: number): Uint8Array {
  return globalThis.Buffer ? globalThis.Buffer.allocUnsafe(size) : new Uint8Array(size);
}

/** True if decoding these bytes as text and encoding them again gives the same bytes. */
function survivesAsText(frame: Uint8Array, [, start, end]: Span): boolean {
  let at = start;
  while (at < end && (frame[at] as number) < 0x80) at++;
  if (at === end) return true;

  const hasByteOrderMark = frame[start] === 0xef && frame[start + 1] === 0xbb && frame[start + 2] === 0xbf;
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(frame.subarray(at, end));
    return !hasByteOrderMark;
  } catch {
    return false;
  }
}

/** Neovim and others send bytes as `str`. Retyping those as `bin` keeps them whole. */
function withRawStringsAsBin(frame: Uint8Array, strings: Span[]): Uint8Array {
  const raw = strings.filter((span) => !survivesAsText(frame, span));
  if (raw.length === 0) return frame;

  const result = allocate(frame.length + 4 * raw.length);
  const view = new DataView(result.buffer, result.byteOffset);
  let read = 0;
  let written = 0;

  for (const [header, start, end] of raw) {
    result.set(frame.subarray(read, header), written);
    written += header - read;
    view.setUint8(written, BIN32);
    view.setUint32(written + 1, end - start);
    written += 5;
    read = start;
  }
  result.set(frame.subarray(read), written);
  return result.subarray(0, written + frame.length - read);
}
