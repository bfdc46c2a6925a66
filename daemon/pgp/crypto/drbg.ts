import { createHmac } from "node:crypto";
import { concat, EMPTY } from "../bytes/octets.js";

const SIZE = 32;

/** HMAC_DRBG with SHA-256 (NIST SP 800-90A section 10.1.2). */
export class HmacDrbg {
  #key: Uint8Array = new Uint8Array(SIZE);
  #value: Uint8Array = new Uint8Array(SIZE).fill(1);

  /** Instantiates or reseeds. */
  seed(material: Uint8Array): void {
    this.#mix(0, material);
    this.#mix(1, material);
  }

  generate(length: number): Uint8Array {
    const blocks: Uint8Array[] = [];

    while (blocks.length * SIZE < length) {
      this.#value = this.#hmac(this.#value);
      blocks.push(this.#value);
    }
    this.#mix(0, EMPTY);
    return concat(...blocks).subarray(0, length);
  }

  #mix(round: number, material: Uint8Array): void {
    this.#key = this.#hmac(concat(this.#value, round, material));
    this.#value = this.#hmac(this.#value);
  }

  #hmac(data: Uint8Array): Uint8Array {
    return createHmac("sha256", this.#key).update(data).digest();
  }
}
