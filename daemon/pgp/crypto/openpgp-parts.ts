import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import type { Weierstrass } from "./weierstrass.js";

/** The algorithms that openpgp.js has and OpenSSL lacks, by the file of its lightweight build that holds each. */
interface Parts {
  argon2id: {
    default(): Promise<
      (options: {
        password: Uint8Array;
        salt: Uint8Array;
        tagLength: number;
        memorySize: number;
        parallelism: number;
        passes: number;
      }) => Uint8Array
    >;
  };
  legacy_ciphers: { legacyCiphers: Map<string, new (key: Uint8Array) => BorrowedCipher> };
  noble_curves: { nobleCurves: Map<string, Weierstrass> };
  "unbzip2-stream": { i: { default(input: ReadableStream<Uint8Array>): ReadableStream<Uint8Array> } };
}

interface BorrowedCipher {
  encrypt(block: Uint8Array): ArrayLike<number>;
  /** Each cipher has an inner object, which alone can decrypt. Those of Blowfish and Twofish do so in place. */
  cast5?: { decrypt(block: Uint8Array): number[] };
  bf?: { _decryptBlock(halves: number[]): void };
  tf?: { decrypt(block: number[], offset: number): void };
}

/**
 * openpgp.js offers these only inside its own whole-message functions, and takes passwords only as text.
 * Its exports do not list the files, which is one reason why its version is pinned exactly.
 */
export async function loadPart<Name extends keyof Parts>(name: Name): Promise<Parts[Name]> {
  const main = pathToFileURL(createRequire(import.meta.url).resolve("openpgp"));
  return import(new URL(`../lightweight/${name}.min.mjs`, main).href);
}
