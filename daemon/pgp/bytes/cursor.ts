import { corrupt } from "../failures.js";
import { bitLength } from "./octets.js";

/** Reads the fields of one packet in order, and never past its end. */
export class Cursor {
  readonly #bytes: Uint8Array;
  readonly #what: string;
  readonly #version: number;
  position = 0;

  /** `what` names the packet in the error for a field that is missing. Its `version` matters only to MPIs. */
  constructor(bytes: Uint8Array, what: string, version = 4) {
    this.#bytes = bytes;
    this.#what = what;
    this.#version = version;
  }

  get remaining(): number {
    return this.#bytes.length - this.position;
  }

  bytes(count: number): Uint8Array {
    this.#advance(count);
    return this.#bytes.subarray(this.position - count, this.position);
  }

  uint(size: number): number {
    this.#advance(size);

    let value = 0;
    for (let at = this.position - size; at < this.position; at++)
      value = value * 256 + (this.#bytes[at] as number);
    return value;
  }

  octet(): number {
    return this.uint(1);
  }

  /** Bytes that follow their own length, which takes `size` octets. */
  counted(size: number): Uint8Array {
    return this.bytes(this.uint(size));
  }

  /** Only in a v6 packet must its stated length be exact (RFC 9580 section 3.2). */
  mpi(): Uint8Array {
    const bits = this.uint(2);
    const number = this.bytes((bits + 7) >> 3);

    if (this.#version === 6 && bitLength(number) !== bits) throw corrupt(`${this.#what} is malformed`);
    return number;
  }

  rest(): Uint8Array {
    return this.bytes(this.remaining);
  }

  /** Everything read from `start` on. */
  since(start: number): Uint8Array {
    return this.#bytes.subarray(start, this.position);
  }

  #advance(count: number): void {
    if (count < 0 || count > this.remaining) throw corrupt(`${this.#what} is malformed`);
    this.position += count;
  }
}
