import { createHash, type Hash as NativeHash } from "node:crypto";
import type { Hash } from "../algorithms.js";
import { xorInto } from "../bytes/octets.js";

/** RFC 2104 section 2. */
const INNER_PAD = 0x36;
const OUTER_PAD = 0x5c;

/** A hash or an HMAC under way. Node's own HMAC cannot be copied, so this one is built on its hashes. */
export class Digest {
  readonly #start: NativeHash;
  readonly #inner: NativeHash;
  readonly #outer: NativeHash | undefined;

  private constructor(start: NativeHash, outer?: NativeHash, inner = start) {
    this.#start = start;
    this.#inner = inner.copy();
    this.#outer = outer;
  }

  static hash({ name }: Hash): Digest {
    return new Digest(createHash(name));
  }

  static hmac({ name, blockSize }: Hash, key: Uint8Array): Digest {
    const fitted = key.length > blockSize ? createHash(name).update(key).digest() : key;
    const keyedWith = (pad: number): NativeHash =>
      createHash(name).update(xorInto(new Uint8Array(blockSize).fill(pad), fitted));

    return new Digest(keyedWith(INNER_PAD), keyedWith(OUTER_PAD));
  }

  update(piece: Uint8Array): void {
    this.#inner.update(piece);
  }

  finish(): Uint8Array {
    const inner = this.#inner.digest();
    return this.#outer?.copy().update(inner).digest() ?? inner;
  }

  copy(): Digest {
    return new Digest(this.#start, this.#outer, this.#inner);
  }

  restarted(): Digest {
    return new Digest(this.#start, this.#outer);
  }
}
