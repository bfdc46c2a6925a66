import { type Cipher, createCipheriv, randomBytes, randomUUID } from "node:crypto";
import { closeSync, openSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { MiB } from "../../proto/limits.js";
import { fileError } from "../../proto/node/file-errors.js";
import { ByteQueue } from "../pgp/bytes/queue.js";
import type { Spool } from "../pgp/messages/decode-host.js";
import { Input } from "./input.js";
import { Output } from "./output.js";

const IN_MEMORY = 2 * MiB;

/** A spool's file is neither a stream nor worth a progress report. */
const NO_HOST = { read: async () => undefined, write: async () => {}, progress: async () => {} };

/**
 * Holds bytes back: in memory while they are few, then in a file that has no name, encrypted under a key
 * that only this object has. So plaintext never reaches the disk, and a crash leaves nothing to clean up.
 */
export class EncryptedSpool implements Spool {
  readonly #folder: string;
  readonly #signal: AbortSignal;
  readonly #memory = new ByteQueue();
  #file: { fd: number; key: Uint8Array; cipher: Cipher; output: Output; size: number } | undefined;
  #input: Input | undefined;

  constructor(folder: string, signal: AbortSignal) {
    this.#folder = folder;
    this.#signal = signal;
  }

  async write(data: Uint8Array): Promise<void> {
    if (!this.#file && this.#memory.length + data.length <= IN_MEMORY) return this.#memory.push(data);

    this.#file ??= this.#open();
    this.#file.size += data.length;
    await this.#file.output.write(this.#file.cipher.update(data));
  }

  async *read(): AsyncGenerator<Uint8Array> {
    yield* this.#memory.take(this.#memory.length);
    if (!this.#file) return;

    const { fd, key, output, size } = this.#file;
    const decipher = keystream(key);
    await output.finish();

    this.#input = new Input({ kind: "file", fd, size, path: this.#folder }, NO_HOST, this.#signal);
    for await (const chunk of this.#input) yield decipher.update(chunk);
  }

  async close(): Promise<void> {
    if (!this.#file) return;

    await Promise.all([this.#file.output.close(), this.#input?.close()]);
    closeSync(this.#file.fd);
    this.#file.key.fill(0);
  }

  #open(): { fd: number; key: Uint8Array; cipher: Cipher; output: Output; size: number } {
    const path = join(this.#folder, randomUUID());

    try {
      const fd = openSync(path, "wx+", 0o600);
      unlinkSync(path);

      const key = randomBytes(32);
      const output = new Output({ kind: "file", fd, path: this.#folder }, NO_HOST, this.#signal);
      return { fd, key, cipher: keystream(key), output, size: 0 };
    } catch (error) {
      throw fileError(error, "write", this.#folder);
    }
  }
}

function keystream(key: Uint8Array): Cipher {
  return createCipheriv("aes-256-ctr", key, new Uint8Array(16));
}
