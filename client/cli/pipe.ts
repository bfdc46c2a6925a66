import { fstatSync } from "node:fs";
import { Socket } from "node:net";
import { Readable } from "node:stream";
import { KiB } from "../../proto/limits.js";

const BATCH = 512 * KiB;
/** How long, in milliseconds, the start of a batch waits for the rest. */
const PATIENCE = 5;

export function isPipe(fd: number): boolean {
  const stats = fstatSync(fd);
  return stats.isFIFO() || stats.isSocket();
}

/** Reads a pipe in large batches. It gives 64 KiB at most a read, and each piece costs the same to pass on. */
export function readPipe(fd: number): AsyncIterable<Uint8Array> {
  const batches = new Readable({ objectMode: true, highWaterMark: 1, read: () => pipe.resume() });
  let room = Buffer.allocUnsafe(BATCH);
  let filled = 0;
  let timer: NodeJS.Timeout | undefined;

  /** False if the reader of the batches has enough for now. */
  function flush(): boolean {
    const batch = room.subarray(0, filled);

    clearTimeout(timer);
    room = filled < room.length ? room.subarray(filled) : Buffer.allocUnsafe(BATCH);
    filled = 0;
    timer = undefined;
    return batch.length === 0 || batches.push(batch);
  }

  function onRead(size: number): boolean {
    filled += size;
    if (filled === room.length) return flush();

    timer ??= setTimeout(flush, PATIENCE);
    return true;
  }

  const options = { fd, writable: false, onread: { buffer: () => room.subarray(filled), callback: onRead } };
  const pipe: Socket = new Socket(options);

  pipe.on("error", (error) => batches.destroy(error));
  pipe.on("end", () => {
    flush();
    batches.push(null);
  });
  return batches.on("close", () => pipe.destroy());
}
