import { invalid, KeywardError } from "../../../proto/errors.js";
import { concat, EMPTY, xorInto } from "../bytes/octets.js";
import type { ChainingCipher } from "./block-cipher.js";
import { paddingOf, withoutPadding } from "./pkcs7.js";

export interface ModeOptions {
  mode: "ecb" | "cbc" | "cfb";
  direction: "encrypt" | "decrypt";
  padding: "none" | "pkcs7";
  iv: Uint8Array | undefined;
}

/**
 * ECB, CBC or CFB (NIST SP 800-38A) under way. Its state is two short byte strings that are replaced and never
 * changed, so unlike OpenSSL's it can be copied, and resynchronized.
 */
export class BlockMode {
  readonly #cipher: ChainingCipher;
  readonly #options: ModeOptions;
  /** The last whole block of ciphertext, or at first the IV. In CFB, the ciphertext of `#pending` follows it. */
  #feedback: Uint8Array;
  /** The input since that block. */
  #pending: Uint8Array = EMPTY;

  constructor(cipher: ChainingCipher, options: ModeOptions) {
    checkOptions(options, cipher.blockSize);

    this.#cipher = cipher;
    this.#options = { ...options, iv: options.iv && Uint8Array.from(options.iv) };
    this.#feedback = this.#options.iv ?? EMPTY;
  }

  /** CFB gives a byte for each byte. The others give whole blocks, less one that may turn out to be padding. */
  update(piece: Uint8Array): Uint8Array {
    const { mode, direction, padding } = this.#options;
    const { blockSize } = this.#cipher;
    const input = concat(this.#pending, piece);
    const spare = input.length % blockSize;

    if (mode === "cfb") return this.#feedBack(input, spare);

    const mayBePadding = spare === 0 && direction === "decrypt" && padding === "pkcs7";
    const ready = Math.max(0, input.length - (mayBePadding ? blockSize : spare));

    this.#pending = Uint8Array.from(input.subarray(ready));
    return this.#transform(input.subarray(0, ready));
  }

  finish(): Uint8Array {
    const { mode, direction, padding } = this.#options;
    const { blockSize } = this.#cipher;
    const missing = blockSize - this.#pending.length;

    if (mode === "cfb" || (padding === "none" && missing === blockSize)) return EMPTY;
    if (padding === "pkcs7" && direction === "encrypt")
      return this.#transform(concat(this.#pending, paddingOf(missing)));
    if (missing === 0) return withoutPadding(this.#transform(this.#pending)) ?? badPadding();

    const cause = `the input does not end with a whole block of ${blockSize} bytes`;
    throw direction === "encrypt"
      ? invalid(cause, 'fill the block, give `padding: "pkcs7"`, or use CFB')
      : new KeywardError("TRUNCATED_DATA", cause, "check that it is whole, and in this cipher and mode");
  }

  /** Starts a block here, with the last block's worth of ciphertext as its IV (RFC 9580 section 5.7). */
  resync(): void {
    if (this.#options.mode !== "cfb") throw invalid("only CFB can resynchronize", 'give `mode: "cfb"`');

    this.#feedback = this.#feedback.subarray(-this.#cipher.blockSize);
    this.#pending = EMPTY;
  }

  copy(): BlockMode {
    const copy = this.restarted();

    copy.#feedback = this.#feedback;
    copy.#pending = this.#pending;
    return copy;
  }

  restarted(iv = this.#options.iv): BlockMode {
    return new BlockMode(this.#cipher, { ...this.#options, iv });
  }

  #transform(blocks: Uint8Array): Uint8Array {
    const { mode, direction } = this.#options;
    const cipher = this.#cipher;

    if (blocks.length === 0) return EMPTY;
    if (mode === "ecb") return cipher[direction](blocks);

    const output =
      direction === "encrypt"
        ? cipher.chain(this.#feedback, blocks)
        : xorInto(cipher.decrypt(blocks), concat(this.#feedback, blocks));
    const ciphertext = direction === "encrypt" ? output : blocks;

    this.#feedback = Uint8Array.from(ciphertext.subarray(-cipher.blockSize));
    return output;
  }

  /** An unfinished block is worked again from its start. cfb.ts says why the keystream is CBC one way and ECB the other. */
  #feedBack(input: Uint8Array, spare: number): Uint8Array {
    const { blockSize, chain, encrypt } = this.#cipher;
    const isEncrypting = this.#options.direction === "encrypt";
    const iv = this.#feedback.subarray(0, blockSize);
    const given = this.#pending.length;

    const shifted = concat(iv, input).subarray(0, Math.ceil(input.length / blockSize) * blockSize);
    const keystream = isEncrypting ? chain(new Uint8Array(blockSize), shifted) : encrypt(shifted);
    const output = xorInto(keystream, input).subarray(0, input.length);

    const kept = -(blockSize + spare);
    const ciphertext = isEncrypting ? output : input;
    this.#feedback = Uint8Array.from(concat(iv, ciphertext.subarray(kept)).subarray(kept));
    this.#pending = Uint8Array.from(input.subarray(input.length - spare));

    return output.subarray(given);
  }
}

function checkOptions({ mode, padding, iv }: ModeOptions, blockSize: number): void {
  if (mode === "cfb" && padding !== "none") throw invalid("CFB takes no padding", "leave out `padding`");
  if (mode === "ecb" && iv) throw invalid("ECB takes no IV", "leave out `iv`");

  if (mode !== "ecb" && iv?.length !== blockSize) {
    throw invalid(
      `${mode.toUpperCase()} with this cipher needs an IV of ${blockSize} bytes`,
      "give `iv`; to encrypt, draw a new one each time from random.bytes",
    );
  }
}

function badPadding(): never {
  throw new KeywardError(
    "CORRUPT_DATA",
    "the data does not end in PKCS #7 padding",
    "check the key and the IV",
  );
}
