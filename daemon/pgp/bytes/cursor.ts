import { corrupt } from "../failures.js";

/** Reads the fields of one packet in order, and never past its end. */
export class Cursor {
  readonly #bytes: Uint8Array;
  readonly #what: string;
  position = 0;

  /** `what` names the packet in the error for a field that is missing. */
  constructor(bytes: Uint8Array, what: string) {
    this.#bytes = bytes;
    this.#what = what;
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

  mpi(): Uint8Array {
    return this.bytes((this.uint(2) + 7) >> 3);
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
